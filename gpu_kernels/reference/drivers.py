"""Correlated normals from independent ones, by a root of each regime's covariance matrix."""

from typing import Any, NamedTuple

import numpy as np
import scipy

from gpu_kernels.reference.path import Sampler, Values


class NormalShock(NamedTuple):
    """A normal that has been worked out from the draws, as a variance's shock."""

    normal: Values

    def above(self, paths: Values) -> Values:
        return scipy.special.ndtr(-self.normal[paths])


def draw_drivers(constants: Any, step: Any, sampler: Sampler) -> tuple[Values, Values]:
    """A step's independent draws and its drivers, each with a column for every path."""
    root = constants["root"][int(step["regime"])]
    draws = np.array([sampler.normal() for _ in range(root.shape[1])])
    return draws, root @ draws
