"""Answers a small request on the event loop, since handing it to a thread would take as long as pricing it."""

import time
from collections.abc import Callable
from typing import TypeVar

from hestondv.interruption import NotCompiled, interruptible, without_compiling

Answer = TypeVar("Answer")

MOST_BYTES = 4096
_MOST_WORK = 30
# A smile has no checkpoint inside it, and with extreme parameters each strike can take a tenth of a second.
_MOST_STRIKES = 5
_LISTS_OF_STRIKES = ("options", "strikes", "moneyness")
_MOST_SECONDS = 0.003


class _TooSlow(BaseException):
    """Not an `Exception`, so that no pricer or root finder takes it for a failure of its own."""


def is_light(request: object, work: float) -> bool:
    """Whether a request is likely to be quick, and reaches a checkpoint soon even if it is not."""
    strikes = sum(len(getattr(request, name, None) or ()) for name in _LISTS_OF_STRIKES)
    return work <= _MOST_WORK and strikes <= _MOST_STRIKES


def attempt(call: Callable[[], Answer], allowed_seconds: float) -> Answer | None:
    """The call's answer, or None as soon as it turns out slow or needs the compiler. It must be safe to repeat."""
    deadline = time.perf_counter() + min(_MOST_SECONDS, allowed_seconds)

    def check() -> None:
        if time.perf_counter() > deadline:
            raise _TooSlow

    try:
        return without_compiling(lambda: interruptible(check, call))
    except (_TooSlow, NotCompiled):
        return None
