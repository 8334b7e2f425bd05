"""Points at which a caller can stop a long computation, since a thread cannot be stopped from outside."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import TypeVar

Answer = TypeVar("Answer")

_check: ContextVar[Callable[[], None] | None] = ContextVar("check", default=None)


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
