"""What every request and response is built from."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, Strict

Number = Annotated[float, Strict()]
"""A finite number. Text and booleans are refused, so "5" or true never prices."""

Count = Annotated[int, Strict()]
Switch = Annotated[bool, Strict()]

SHORTEST_EXPIRY, LONGEST_EXPIRY = 1e-12, 100.0
BASIS_POINT = 1e-4


class Frozen(BaseModel):
    """Immutable, with unknown fields and non-finite numbers refused. Docstrings become the API's text."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )


def _is_none(value: object) -> bool:
    return value is None


def when_set(**constraints: Any) -> Any:
    """An optional field that is left out of the JSON when it is None."""
    return Field(default=None, exclude_if=_is_none, **constraints)


class Notice(Frozen):
    """A warning, or the reason that a number does not exist."""

    code: str
    """Stable name for programs to branch on."""
    detail: str
    """The cause in words and, where there is one, the remedy."""
    pointer: str | None = when_set()
    """RFC 6901 pointer to the request's field that this is about, if there is one."""
