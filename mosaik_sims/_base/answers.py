"""What a user's controller answers and records: checked, and turned into columns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from mosaik_sims._base.observation import HomeSetpoint, Setpoint
from mosaik_sims.errors import SimulationError, suggest

_TYPE_WORDS = {bool: "true or false", float: "a number", str: "text"}


@dataclass(frozen=True, kw_only=True)
class Ids:
    """What an answer may name, each with its row."""

    homes: Mapping[str, int]
    devices: Mapping[str, int]
    roofs: Mapping[str, int]
    plants: Mapping[str, int]
    steered_by_others: set[str]


@dataclass(frozen=True)
class Answer:
    """By row."""

    homes: dict[int, HomeSetpoint] = field(default_factory=dict)
    devices: dict[int, Setpoint] = field(default_factory=dict)
    roofs: dict[int, Setpoint] = field(default_factory=dict)
    plants: dict[int, Setpoint] = field(default_factory=dict)


def checked_answer(given: Any, ids: Ids, author: str) -> Answer:
    """`author` names the user's method, for errors."""
    if not isinstance(given, Mapping | None):
        raise SimulationError(f"{author} returned a {type(given).__name__}. Return a dict of kW by device id.")
    answer = Answer()
    for name, value in (given or {}).items():
        if name in ids.devices:
            answer.devices[ids.devices[name]] = _checked_setpoint(value, name, author)
        elif name in ids.roofs:
            answer.roofs[ids.roofs[name]] = _checked_setpoint(value, name, author)
        elif name in ids.homes:
            answer.homes[ids.homes[name]] = _checked_home_setpoint(value, name, author)
        elif name in ids.steered_by_others:
            raise SimulationError(f"{author} set {name}, which its operator steers. Leave it out.")
        elif name in ids.plants:
            answer.plants[ids.plants[name]] = _checked_setpoint(value, name, author)
        else:
            hint = suggest(str(name), [*ids.devices, *ids.roofs, *ids.homes, *ids.plants])
            raise SimulationError(f"{author} set {name!r}, which is no device id, nor a home's or a plant's. {hint}")
    return answer


def _checked_setpoint(given: Any, name: str, author: str) -> Setpoint:
    if isinstance(given, HomeSetpoint):
        raise SimulationError(f"{author} gave {name} a HomeSetpoint, which is for a home. Give it kW or a Setpoint.")
    setpoint = given if isinstance(given, Setpoint) else Setpoint(p_kw=given)
    _check_numbers(setpoint, Setpoint, name, author)
    if setpoint.p_min_kw is not None and setpoint.p_max_kw is not None and setpoint.p_min_kw > setpoint.p_max_kw:
        raise SimulationError(
            f"{author} gave {name} p_min_kw = {setpoint.p_min_kw:g} above p_max_kw = {setpoint.p_max_kw:g}. "
            "Both count consumption, so generation is negative."
        )
    return setpoint


def _checked_home_setpoint(given: Any, name: str, author: str) -> HomeSetpoint:
    if given is None:
        return HomeSetpoint()
    if not isinstance(given, HomeSetpoint):
        raise SimulationError(
            f"{author} set the home {name} to {given!r}. Give a home a HomeSetpoint, such as HomeSetpoint(net_kw=2)."
        )
    _check_numbers(given, HomeSetpoint, name, author)
    for side in ("import_max_kw", "export_max_kw"):
        limit_kw = getattr(given, side)
        if limit_kw is not None and limit_kw < 0:
            raise SimulationError(
                f"{author} gave {name} {side} = {limit_kw:g}. Both limits are positive, or 0; for a target use net_kw."
            )
    return given


def _check_numbers(setpoint: Setpoint | HomeSetpoint, declared: Any, name: str, author: str) -> None:
    for key in declared.__dataclass_fields__:
        value = getattr(setpoint, key)
        if value is not None and not (isinstance(value, float | Real) and math.isfinite(value)):
            raise SimulationError(f"{author} set {name} to {value!r}. Give a finite number, or leave it out.")


def cap_on_generation_kw(setpoint: Setpoint) -> float:
    """What a setpoint and its bounds let PV or wind give at most, or NaN. Nothing makes it give more than it can."""
    asked_kw = -math.inf if setpoint.p_kw is None else setpoint.p_kw
    least_kw = -math.inf if setpoint.p_min_kw is None else setpoint.p_min_kw
    most_kw = math.inf if setpoint.p_max_kw is None else setpoint.p_max_kw
    cap_kw = -min(max(asked_kw, least_kw), most_kw)
    return cap_kw if math.isfinite(cap_kw) else math.nan


class RecordedColumns:
    """Keeps each column of the table `controller` to one type."""

    def __init__(self) -> None:
        self._types: dict[str, type] = {}

    def row(self, recorded: Mapping[str, Any]) -> dict[str, list[Any]]:
        return {name: [self._cell(name, value)] for name, value in recorded.items()}

    def _cell(self, name: str, value: Any) -> bool | float | str | None:
        if name == "time":
            raise SimulationError("record(time=...): the table has a column `time` already. Choose another name.")
        cell = _plain(name, value)
        if cell is not None and self._types.setdefault(name, type(cell)) is not type(cell):
            earlier = _TYPE_WORDS[self._types[name]]
            raise SimulationError(f"record({name}={value!r}): that column holds {earlier}. Keep to that, or give None.")
        return cell


def _plain(name: str, value: Any) -> bool | float | str | None:
    if isinstance(value, np.generic | np.ndarray) and np.ndim(value) == 0:
        value = value.item()
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, str):
        return str(value)
    if isinstance(value, Real):
        return float(value)
    raise SimulationError(f"record({name}=...) got a {type(value).__name__}. Record one number, truth value or text.")
