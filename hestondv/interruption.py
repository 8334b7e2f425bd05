"""Points at which a caller can stop a long computation, since a thread cannot be stopped from outside."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import TypeVar

Answer = TypeVar("Answer")

_check: ContextVar[Callable[[], None] | None] = ContextVar("check", default=None)
_may_compile: ContextVar[bool] = ContextVar("may_compile", default=True)


class NotCompiled(BaseException):
    """A call under `without_compiling` reached code that is not yet in memory. No pricer catches it."""


def checkpoint() -> None:
    """For a loop to call between steps. Raises whatever the caller's check raises."""
    if check := _check.get():
        check()


def interruptible(check: Callable[[], None], call: Callable[[], Answer]) -> Answer:
    """Make a call, and run `check` at each checkpoint that it passes on this thread."""
    token = _check.set(check)
    try:
        return call()
    finally:
        _check.reset(token)


def before_compiling() -> None:
    """Compiling can take a minute, with no checkpoint on the way."""
    if not _may_compile.get():
        raise NotCompiled


def without_compiling(call: Callable[[], Answer]) -> Answer:
    """Make a call, or raise `NotCompiled` where it would wait for the compiler."""
    token = _may_compile.set(False)
    try:
        return call()
    finally:
        _may_compile.reset(token)
