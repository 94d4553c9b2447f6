"""Buildings of two thermal nodes: the room, and the structure around it."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import expm

from mosaik_sims.models.clock import FloatArray, clamp
from mosaik_sims.models.home_specs import BuildingSpec
from mosaik_sims.models.settings import stacked

INTERNAL_GAIN_KW_M2 = 0.003
_ROOM, _STRUCTURE = 0, 1
_CAPACITY_SHARE = np.array([0.2, 0.8])
_HEAT_SHARE = np.array([0.25, 0.75])  # floor heating and sunshine mostly warm the structure
_COUPLING_KW_K_M2 = 0.035
_SHADED_SHARE = 0.25
_AIRING_KW_K_M2 = 0.003


def capacity_kwh_k(spec: BuildingSpec) -> float:
    return spec.capacity_kj_k_m2 * spec.floor_m2 / 3600


class Buildings:
    """Linear between steps and discretised exactly. Above the preheat limit residents shade and air the rooms."""

    def __init__(self, specs: Sequence[BuildingSpec], phase: FloatArray, step_s: float) -> None:
        names = (
            "floor_m2",
            "solar_aperture_m2",
            "comfort_min_c",
            "setpoint_c",
            "preheat_max_c",
            "comfort_max_c",
        )
        self._floor_m2, self._aperture_m2, self.min_c, self.setpoint_c, self.preheat_c, self.max_c = (
            stacked(specs, name) for name in names
        )
        self.loss_kw_k = stacked(specs, "loss_w_k") / 1000
        self.capacity_kwh_k = np.outer([capacity_kwh_k(spec) for spec in specs], _CAPACITY_SHARE)
        given_c = stacked(specs, "temperature_c")
        start_c = np.where(np.isnan(given_c), self.setpoint_c + phase - 0.5, given_c)
        self.temperature_c = np.column_stack([start_c, start_c])
        self._hours = step_s / 3600

        # The state is room, structure and the heat lost so far; outdoor temperature and heat input are held.
        rates = np.zeros((len(specs), 5, 5))
        coupling, loss = _COUPLING_KW_K_M2 * self._floor_m2, self.loss_kw_k
        rates[:, _ROOM, [0, 1, 3]] = np.column_stack([-coupling - loss, coupling, loss])
        rates[:, _STRUCTURE, :2] = np.column_stack([coupling, -coupling])
        rates[:, :2, 4] = _HEAT_SHARE
        rates[:, :2] /= self.capacity_kwh_k[:, :, None]
        rates[:, 2, [0, 3]] = np.column_stack([loss, -loss])
        self._transition = expm(rates * self._hours)[:, :3][:, :, [0, 1, 3, 4]]

    @property
    def room_c(self) -> FloatArray:
        return self.temperature_c[:, _ROOM]

    def step(self, outdoor_c: FloatArray, ghi_w_m2: FloatArray, heat_kw: FloatArray) -> None:
        too_warm = clamp(self.room_c - self.preheat_c, 0, 1)
        solar_kw = self._aperture_m2 * ghi_w_m2 / 1000 * (1 - (1 - _SHADED_SHARE) * too_warm)
        aired_kw = too_warm * _AIRING_KW_K_M2 * self._floor_m2 * np.maximum(self.room_c - outdoor_c, 0)
        gains_kw = solar_kw + INTERNAL_GAIN_KW_M2 * self._floor_m2 - aired_kw
        held = np.column_stack([self.temperature_c, outdoor_c, heat_kw + gains_kw])
        after = np.einsum("nij,nj->ni", self._transition, held)
        self.stored_change_kwh = (self.capacity_kwh_k * (after[:, :2] - self.temperature_c)).sum(axis=1)
        self.lost_kwh = after[:, 2] - self._hours * gains_kw
        self.temperature_c = after[:, :2]
