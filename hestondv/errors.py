"""The error that bad input raises, with a pointer to each field at fault."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import PydanticCustomError

Request = TypeVar("Request", bound=BaseModel)

_PLAIN_WORDS = {
    "missing": "this field is required",
    "extra_forbidden": "unknown field; check its spelling and where it is nested",
    "finite_number": "must be a finite number, not NaN or infinity",
    "float_type": "must be a number",
    "tuple_type": "must be a list",
    "dict_type": "must be an object",
    "too_short": "is too short: give at least {min_length}",
    "too_long": "is too long: give at most {max_length}",
    "union_tag_invalid": "must be one of {expected_tags}",
    "model_type": "must be an object",
    "model_attributes_type": "must be an object",
    "union_tag_not_found": "this field is required",
}


class FieldError(NamedTuple):
    """One fault: an RFC 6901 pointer into the request, and its cause."""

    pointer: str
    detail: str


class InvalidRequest(ValueError):
    """The request cannot be answered as it stands. `errors` lists each field at fault."""

    def __init__(self, *errors: FieldError) -> None:
        super().__init__(*errors)
        self.errors = errors

    def __str__(self) -> str:
        return "; ".join(f"{pointer or 'request'}: {detail}" for pointer, detail in self.errors)


def invalid(pointer: str, detail: str) -> InvalidRequest:
    """The error for one field, for use once the request has been parsed."""
    return InvalidRequest(FieldError(pointer, detail))


def refusal(detail: str, *, at: str = "") -> PydanticCustomError:
    """The error for a validator to raise. `at` points below the object that it checks: "/times/2"."""
    return PydanticCustomError("refused", "{detail}", {"at": at, "detail": detail})


def parse(schema: type[Request], request: Request | Mapping[str, Any]) -> Request:
    """Validate a dict, or pass a typed request through."""
    if isinstance(request, schema):
        return request
    try:
        return schema.model_validate(request)
    except ValidationError as error:
        raise InvalidRequest(*field_errors(error.errors(include_url=False), request)) from None


def field_errors(errors: Iterable[Mapping[str, Any]], document: Any) -> list[FieldError]:
    """Restate pydantic's errors as pointers into the document that failed."""
    faults = []
    for error in errors:
        kind, context = error["type"], error.get("ctx", {})
        if kind == "too_short" and len(error["input"]) >= context["min_length"]:
            continue  # the list is short only of valid items, and those have errors of their own
        pointer = _pointer(error["loc"], document) + context.get("at", "")
        if kind.startswith("union_tag") and context.get("discriminator") == "'type'":
            pointer += "/type"
        detail = _PLAIN_WORDS.get(kind, "").format_map(context) or error["msg"].replace(
            "Input should be", "must be"
        )
        faults.append(FieldError(pointer, detail))
    return list(dict.fromkeys(faults))


def _pointer(location: Sequence[str | int], node: Any) -> str:
    """Pydantic's location also names union branches: "<curve>", or a model's type. Leave those out."""
    pointer, branch_passed = "", False
    for step in location:
        fields = node if isinstance(node, Mapping) else {}
        if isinstance(step, str) and step.startswith("<") and step not in fields:
            continue
        if not branch_passed and isinstance(fields.get("type"), str) and fields["type"] == step:
            branch_passed = True
            continue
        pointer += "/" + str(step).replace("~", "~0").replace("/", "~1")
        is_item = isinstance(step, int) and isinstance(node, list | tuple) and step < len(node)
        node, branch_passed = node[step] if is_item else fields.get(step), False
    return pointer
