"""The base of every part of a job spec, and errors that name the field at fault."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, TypeAdapter, ValidationError

from headwater.errors import InputError

T = TypeVar("T")
M = TypeVar("M", bound=BaseModel)
_adapter = cache(TypeAdapter)


class Schema(BaseModel):
    """Immutable settings that refuse unknown fields and non-finite numbers."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


# A whole number may stand for an ID. A decimal may not: 1.10 and 1.1 are different nodes.
Id = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]


def parse(schema: type[M], data: object, where: str = "") -> M:
    """Validate plain data. `where` is its place in the spec."""
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        raise InputError(explain(error.errors(), data, where)) from None


def parse_as(kind: type[T], data: object, where: str = "") -> T:
    """Like `parse`, for any type that pydantic can check, such as a `TypedDict`."""
    try:
        return _adapter(kind).validate_python(data)  # type: ignore[no-any-return, arg-type]
    except ValidationError as error:
        raise InputError(explain(error.errors(), data, where)) from None


def fill(schema: type[M], given: BaseModel, **values: object) -> M:
    """`given` with these values set, as `schema`: a subclass whose defaults are all filled in. Nothing is checked."""
    return schema.model_construct(given.model_fields_set | values.keys(), **dict(given) | values)


def explain(faults: Sequence[Mapping[str, Any]], data: object, where: str = "") -> str:
    return " ".join(dict.fromkeys(f"{_path(fault, data, where)}: {_complaint(fault)}." for fault in faults[:5]))


def filled(value: T | None) -> T:
    """A value that cannot be None at this point."""
    if value is None:
        raise AssertionError("a default was read before it was filled in")
    return value


def or_default(value: T | None, default: T) -> T:
    """The user's value if there is one, even a zero or an empty list."""
    return default if value is None else value


def _path(fault: Mapping[str, Any], data: Any, path: str) -> str:
    """The field as the user wrote it, without the names that pydantic gives to the branches of a union."""
    tagged = False
    for index, part in enumerate(fault["loc"]):
        if isinstance(data, dict) and data.get("type") == part and not tagged:
            tagged = True
        elif isinstance(data, list) and isinstance(part, int) and part < len(data):
            path, data, tagged = f"{path}[{part}]", data[part], False
        elif isinstance(data, dict) and part in data:
            path, data, tagged = f"{path}.{part}", data[part], False
        elif data is None or (fault["type"] == "missing" and index == len(fault["loc"]) - 1):
            path = f"{path}.{part}"
    return (path + (".type" if fault["type"].startswith("union_tag") else "")).lstrip(".") or "spec"


def _complaint(fault: Mapping[str, Any]) -> str:
    match fault["type"]:
        case "extra_forbidden":
            return "unknown field. Remove it or correct its spelling; /docs lists every field"
        case "missing" | "union_tag_not_found":
            return "required, but missing"
        case "union_tag_invalid":
            return f"{fault['ctx']['tag']!r} is not one of {fault['ctx']['expected_tags']}"
        case "model_type" | "model_attributes_type" | "dict_type":
            return "must be an object"
        case "too_short" if fault["ctx"]["min_length"] == 1:
            return "it is empty, and needs at least 1 item"
        case "value_error":
            return str(fault["msg"]).removeprefix("Value error, ").rstrip(".")
    return f"{str(fault['msg']).removeprefix('Input ')}, but is {repr(fault['input'])[:60]}"
