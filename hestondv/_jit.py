"""The one way that hot loops are compiled: without the GIL, and cached on disk."""

import functools
import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys

from hestondv.interruption import WouldBlock, is_hurried

Function = TypeVar("Function", bound=Callable[..., Any])


@functools.cache
def _sources_digest(module_name: str) -> str:
    """Digest of a module's source and of every module whose compiled functions it imports by name."""
    module = sys.modules[module_name]
    imported = {
        value.py_func.__module__ for value in vars(module).values() if isinstance(value, Dispatcher)
    } - {module_name}
    digest = hashlib.sha256(Path(module.__file__ or "").read_bytes())
    for name in sorted(imported):
        digest.update(_sources_digest(name).encode())
    return digest.hexdigest()


class _CalleeAwareCache(FunctionCache):
    """Numba watches only a function's own file, so an edited callee would be served stale."""

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        return (*super()._index_key(signature, codegen), _sources_digest(self._py_func.__module__))

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba would first import its whole compiler, which takes half a second that cached code does not need."""
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


def _compile_if_allowed(dispatcher: Dispatcher, signature: Any) -> Any:
    if is_hurried():
        raise WouldBlock
    return Dispatcher.compile(dispatcher, signature)


def _compile(function: Function, **options: Any) -> Function:
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    if isinstance(dispatcher, Dispatcher):  # it is the plain function under NUMBA_DISABLE_JIT
        dispatcher._cache = _CalleeAwareCache(function)
        vars(dispatcher)["compile"] = functools.partial(_compile_if_allowed, dispatcher)
    return cast(Function, dispatcher)


def compiled(function: Function) -> Function:
    """Compile with strict IEEE arithmetic. Import compiled callees by name, so that the cache sees them."""
    return _compile(function)


def vectorisable(function: Function) -> Function:
    """Compile for inlining into SIMD loops: products may be fused.

    Nothing may be reordered, or freshly compiled code and the same code from the cache differ in the last bit.
    """
    return _compile(function, fastmath={"contract"}, forceinline=True)
