"""Long work, cut into chunks so that it can be spread over workers, saved and resumed."""

import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Protocol, TypeVar

from pydantic import BaseModel, JsonValue

Result_co = TypeVar("Result_co", bound=BaseModel, covariant=True)
State = dict[str, JsonValue]


class Task(Protocol[Result_co]):
    """Work whose answer depends on its request alone, never on who ran which chunk.

    A task is small and picklable. Its state is plain JSON of a bounded size, and is all that a restart needs.
    """

    def start(self) -> State:
        """The state before any chunk has run."""

    def pending(self, state: State) -> range:
        """The unmerged chunks that are sure to be needed, from the next one on. Empty once finished."""

    def run(self, chunk: int) -> Any:
        """Compute one chunk. Pure, thread-safe and short; the outcome is picklable."""

    def merge(self, state: State, outcome: Any) -> State:
        """A new state that takes in the outcome of chunk `pending(state)[0]`."""

    def progress(self, state: State) -> float:
        """The share done, from 0 to 1."""

    def result(self, state: State, seconds: float) -> Result_co:
        """The answer, once nothing is pending. `seconds` is the wall time that the chunks took."""


def usable_cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_to_end(
    task: Task[Result_co],
    *,
    clock: Callable[[], float],
    workers: int | None = None,
    on_progress: Callable[[float], None] | None = None,
) -> Result_co:
    """Run a task on local threads, merging its chunks in order."""
    workers = workers or usable_cores()
    began, state = clock(), task.start()
    in_flight: deque[Future[Any]] = deque()
    pool = ThreadPoolExecutor(workers)
    try:
        while pending := task.pending(state):
            in_flight.extend(pool.submit(task.run, chunk) for chunk in pending[len(in_flight) : 2 * workers])
            state = task.merge(state, in_flight.popleft().result())
            if on_progress:
                on_progress(task.progress(state))
    finally:
        pool.shutdown(cancel_futures=True)
    return task.result(state, clock() - began)
