"""How a chunk that cannot be cut up, such as a whole calibration, shows its progress and is stopped."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

from hestondv.interruption import interruptible

_listener: ContextVar[Callable[[float], None]] = ContextVar("listener")


class Abandoned(BaseException):
    """Nobody waits for the chunk any more. Not an `Exception`, so that no optimiser takes it for a bad step."""


def beat(share: float) -> None:
    """For a task to call now and then, with the share of its chunk that is done. May raise `Abandoned`."""
    if listener := _listener.get(None):
        listener(share)


def listening(listener: Callable[[float], None], run: Callable[[int], Any], chunk: int) -> Any:
    """Run a chunk, and pass its beats to the listener. After the first, each checkpoint repeats the last."""
    last: float | None = None

    def on_beat(share: float) -> None:
        nonlocal last
        last = share
        listener(share)

    token = _listener.set(on_beat)
    try:
        return interruptible(lambda: None if last is None else listener(last), lambda: run(chunk))
    finally:
        _listener.reset(token)
