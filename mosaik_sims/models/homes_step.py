"""What homes did in one step, and how short steps combine into a long one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from mosaik_sims.models.clock import FloatArray
from mosaik_sims.models.devices.fleet import DeviceStep

# The ends of the names of fields that, over several steps, are averaged or added up.
_AVERAGED = ("_kw", "_kvar", "discomfort_k")
_ADDED = ("_kwh",)


@dataclass(kw_only=True)
class HomeTotals:
    """Of each home."""

    base_kw: FloatArray
    p_kw: FloatArray
    q_kvar: FloatArray
    discomfort_k: FloatArray
    stored_change_kwh: FloatArray
    # These two are None while no meter has limits.
    curtailed_kw: FloatArray | None = None
    beyond_limit_kw: FloatArray | None = None  # either way

    def add(self, rows: np.ndarray, devices: DeviceStep) -> None:
        """Count devices towards their homes, of which `rows` names none twice."""
        self.p_kw[rows] += devices.p_kw
        self.stored_change_kwh[rows] += devices.stored_change_kwh
        if devices.q_kvar is not None:
            self.q_kvar[rows] += devices.q_kvar
        if devices.discomfort_k is not None:
            self.discomfort_k[rows] += devices.discomfort_k


@dataclass(kw_only=True)
class Rooms:
    """Of each heated home."""

    room_c: FloatArray
    heat_kw: FloatArray
    buffer_c: FloatArray


@dataclass(kw_only=True)
class HomesStep:
    totals: HomeTotals
    devices: dict[str, DeviceStep]  # for each kind that some home has
    rooms: Rooms | None  # None if no home is heated


_Record = TypeVar("_Record", HomeTotals, DeviceStep, Rooms)


def columns(record: _Record) -> dict[str, FloatArray]:
    """Its arrays, by the names of their fields."""
    return {name: values for name, values in vars(record).items() if values is not None}


def combined(steps: Sequence[HomesStep]) -> HomesStep:
    """Successive steps as one long step."""
    if len(steps) == 1:
        return steps[0]
    rooms = [step.rooms for step in steps if step.rooms]
    return HomesStep(
        totals=_combined([step.totals for step in steps]),
        devices={kind: _combined([step.devices[kind] for step in steps]) for kind in steps[0].devices},
        rooms=_combined(rooms) if rooms else None,
    )


def _combined(records: Sequence[_Record]) -> _Record:
    """Powers are averaged and amounts added; states are the last."""
    fields = columns(records[-1])
    for name in fields:
        if name.endswith(_ADDED + _AVERAGED):
            total = np.array([getattr(record, name) for record in records]).sum(axis=0)
            fields[name] = total / len(records) if name.endswith(_AVERAGED) else total
    return type(records[-1])(**fields)
