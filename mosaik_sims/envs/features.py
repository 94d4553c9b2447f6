"""An observation as numbers from −1 to 1, and such numbers as setpoints.

What has no natural bound is scaled and passed through tanh. What has not arrived is 0.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controllers.arrays import FloatArray
from mosaik_sims._base.observation import Device, Home, Observation

Vector = NDArray[np.float32]

_AHEAD_H = (0, 1, 4, 12)  # forecasts enter as their mean over so many hours; 0 is this period alone
SHARED_FEATURES = (
    "day_sin",
    "day_cos",
    "import",
    "vm_min",
    "vm_max",
    "loading_max",
    "temp_air",
    *(f"residual_{hours}h" for hours in _AHEAD_H),
    *(f"price_{hours}h" for hours in _AHEAD_H),
)
HOME_FEATURES = ("p", "vm", "residual")
DEVICE_FEATURES = ("heard", "p", "local", "soc", "blocked", "departs")

# What counts as large.
_FEEDER_KW_A_HOUSEHOLD = 2.0
_HOME_KW_A_HOUSEHOLD = 10.0
_VOLTAGE_PU = 0.1
_LOADING_PCT = 100.0
_PRICE_EUR_KWH = 0.5
_MILD_C = 10.0
_TEMPERATURE_K = 20.0
_BLOCKED_MIN = 30.0
_DEPARTURE_MIN = 720.0

_LEAST_ACTION = 1e-12  # stands for a setpoint that equals the local rule's power, since 0 stands for none


def shared_features(observation: Observation) -> Vector:
    """The residual load is base load less all PV and wind that is available."""
    homes = observation.homes.values()
    scale_kw = _FEEDER_KW_A_HOUSEHOLD * sum(home.households for home in homes)
    residual_kw = np.sum([home.base_forecast_kw - home.pv_forecast_kw for home in homes], axis=0)
    residual_kw -= sum(plant.forecast_kw for plant in observation.plants if plant.forecast_kw is not None)
    grid = observation.grid
    unbounded = [
        grid.import_kw / scale_kw,
        (grid.vm_min_pu - 1) / _VOLTAGE_PU,
        (grid.vm_max_pu - 1) / _VOLTAGE_PU,
        grid.loading_max_pct / _LOADING_PCT,
        (observation.forecast.temp_air_c[0] - _MILD_C) / _TEMPERATURE_K,
        *_means_ahead(residual_kw / scale_kw, observation.period_min),
        *_means_ahead(observation.forecast.price_eur_kwh / _PRICE_EUR_KWH, observation.period_min),
    ]
    day_angle = 2 * math.pi * (observation.time.hour + observation.time.minute / 60) / 24
    return np.array([math.sin(day_angle), math.cos(day_angle), *_squashed(unbounded)], np.float32)


def home_features(homes: Iterable[Home]) -> Vector:
    """A row for each home."""
    rows = []
    for home in homes:
        scale_kw = _HOME_KW_A_HOUSEHOLD * home.households
        residual_kw = home.base_forecast_kw[0] - home.pv_forecast_kw[0]
        rows.append((home.p_kw / scale_kw, (home.vm_pu - 1) / _VOLTAGE_PU, residual_kw / scale_kw))
    return _squashed(rows)


def device_features(devices: Iterable[Device | None]) -> Vector:
    """A row for each device, of zeros for one that is not there or has not been heard."""
    rows = [_device_row(device) if device else (0.0,) * len(DEVICE_FEATURES) for device in devices]
    return np.clip(np.array(rows, np.float32), -1, 1).reshape(-1, len(DEVICE_FEATURES))


def _device_row(device: Device) -> tuple[float, ...]:
    rated_kw = max(device.p_max_kw + device.backup_kw, -device.p_min_kw) or math.inf  # a car that is away has none
    return (
        1.0,
        device.p_kw / rated_kw,
        (device.local_kw or 0.0) / rated_kw,
        0.0 if device.soc is None else 2 * device.soc - 1,
        math.tanh(device.blocked_min / _BLOCKED_MIN),
        math.tanh((device.departs_in_min or 0.0) / _DEPARTURE_MIN),
    )


def _means_ahead(series: FloatArray, period_min: float) -> list[float]:
    return [series[: max(round(60 * hours / period_min), 1)].mean() for hours in _AHEAD_H]


def _squashed(values: ArrayLike) -> Vector:
    return np.nan_to_num(np.tanh(np.array(values, np.float32)))


def setpoints_of(devices: Sequence[Device | None], actions: Sequence[float]) -> dict[str, float]:
    """0 leaves a device to its local rule. From that rule's power, 1 leads to its most, and −1 to its least."""
    setpoints_kw = {}
    for device, action in zip(devices, actions, strict=True):
        if device and action:
            local_kw, end_kw = _way(device, upwards=action > 0)
            setpoints_kw[device.id] = local_kw + min(abs(action), 1.0) * (end_kw - local_kw)
    return setpoints_kw


def action_of(device: Device, p_kw: float) -> float:
    """The inverse of `setpoints_of`, for a setpoint within the device's range."""
    upwards = p_kw > (device.local_kw or 0.0)
    local_kw, end_kw = _way(device, upwards)
    share = (p_kw - local_kw) / (end_kw - local_kw) if end_kw != local_kw else 1.0
    return math.copysign(min(max(share, _LEAST_ACTION), 1.0), 1 if upwards else -1)


def _way(device: Device, upwards: bool) -> tuple[float, float]:
    """Where actions of that sign start and end. The range is the datasheet's, since a car may arrive in the period."""
    local_kw = device.local_kw or 0.0
    if upwards:
        return local_kw, max(device.datasheet.get("p_max_kw", device.p_max_kw) + device.backup_kw, local_kw)
    return local_kw, min(device.datasheet.get("p_min_kw", device.p_min_kw), local_kw)


def checked_actions(given: ArrayLike, count: int, whose: str) -> list[float]:
    actions = np.asarray(given, float)
    if actions.shape != (count,):
        raise ValueError(f"{whose} has the shape {actions.shape}. Give {count} numbers, one for each of action_names.")
    if not np.isfinite(actions).all():
        raise ValueError(f"{whose} is not finite in place {np.isfinite(actions).argmin()}. Give numbers from -1 to 1.")
    return actions.tolist()
