"""Checked settings, whose faults are all reported together and in the user's terms."""

import typing
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from pydantic_core import ErrorDetails

from mosaik_sims.errors import InputError, suggest
from mosaik_sims.models.clock import FloatArray

Fraction = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]

# Our words for pydantic's kinds of fault.
_BOUNDS = {
    "greater_than": "must be above {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than": "must be below {lt:g}",
    "less_than_equal": "must be at most {le:g}",
}
_TYPES = {
    "float_type": "must be a number, without quotes or a unit",
    "finite_number": "must be a finite number",
    "int_type": "must be a whole number",
    "bool_type": "must be true or false",
    "string_type": "must be text in quotes",
    "list_type": "must be a list in square brackets",
    "dict_type": "must be a table of keys",
    "model_type": "must be a table of keys",
}


class Settings(BaseModel):
    """A field's docstring is its entry in the reference.

    docs/generate.py looks those up. pydantic could, but would parse the source of every section at each start.
    """

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        strict=True,
        allow_inf_nan=False,
        defer_build=True,
    )

    def as_params(self) -> dict[str, Any]:
        """Its keys, as parameters for a simulator or an entity."""
        return self.model_dump(exclude_none=True)

    @classmethod
    def parse(cls, values: Mapping[str, Any]) -> Self:
        try:
            return cls.model_validate(_plain(values))
        except ValidationError as error:
            raise InputError(*describe_faults(cls, error)) from None


def _plain(value: Any) -> Any:
    """The value in the types that a scenario file would give, since strict checking refuses tuples and numpy's."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    return value


def stacked(specs: Sequence[Any], name: str) -> FloatArray:
    """One setting of many specs, as an array."""
    return np.array([getattr(spec, name) for spec in specs], dtype=float)


def section_of(annotation: Any) -> type[Settings] | None:
    """The settings class inside a field's type, through lists, dicts and None."""
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        return annotation
    for inner in typing.get_args(annotation):
        section = section_of(inner)
        if section:
            return section
    return None


def describe_faults(root: type[Settings], error: ValidationError) -> list[str]:
    return [_describe(root, fault) for fault in error.errors()]


def _describe(root: type[Settings], fault: ErrorDetails) -> str:
    kind = fault["type"]
    key = _dotted_key(fault["loc"])
    if kind == "extra_forbidden":
        *path, unknown = fault["loc"]
        return f"{key} is not a known key. {suggest(str(unknown), _section_at(root, path).model_fields)}"
    if kind == "missing":
        return f"{key} is missing. Add it."
    if kind == "value_error":  # from a validator of ours, which has worded it already
        reason = fault["ctx"]["error"]
        return f"{key}: {reason}" if key else str(reason)

    given = f"{key} = {fault['input']!r}"
    if kind in _BOUNDS:
        return f"{given} {_BOUNDS[kind].format(**fault['ctx'])}.{_percent_hint(fault)}"
    if kind == "literal_error":
        return f"{given} must be {fault['ctx']['expected']}."
    if kind in _TYPES:
        return f"{given} {_TYPES[kind]}."
    return f"{given} is refused: {fault['msg']}."


def _dotted_key(location: Sequence[int | str]) -> str:
    """Like `wind[1].rated_kw`. Users count the entries of a list from 1."""
    parts = [f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location]
    return "".join(parts).lstrip(".")


def _section_at(root: type[Settings], path: Sequence[int | str]) -> type[Settings]:
    """The settings class at the end of `path`, whose positions in lists and keys of dicts are passed over."""
    section = root
    for part in path:
        if isinstance(part, str) and part in section.model_fields:
            section = section_of(section.model_fields[part].annotation) or section
    return section


def _percent_hint(fault: ErrorDetails) -> str:
    """A sentence to append where a share seems to be given in percent."""
    value = fault["input"]
    is_above_one = fault["type"] == "less_than_equal" and fault["ctx"]["le"] == 1
    if is_above_one and 2 <= value <= 100:
        return f" For {value:g}%, write {value / 100:g}."
    return ""
