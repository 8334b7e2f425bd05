"""Every kernel. Each has a path header in source/ and a NumPy twin in reference/."""

from collections.abc import Callable
from typing import Any, NamedTuple

from gpu_kernels.reference.heston import HestonPath
from gpu_kernels.reference.hybrid import HybridPath
from gpu_kernels.reference.local_stochastic import LocalStochasticPath
from gpu_kernels.reference.path import Path


class Kernel(NamedTuple):
    """One model's path, in both languages."""

    header: str
    twin: Callable[[Any, Any], Path]  # called with the defines and the constants
    controls: int  # at most 6


KERNELS = {
    "heston": Kernel("heston.h", HestonPath, controls=3),
    "hybrid": Kernel("hybrid.h", HybridPath, controls=4),
    "local_stochastic": Kernel("local_stochastic.h", LocalStochasticPath, controls=3),
}
