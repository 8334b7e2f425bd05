"""A typed client of the HTTP service."""

from hestondv.client.calls import Client
from hestondv.client.errors import JobFailed, RequestRefused, ServiceError
from hestondv.client.responses import Job

__all__ = ["Client", "Job", "JobFailed", "RequestRefused", "ServiceError"]
