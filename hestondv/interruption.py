"""Points at which a caller can stop a long computation, since a thread cannot be stopped from outside."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import TypeVar

Answer = TypeVar("Answer")

_check: ContextVar[Callable[[], None] | None] = ContextVar("check", default=None)
_hurried: ContextVar[bool] = ContextVar("hurried", default=False)


class WouldBlock(BaseException):
    """A `hurried` call gave up. Not an `Exception`, so that no pricer takes it for a failure of its own."""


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


def is_hurried() -> bool:
    """Whether a step that is long, and has no checkpoint inside it, should raise `WouldBlock` instead."""
    return _hurried.get()


def hurried(call: Callable[[], Answer]) -> Answer:
    """Make a call that raises `WouldBlock` where it would wait for the compiler, or on a very hard smile."""
    token = _hurried.set(True)
    try:
        return call()
    finally:
        _hurried.reset(token)
