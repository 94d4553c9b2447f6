"""Buildings of two thermal nodes: the room, and the structure around it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import model_validator
from scipy.linalg import expm

from mosaik_sims.models.clock import BoolArray, FloatArray, clamp
from mosaik_sims.models.settings import NonNegative, Positive, Settings, stacked
from mosaik_sims.models.spec_checks import check_rising

INTERNAL_GAIN_KW_M2 = 0.003
HALF_DEADBAND_K = 0.5  # of the room's thermostat
FULL_AIRING_K = 1.0  # this far above the preheat limit, residents shade and air all that they can
_COUPLING_KW_K_M2 = 0.035  # between room and structure
SHADED_SHARE = 0.25  # of the sunshine, which still enters when the blinds are down
_AIRING_KW_K_M2 = 0.003

# The linear system has three states: two temperatures and the heat lost so far. Its two inputs are held over a step.
_ROOM, _STRUCTURE, _LOST, _OUTDOOR, _HEAT = range(5)
_NODES = slice(_ROOM, _STRUCTURE + 1)
_STATES = slice(_ROOM, _LOST + 1)
_CAPACITY_SHARE = np.array([0.2, 0.8])  # of room and structure
_HEAT_SHARE = np.array([0.25, 0.75])  # floor heating and sunshine mostly warm the structure


class BuildingSpec(Settings):
    loss_w_k: Positive = 220.0
    """Transmission and ventilation."""
    floor_m2: Positive = 140.0
    """Heated floor area."""
    capacity_kj_k_m2: Positive = 165.0
    """Heat capacity for each m² of floor."""
    solar_aperture_m2: NonNegative = 5.0
    """Solar gain for each W/m² of global horizontal irradiance."""
    comfort_min_c: float = 20.0
    """Colder counts as discomfort."""
    setpoint_c: float = 21.0
    """The thermostat holds ±0.5 K around this."""
    preheat_max_c: float = 23.0
    """Heating stops here, whatever the setpoint; cooling does not go below it."""
    comfort_max_c: float = 26.0
    """Warmer counts as discomfort."""
    temperature_c: float | None = None
    """At the start of the lead-in; by default settled, or else within the thermostat's band."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        check_rising(self, "comfort_min_c", "setpoint_c", "preheat_max_c", "comfort_max_c")
        return self

    @property
    def cooling_setpoint_c(self) -> float:
        """As far inside the upper limit as the setpoint of heating is inside the lower."""
        return self.comfort_max_c - (self.setpoint_c - self.comfort_min_c)

    @property
    def loss_kw_k(self) -> float:
        return self.loss_w_k / 1000

    @property
    def capacity_kwh_k(self) -> float:
        return self.capacity_kj_k_m2 * self.floor_m2 / 3600


@dataclass(kw_only=True)
class HeatBalance:
    """What became of the heat that each building was given in one step."""

    stored_kwh: FloatArray
    lost_kwh: FloatArray  # to the outside, less what the sun and the residents gave


