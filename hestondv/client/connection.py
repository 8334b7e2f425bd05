"""JSON to and from the service, with retries. Every call that is made here is safe to repeat."""

import json
import os
import random
import time
from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from email.utils import parsedate_to_datetime
from typing import Any, TypeAlias

import httpx
from pydantic import BaseModel

from hestondv import __version__
from hestondv.client.errors import RequestRefused, ServiceError
from hestondv.errors import FieldError

Document: TypeAlias = dict[str, Any]

KEY_VARIABLE = "HESTONDV_API_KEY"
TIMEOUT, RETRIES = 300.0, 4
_PASSING_STATUSES = (429, 502, 503, 504)
_FIRST_PAUSE, _LONGEST_BACKOFF, _LONGEST_PAUSE, _LONGEST_CONNECT = 0.25, 8.0, 60.0, 10.0  # seconds
_NO_PROXY: dict[str, None] = dict.fromkeys(("all://localhost", "all://127.0.0.1", "all://[::1]"))


class Connection:
    """The service at one URL."""

    def __init__(
        self,
        url: str,
        api_key: str | None = None,
        timeout: float = TIMEOUT,
        retries: int = RETRIES,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        if retries < 0 or not timeout > 0:
            raise ValueError("retries must be 0 or more, and timeout must be above 0")
        headers = {"Accept": "application/json", "User-Agent": f"hestondv/{__version__}"}
        key = (os.environ.get(KEY_VARIABLE, "") if api_key is None else api_key).strip()
        if not (key.isascii() and key.isprintable()):  # httpx's own error would quote the key
            raise ValueError("the API key must be printable ASCII, because it travels in a header")
        if key:
            headers["Authorization"] = f"Bearer {key}"
        self.retries, self._timeout = retries, timeout
        self._http = httpx.Client(base_url=_base(url), headers=headers, transport=transport, mounts=_NO_PROXY)
        self._name = str(self._http.base_url.copy_with(userinfo=b"")).rstrip("/")

    def close(self) -> None:
        self._http.close()

    def call(
        self,
        path: str,
        request: Any = None,
        *,
        method: str = "POST",
        idempotency_key: str | None = None,
        retries: int | None = None,
        timeout: float | None = None,
    ) -> Document:
        """The service's answer, or a `ServiceError`."""
        headers = {"Content-Type": "application/json"}
        if idempotency_key is not None:
            headers["Idempotency-Key"] = idempotency_key
        # NaN is sent as it is, so that the server names its field.
        body = None if request is None else json.dumps(request, default=_plain)
        seconds = timeout or self._timeout
        limits = httpx.Timeout(seconds, connect=min(seconds, _LONGEST_CONNECT))
        # A price that timed out is still being computed, and asking again would only add to the load.
        cheap = method == "GET" or idempotency_key is not None
        left, backoff = self.retries if retries is None else retries, _FIRST_PAUSE
        while True:
            pause = backoff * random.uniform(1, 1.25)
            try:
                response = self._http.request(method, path, content=body, headers=headers, timeout=limits)
            except httpx.RequestError as error:
                if not left or (isinstance(error, httpx.ReadTimeout) and not cheap):
                    raise self._no_answer(error) from error
            else:
                pause = max(pause, _retry_after(response))
                if response.status_code not in _PASSING_STATUSES or not left or pause > _LONGEST_PAUSE:
                    return self._read(response)
            time.sleep(pause)
            left, backoff = left - 1, min(2 * backoff, _LONGEST_BACKOFF)

    def _no_answer(self, error: httpx.RequestError) -> ServiceError:
        code = "timeout" if isinstance(error, httpx.TimeoutException) else "unreachable"
        return ServiceError(code, f"no answer from {self._name}: {str(error) or type(error).__name__}")

    def _read(self, response: httpx.Response) -> Document:
        status = response.status_code
        if response.is_success:
            with suppress(ValueError):
                if isinstance(document := response.json(), dict):
                    return document
        elif problem := _problem(response):
            if problem.code == "not_found":
                problem.detail = (
                    f"there is no route {response.url.path}; check the service's URL, {self._name}"
                )
            raise problem
        moved = f", pointing to {response.headers['location']}" if response.has_redirect_location else ""
        detail = f"{self._name} answered {status} {response.reason_phrase}{moved}, and not as hestondv does"
        raise ServiceError("unexpected_response", detail, status)


def _problem(response: httpx.Response) -> ServiceError | None:
    """The error that the service sent, or None for that of a proxy or of some other server."""
    status = response.status_code
    try:
        problem = dict(response.json())
        faults = tuple(FieldError(fault["pointer"], fault["detail"]) for fault in problem.get("errors") or ())
        detail = problem["detail"] + (f" (the key is read from {KEY_VARIABLE})" if status == 401 else "")
        return (RequestRefused if status == 422 else ServiceError)(problem["code"], detail, status, faults)
    except (ValueError, KeyError, TypeError):
        return None


def _base(url: str) -> httpx.URL:
    with suppress(httpx.InvalidURL):
        base = httpx.URL(url.strip())
        if base.scheme in ("http", "https") and base.host and (base.port or 0) < 2**16 and not base.query:
            return base
    raise ValueError("the service's URL must be like http://127.0.0.1:8000")


def _plain(value: Any) -> Any:
    """Typed objects, dates and NumPy's numbers, wherever they stand in a request."""
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, date):
        return value.isoformat()
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"a request cannot hold a {type(value).__name__}")


def _retry_after(response: httpx.Response) -> float:
    """The header gives seconds or a date (RFC 9110, section 10.2.3)."""
    text = response.headers.get("retry-after", "").strip()
    try:
        return float(text) if text.isdigit() else parsedate_to_datetime(text).timestamp() - time.time()
    except ValueError:
        return 0.0
