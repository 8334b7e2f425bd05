"""The kinds of job that the service offers."""

from typing import Any

from service.jobs.kind import Kind

KINDS: tuple[Kind[Any], ...] = ()
