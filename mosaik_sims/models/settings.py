"""Checked settings, whose faults are all reported together and in the user's terms."""

import typing
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from mosaik_sims.errors import InputError, suggest
from mosaik_sims.models.clock import FloatArray

Fraction = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]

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
    """A field's docstring is its entry in the reference."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        strict=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    @classmethod
    def parse(cls, values: Mapping[str, Any]) -> Self:
        try:
            return cls.model_validate(_plain(values))
        except ValidationError as error:
            raise InputError(*describe_faults(cls, error)) from None


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def stacked(specs: Sequence[Any], name: str) -> FloatArray:
    """One setting of many specs, as an array."""
    return np.array([getattr(spec, name) for spec in specs], dtype=float)


def section_of(annotation: Any) -> type[Settings] | None:
    """The settings class inside a field's type, through lists, dicts and None."""
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        return annotation
    return next(filter(None, map(section_of, typing.get_args(annotation))), None)


def describe_faults(root: type[Settings], error: ValidationError) -> list[str]:
    faults = []
    for fault in error.errors():
        kind, value, location = fault["type"], fault["input"], fault["loc"]
        key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")
        if kind == "extra_forbidden":
            section = root
            for part in location[:-1]:
                if part in section.model_fields:
                    section = section_of(section.model_fields[str(part)].annotation) or section
            faults.append(f"{key} is not a known key. {suggest(str(location[-1]), section.model_fields)}")
        elif kind == "missing":
            faults.append(f"{key} is missing. Add it.")
        elif kind in _BOUNDS:
            percent = kind == "less_than_equal" and fault["ctx"]["le"] == 1 and 2 <= value <= 100
            cure = f" For {value:g}%, write {value / 100:g}." if percent else ""
            faults.append(f"{key} = {value!r} {_BOUNDS[kind].format(**fault['ctx'])}.{cure}")
        elif kind == "literal_error":
            faults.append(f"{key} = {value!r} must be {fault['ctx']['expected']}.")
        elif kind == "value_error":
            faults.append(f"{key}{': ' * bool(key)}{fault['ctx']['error']}")
        else:
            faults.append(f"{key} = {value!r} {_TYPES.get(kind, 'is refused: ' + fault['msg'])}.")
    return faults
