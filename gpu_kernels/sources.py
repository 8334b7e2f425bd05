"""A program's source as one string, since CuPy's kernel cache does not notice edits to included files."""

import functools
from importlib.resources import files
from typing import Literal

from gpu_kernels.bridge import LEVELS
from gpu_kernels.catalog import KERNELS
from gpu_kernels.program import Array, Program

THREADS = 128
"""Threads in a CUDA block."""

_SHARED = ("normal.h", "philox.h", "draws.h", "variance.h", "payoff.h")
_ENTRIES = {"cuda": "entry_cuda.cu", "native": "entry_native.cpp"}


@functools.cache
def read_source(name: str) -> str:
    """One file of source/, marked so that compilers name it in their messages."""
    return f'#line 1 "{name}"\n' + (files("gpu_kernels") / "source" / name).read_text("utf-8")


@functools.cache
def every_source() -> str:
    """All the C++ of this release."""
    names = {name for kernel in KERNELS.values() for name in kernel.headers}
    return "".join(
        map(read_source, sorted({*names, *_SHARED, "lanes_native.h", "walk.h", _ENTRIES["native"]}))
    )


def source_of(program: Program, target: Literal["cuda", "native"]) -> str:
    """The whole translation unit. It depends on the program's shapes and switches, and not on its numbers."""
    defines = {**program.defines, "BRIDGE_LEVELS": LEVELS, "THREADS": THREADS}
    names = (f"lanes_{target}.h", *_SHARED, *KERNELS[program.kernel].headers, "walk.h", _ENTRIES[target])
    return "\n".join(
        [
            *(f"#define {name} {value}" for name, value in sorted(defines.items())),
            f"typedef {'float' if program.defines['SINGLE'] else 'double'} Scalar;",
            _struct("Constants", "Scalar", program.constants),
            _struct("Step", "Scalar", program.steps),
            _struct("Split", "Scalar", program.splits),
            _struct("Expiry", "double", program.expiries),
            _struct("Payoff", "double", program.payoffs),
            *map(read_source, names),
        ]
    )


def _struct(name: str, number: str, records: Array) -> str:
    layout = records.dtype
    fields = [field + "".join(f"[{size}]" for size in layout[field].shape) for field in layout.names or ()]
    return f"struct {name} {{ {number} {', '.join(fields)}; }};"
