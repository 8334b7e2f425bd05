"""The two calls that run on a Dask worker."""

import functools
import pickle
from typing import Any, NamedTuple

from pydantic import BaseModel

from hestondv.tasks import Task
from service.jobs.identity import code_digest
from service.jobs.kind import BackendObstacles
from service.jobs.local import local_backend_obstacles


class OtherRelease(Exception):
    """The worker at this address was replaced by one with other code."""


class Outcome(NamedTuple):
    """A chunk's own error travels as a value, so any error that Dask raises is the cluster's."""

    value: Any = None
    error: Exception | None = None


def describe_worker() -> tuple[str, BackendObstacles]:
    return code_digest(), local_backend_obstacles()


def run_chunk(digest: str, pickled_task: bytes, chunk: int) -> Outcome:
    if digest != code_digest():
        raise OtherRelease(f"this worker runs hestondv {code_digest()}, not {digest}")
    try:
        return Outcome(_unpickled(pickled_task).run(chunk))
    except Exception as error:
        return Outcome(error=error)


@functools.lru_cache(maxsize=16)
def _unpickled(pickled_task: bytes) -> Task[BaseModel]:
    """A task may keep tables or device memory between chunks."""
    return pickle.loads(pickled_task)
