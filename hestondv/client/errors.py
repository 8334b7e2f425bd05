"""What a call to the service raises."""

from hestondv.errors import FieldError, InvalidRequest


class ServiceError(Exception):
    """The service did not give an answer. `code` and `detail` are the server's own, if it sent any."""

    def __init__(
        self, code: str, detail: str, status: int | None = None, errors: tuple[FieldError, ...] = ()
    ) -> None:
        Exception.__init__(self, code, detail, status, errors)
        self.code, self.detail, self.status, self.errors = code, detail, status, errors

    def __str__(self) -> str:
        return self.detail


class RequestRefused(ServiceError, InvalidRequest):
    """A 422. It is also an `InvalidRequest`, so one handler serves the library and the client."""


class JobFailed(ServiceError):
    """A job failed or was cancelled."""
