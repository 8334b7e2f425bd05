"""Submitting a job, waiting for it and cancelling it, in plain JSON."""

import math
import time
import uuid
from collections.abc import Callable
from typing import Any
from urllib.parse import quote

from hestondv.client.connection import Connection, Document
from hestondv.client.errors import JobFailed, ServiceError

Watcher = Callable[[Document], None]

_ENDED = ("succeeded", "failed", "cancelled")
_WATCHED_HOLD, _HOLD, _SHORTEST_POLL, _CANCEL_TIMEOUT = 0.5, 20.0, 0.2, 3.0  # seconds


def submit(connection: Connection, path: str, request: Any, key: str | None = None) -> Document:
    """Start a job. Every retry carries the same key, so there is never a second job."""
    return _job(connection.call(path, request, idempotency_key=key or uuid.uuid4().hex))


def find(connection: Connection, job_id: str, hold: float = 0) -> Document:
    """The job as it is now, or after `hold` seconds if it has not ended by then."""
    # Jobs outlive a restart of the service, so this is worth more patience than other calls.
    path, retries = f"{_path(job_id)}?wait={hold:.3f}", 2 * connection.retries
    return _job(connection.call(path, method="GET", retries=retries, timeout=hold + 30))


def cancel(connection: Connection, job_id: str, **patience: Any) -> Document:
    """Stop a job for good."""
    return _job(connection.call(f"{_path(job_id)}/cancel", **patience))


def wait(
    connection: Connection, job_id: str, timeout: float | None = None, watcher: Watcher | None = None
) -> Document:
    """The job, once it has succeeded."""
    deadline = time.monotonic() + (math.inf if timeout is None else timeout)
    while True:
        asked = time.monotonic()
        job = find(connection, job_id, min(_WATCHED_HOLD if watcher else _HOLD, max(deadline - asked, 0)))
        if watcher:
            watcher(job)
        if job["status"] == "succeeded":
            return job
        if job["status"] in _ENDED:
            error = job.get("error") or {"code": job["status"], "detail": "it has no result"}
            ending = "failed" if job["status"] == "failed" else "was cancelled"
            raise JobFailed(error["code"], f"job {job_id} {ending}: {error['detail']}")
        if time.monotonic() >= deadline:
            raise TimeoutError(f"job {job_id} is still {job['status']} after {timeout:g} s; it carries on")
        time.sleep(max(asked + _SHORTEST_POLL - time.monotonic(), 0))  # a stopping server answers at once


def run(connection: Connection, path: str, request: Any, watcher: Watcher | None = None) -> Document:
    """Submit a job and wait for it. Ctrl-C cancels it, and the interrupt's note says whether that worked."""
    key, job_id = uuid.uuid4().hex, None
    try:
        job_id = submit(connection, path, request, key)["id"]
        return wait(connection, job_id, watcher=watcher)
    except ServiceError as error:
        if job_id and not isinstance(error, JobFailed):
            error.detail += f"; the job's id is {job_id}"
        raise
    except KeyboardInterrupt as interrupt:
        hurry: dict[str, Any] = {"retries": 0, "timeout": _CANCEL_TIMEOUT}
        try:
            # If the submission's answer was cut off, its key finds the job that it may have made.
            job_id = job_id or _job(connection.call(path, request, idempotency_key=key, **hurry))["id"]
            interrupt.add_note(f"job {job_id}: {cancel(connection, job_id, **hurry)['status']}")
        except ServiceError as error:
            interrupt.add_note(f"{f'job {job_id}' if job_id else 'a job'} may still be running: {error}")
        raise


def _path(job_id: str) -> str:
    return f"/v1/jobs/{quote(job_id, safe='')}"


def _job(document: Document) -> Document:
    if not {"id", "status", "progress"} <= document.keys():
        raise ServiceError("unexpected_response", "the server's answer is not a job")
    return document
