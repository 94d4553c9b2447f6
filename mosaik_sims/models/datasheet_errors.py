"""Datasheets as controllers get them: with the errors of a survey and of a maker's figures.

Ratings, limits of the state of charge and comfort bands stay true, since a controller can read them off the device.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from mosaik_sims.models.clock import random_stream
from mosaik_sims.models.devices.datasheet import Datasheet
from mosaik_sims.models.devices.declaration import DeviceKind
from mosaik_sims.models.home_specs import HomeSpec
from mosaik_sims.models.settings import Fraction, Settings

_SURVEYED = ("loss_w_k", "capacity_kj_k_m2", "solar_aperture_m2")
_FURTHEST = 3.0  # standard deviations


class DatasheetErrors(Settings):
    building_error: Fraction = 0.1
    """Relative standard deviation of the heat loss, heat capacity and solar aperture that controllers are told of each
    building."""
    device_error: Fraction = 0.0
    """The same for each device's capacity, efficiency and standing loss."""


def told_datasheet(home: HomeSpec, kind: DeviceKind, errors: DatasheetErrors) -> dict[str, Any]:
    """What controllers are told of the home's device of this kind, as it crosses ports."""
    sheet = kind.datasheet(home.device(kind))
    if kind.heats_building and errors.building_error:
        # A source may be sized by its building, so only the store is taken from the misjudged one.
        surveyed = kind.datasheet(_surveyed(home, errors.building_error).device(kind))
        sheet = replace(sheet, capacity_kwh=surveyed.capacity_kwh, drain=surveyed.drain, cooling=surveyed.cooling)
    if errors.device_error:
        sheet = _misstated(sheet, home, kind, errors.device_error)
    return sheet.as_message(kind.name)


def _factors(seed: int, subject: str, error: float, count: int) -> list[float]:
    """Log-normal, and so positive, with a mean of 1 and a standard deviation of `error`."""
    draws = random_stream(seed, f"datasheet of {subject}").standard_normal(count)
    sigma = np.sqrt(np.log1p(error**2))
    return np.exp(sigma * np.clip(draws, -_FURTHEST, _FURTHEST) - sigma**2 / 2).tolist()


def _surveyed(home: HomeSpec, error: float) -> HomeSpec:
    factors = _factors(home.seed, "building", error, len(_SURVEYED))
    figures = {name: factor * getattr(home.building, name) for name, factor in zip(_SURVEYED, factors, strict=True)}
    return home.model_copy(update={"building": home.building.model_copy(update=figures)})


def _misstated(sheet: Datasheet, home: HomeSpec, kind: DeviceKind, error: float) -> Datasheet:
    """A room's capacity, and the drain of whatever heats a building, are the building's figures."""
    of_capacity, of_efficiency, of_loss = _factors(home.seed, kind.name, error, 3)
    sheet = _with_efficiency_off(sheet, of_efficiency)
    stores_in_room = kind.heats_building and getattr(home.device(kind).spec, "buffer", None) is None
    if not stores_in_room:
        sheet = replace(sheet, capacity_kwh=of_capacity * sheet.capacity_kwh)
    if sheet.drain and not kind.heats_building:
        losses = {name: of_loss * kw for name in ("constant", "soc") if (kw := getattr(sheet.drain, name))}
        sheet = replace(sheet, drain=replace(sheet.drain, **losses))
    return sheet


def _with_efficiency_off(sheet: Datasheet, factor: float) -> Datasheet:
    if sheet.efficiency is not None:
        is_generator = sheet.p_max_kw <= 0  # whose figure is heat for each electric kWh, and has no ceiling
        # The power errs in the loss of a charger, and so never makes it more than lossless.
        sheet = replace(sheet, efficiency=factor * sheet.efficiency if is_generator else sheet.efficiency**factor)
    if sheet.efficiency_curve:
        sheet = replace(sheet, efficiency_curve=_scaled_cops(sheet.efficiency_curve, factor))
    if sheet.cooling:
        cooling = replace(sheet.cooling, efficiency_curve=_scaled_cops(sheet.cooling.efficiency_curve, factor))
        sheet = replace(sheet, cooling=cooling)
    return sheet


def _scaled_cops(curve: list[list[float]], factor: float) -> list[list[float]]:
    """No heat pump is said to be worse than a plain heater, unless it is."""
    return [[outdoor_c, max(factor * cop, min(cop, 1.0))] for outdoor_c, cop in curve]
