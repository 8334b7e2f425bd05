"""The name of this machine's CPU."""

import functools
import platform
from contextlib import suppress
from pathlib import Path


@functools.cache
def processor_name() -> str:
    """The model name where the system gives one, and otherwise the architecture."""
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.machine()
