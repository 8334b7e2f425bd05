"""Chunks on this machine's threads."""

from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from hestondv.tasks import Task, usable_cores
from service.jobs.kind import BackendObstacles


def local_backend_obstacles() -> BackendObstacles:
    return {"numpy": None}


@dataclass(frozen=True)
class _Threads:
    pool: ThreadPoolExecutor
    slots: int
    task: Task[BaseModel]

    def submit(self, chunk: int) -> Future[Any]:
        return self.pool.submit(self.task.run, chunk)

    def outcome(self, future: Future[Any], seconds: float) -> tuple[Any] | None:
        return (future.result(),) if wait([future], seconds).done else None

    def abandon(self, futures: list[Future[Any]]) -> None:
        for future in futures:
            future.cancel()


class LocalExecutor:
    """All jobs share one queue, so their chunks take turns."""

    def __init__(self) -> None:
        self._cores = usable_cores()
        self._pool = ThreadPoolExecutor(self._cores, thread_name_prefix="chunk")

    def obstacle(self) -> None:
        return None

    def backend_obstacles(self) -> BackendObstacles:
        return local_backend_obstacles()

    def crew(self, task: Task[BaseModel], backend: str | None) -> _Threads:
        return _Threads(self._pool, self._cores, task)