class Buildings:
    """Linear between steps and discretised exactly. Above the preheat limit residents shade and air the rooms.

    `temperature_c` and `capacity_kwh_k` are buildings by nodes. `phase`, from 0 to 1, says where in the thermostat's
    band a building starts.
    """

    def __init__(self, specs: Sequence[BuildingSpec], phase: FloatArray, step_s: float) -> None:
        self._step_h = step_s / 3600
        self._floor_m2 = stacked(specs, "floor_m2")
        self._aperture_m2 = stacked(specs, "solar_aperture_m2")
        self.min_c = stacked(specs, "comfort_min_c")
        self.setpoint_c = stacked(specs, "setpoint_c")
        self.preheat_c = stacked(specs, "preheat_max_c")
        self.max_c = stacked(specs, "comfort_max_c")
        self.cooling_setpoint_c = stacked(specs, "cooling_setpoint_c")
        self.total_kwh_k = stacked(specs, "capacity_kwh_k")
        self.capacity_kwh_k = np.outer(self.total_kwh_k, _CAPACITY_SHARE)
        self._cooling_begins_c = (self.preheat_c + self.max_c) / 2
        self._cooling_ends_c = self.setpoint_c + HALF_DEADBAND_K

        given_c = stacked(specs, "temperature_c")
        self.start_is_given = ~np.isnan(given_c)
        start_c = np.where(self.start_is_given, given_c, self.setpoint_c + phase - HALF_DEADBAND_K)
        self.temperature_c = np.column_stack([start_c, start_c])

        exact = expm(self._rates_per_h(stacked(specs, "loss_kw_k")) * self._step_h)
        # The count of lost heat starts each step at zero, so it needs no column.
        self._transition = exact[:, _STATES][:, :, [_ROOM, _STRUCTURE, _OUTDOOR, _HEAT]]

    def _rates_per_h(self, loss_kw_k: FloatArray) -> FloatArray:
        """The matrix A of dx/dt = A x for each building, where x is the three states and the two inputs."""
        coupling_kw_k = _COUPLING_KW_K_M2 * self._floor_m2
        rates = np.zeros((len(loss_kw_k), 5, 5))
        rates[:, _ROOM, _ROOM] = -coupling_kw_k - loss_kw_k
        rates[:, _ROOM, _STRUCTURE] = coupling_kw_k
        rates[:, _ROOM, _OUTDOOR] = loss_kw_k
        rates[:, _STRUCTURE, _ROOM] = coupling_kw_k
        rates[:, _STRUCTURE, _STRUCTURE] = -coupling_kw_k
        rates[:, _NODES, _HEAT] = _HEAT_SHARE
        rates[:, _NODES] /= self.capacity_kwh_k[:, :, None]
        rates[:, _LOST, _ROOM] = loss_kw_k
        rates[:, _LOST, _OUTDOOR] = -loss_kw_k
        return rates

    @property
    def room_c(self) -> FloatArray:
        return self.temperature_c[:, _ROOM]

    @room_c.setter
    def room_c(self, room_c: FloatArray) -> None:
        self.temperature_c = np.column_stack([room_c, self.temperature_c[:, _STRUCTURE]])

    @property
    def mean_c(self) -> FloatArray:
        """Of room and structure, by their heat capacities."""
        return self.temperature_c @ _CAPACITY_SHARE

    def wants_cooling(self, room_c: FloatArray, cooling: BoolArray) -> BoolArray:
        """The season turns once the room has drifted well past the other mode's range."""
        return room_c > np.where(cooling, self._cooling_ends_c, self._cooling_begins_c)

    def step(self, outdoor_c: FloatArray, ghi_w_m2: FloatArray, heat_kw: FloatArray) -> HeatBalance:
        gains_kw = self._gains_kw(outdoor_c, ghi_w_m2)
        before = np.column_stack([self.temperature_c, outdoor_c, heat_kw + gains_kw])
        after = np.einsum("nij,nj->ni", self._transition, before)
        warming_k = after[:, _NODES] - self.temperature_c
        self.temperature_c = after[:, _NODES]
        return HeatBalance(
            stored_kwh=(self.capacity_kwh_k * warming_k).sum(axis=1),
            lost_kwh=after[:, _LOST] - self._step_h * gains_kw,
        )

    def _gains_kw(self, outdoor_c: FloatArray, ghi_w_m2: FloatArray) -> FloatArray:
        """Heat from the sun and the residents, less what they air out."""
        too_warm = clamp((self.room_c - self.preheat_c) / FULL_AIRING_K, 0, 1)
        solar_kw = self._aperture_m2 * ghi_w_m2 / 1000 * (1 - (1 - SHADED_SHARE) * too_warm)
        aired_kw = too_warm * _AIRING_KW_K_M2 * self._floor_m2 * np.maximum(self.room_c - outdoor_c, 0)
        return solar_kw + INTERNAL_GAIN_KW_M2 * self._floor_m2 - aired_kw
