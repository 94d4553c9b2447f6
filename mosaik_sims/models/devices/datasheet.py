"""What a maker would tell a controller: a device as a linear store.

The stored energy rises by `efficiency` times the power and falls by the `drain`. Controllers have a class of their own
for this, since they share no code with the plant.
"""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Drain:
    """What leaves a store, in kW: a constant, plus so much for each unit of its state of charge or of a forecast."""

    constant: float | None = None
    soc: float | None = None
    temp_air_c: float | None = None
    ghi_w_m2: float | None = None
    hot_water_kw: float | None = None
    driving_kw: float | None = None


@dataclass(frozen=True, kw_only=True)
class CoolingSheet:
    """The entries of a datasheet that differ in the cooling season."""

    capacity_kwh: float
    soc_min: float
    soc_max: float
    soc_preferred: float
    drain: Drain
    efficiency_curve: list[list[float]]


@dataclass(frozen=True, kw_only=True)
class Blinds:
    """Residents shade a room that is warm, and open the blinds again if it is cooled far."""

    down_from_soc: float  # of the cooling season
    sun_share: float  # which still enters


@dataclass(frozen=True, kw_only=True)
class Datasheet:
    """Power is consumption, so a generator has `p_max_kw` = 0. Stored energy is heat for a thermal device."""

    p_min_kw: float = 0.0
    p_max_kw: float
    capacity_kwh: float  # between soc 0 and 1
    soc_min: float  # the range within which it follows setpoints
    soc_max: float
    soc_preferred: float  # where its local rule holds it
    # What is None is left unsaid. Controllers then assume a lossless device that modulates.
    efficiency: float | None = None  # kWh stored for each electric kWh; for a battery, each way
    efficiency_curve: list[list[float]] | None = None  # the same, as pairs of outdoor temperature and efficiency
    efficiency_fall: float | None = None  # as a share, from an empty store to a full one
    drain: Drain | None = None
    drain_min_kw: float | None = None
    modulating: bool | None = None
    min_run_min: float | None = None
    min_rest_min: float | None = None
    min_steady_kw: float | None = None  # of a device that modulates: below this power it cycles
    mobile: bool | None = None  # unplugs, and is due to be full by then
    inverter_kva: float | None = None
    q_per_p: float | None = None  # fixed; with an inverter, the most that it can choose
    backup_kw: float | None = None  # a heater at an efficiency of 1, beyond `p_max_kw`
    cooling: CoolingSheet | None = None
    blinds: Blinds | None = None  # `cooling` is for open blinds

    def as_message(self, kind: str) -> dict[str, Any]:
        """The plain dict that crosses ports."""
        return {"kind": kind, **_stated(self)}


def _stated(part: Datasheet | CoolingSheet | Blinds | Drain) -> dict[str, Any]:
    """Its entries that are not None, as plain dicts all the way down."""
    entries = {}
    for name, value in vars(part).items():
        if value is not None:
            entries[name] = _stated(value) if isinstance(value, (CoolingSheet, Blinds, Drain)) else value
    return entries
