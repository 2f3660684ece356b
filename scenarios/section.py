"""The base of every table in the schema, and the kinds of value that its keys hold."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails

from epimigrate.scenarios.errors import InputError, suggest
from epimigrate.scenarios.limits import MOST_PEOPLE, SMALLEST


class _UnknownKey(ValueError):
    def __init__(self, key: object, known: list[str]) -> None:
        super().__init__(f"unknown key. {suggest(key, known)}")
        self.key = str(key)


class Section(BaseModel):
    """A table of a scenario: frozen, with no unknown key and no NaN or infinity."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in data if isinstance(data, Mapping) else ():
            if key not in known:
                raise _UnknownKey(key, known)
        return data


def _whole(value: Any) -> Any:
    """Let 1e6 stand for a million."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _not_vanishing(value: float) -> float:
    if 0 < value < SMALLEST:
        raise ValueError(f"{value:g} is too near 0 to compute with. Give at least {SMALLEST:g}.")
    return value


def _name(value: Any) -> Any:
    """Let a numeric code stand as a name."""
    return str(value) if type(value) is int else value


def _list(value: Any) -> Any:
    """Let one name stand for a list of one."""
    return [value] if isinstance(value, str | int) else value


Number = Annotated[float, Field(strict=True, ge=-1e100, le=1e100)]
NonNegative = Annotated[float, Field(strict=True, ge=0, le=1e100), AfterValidator(_not_vanishing)]
Positive = Annotated[float, Field(strict=True, gt=0, le=1e100), AfterValidator(_not_vanishing)]
Probability = Annotated[float, Field(strict=True, ge=0, le=1)]
Whole = Annotated[int, Field(strict=True, ge=0, le=MOST_PEOPLE), BeforeValidator(_whole)]
# The counts of `meanfield` have fractions, and a run may start from them.
People = Annotated[float, Field(strict=True, ge=0, le=MOST_PEOPLE), AfterValidator(_whole), PlainSerializer(_whole)]
Name = Annotated[str, Field(min_length=1), BeforeValidator(_name)]
Names = Annotated[tuple[Name, ...], Field(min_length=1), BeforeValidator(_list)]

SectionType = TypeVar("SectionType", bound=Section)


def validated(model: type[SectionType], data: Any, key: str = "", context: Any = None) -> SectionType:
    """Check `data` against `model`. The first fault becomes one message that starts with its dotted key."""
    try:
        return model.model_validate(data, context=context)
    except ValidationError as error:
        raise InputError(_describe(error.errors()[0], key, data)) from None


def _describe(fault: ErrorDetails, key: str, data: Any) -> str:
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return str(cause)
    path = [key, *_named_path(fault["loc"], data), cause.key if isinstance(cause, _UnknownKey) else ""]
    return f"{'.'.join(filter(None, path))}: {cause or _cure(fault)}"


def _named_path(location: tuple[int | str, ...], data: Any) -> list[str]:
    """Call an entry of a list by its name, where it has one."""
    path = []
    for part in location:
        try:
            data = data[part]
        except (KeyError, IndexError, TypeError):
            data = None
        is_entry = isinstance(part, int) and isinstance(data, Mapping)
        path.append(str(data.get("name") or part) if is_entry else str(part))
    return path


_KINDS = {
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "tuple_type": "a list",
    "list_type": "a list",
    "dict_type": "a table",
    "model_type": "a table",
}
_RANGES = {
    "ge": "{:,.15g} or more",
    "gt": "more than {:,.15g}",
    "le": "at most {:,.15g}",
    "lt": "below {:,.15g}",
}


def _cure(fault: ErrorDetails) -> str:
    details, given = fault.get("ctx", {}), f"{fault['input']!r:.60}"
    if fault["type"] == "missing":
        return "this key is missing. Add it."
    if fault["type"] == "literal_error":
        choices = [choice.strip("'") for choice in details["expected"].replace(" or ", ", ").split(", ")]
        return f"{given} is not known. {suggest(fault['input'], choices)}"
    if fault["type"] in ("too_short", "string_too_short") and not fault["input"]:
        return "this is empty. Give it a value."
    wanted = _KINDS.get(fault["type"]) or next(
        (text.format(details[bound]) for bound, text in _RANGES.items() if bound in details), None
    )
    return f"must be {wanted}, not {given}." if wanted else f"{fault['msg']}, not {given}."
