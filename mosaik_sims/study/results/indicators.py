"""The figures of each step that scores are made of, which are a row of the table `indicators`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controllers.arrays import FloatArray
from mosaik_sims.study.results.branch_stress import TenMinuteLoading
from mosaik_sims.study.results.outages import Outages
from mosaik_sims.study.results.totals import bills_eur_h
from mosaik_sims.study.siting.layout import Layout
from mosaik_sims.study.wiring.readings import Catalogue, StepReadings

Place = int | str  # the number of a bus, or the name of a branch or home


@dataclass
class Indicators:
    """Each worst value is followed by its place. Every run stores these for every step, whatever it records."""

    vm_min_pu: float
    vm_min_bus: Place
    vm_max_pu: float
    vm_max_bus: Place
    voltage_step_pu: float
    voltage_step_bus: Place
    unbalance_max_pct: float
    unbalance_bus: Place
    loading_max_pct: float
    loading_branch: Place
    discomfort_max_k: float
    discomfort_home: Place
    discomfort_k: float  # summed over homes
    curtailed_kw: float
    stored_change_kwh: float
    price_eur_kwh: float
    unsupplied_homes: int
    unsupplied_buses: int
    solved: bool
    schedule_error_kw: float
    loading_10min_pct: float  # the mean of the ten minutes that end in this step, if any do
    loading_10min_branch: Place
    hot_spot_max_c: float
    hot_spot_branch: Place
    import_price_eur_kwh: float
    feed_in_price_eur_kwh: float
    bill_eur_h: float  # summed over homes
    starts_per_device: float
    battery_cycles: float
    ev_charging_kw: float  # summed over cars


@dataclass(frozen=True, kw_only=True)
class Wear:
    """The figures of a step that depend on the lead-in."""

    hot_spots_c: FloatArray  # by transformer
    starts_per_device: float
    battery_cycles: float


class IndicatorMeter:
    """Reads a step's indicators off its readings."""

    def __init__(
        self, layout: Layout, catalogue: Catalogue, outages: Outages, transformers: list[str], step_s: int
    ) -> None:
        self._buses = catalogue.buses
        self._branches = catalogue.branches
        self._homes = [home.name for home in layout.homes]
        self._is_car = np.array([device.sheet.mobile for device in catalogue.devices], bool)
        self._outages = outages
        self._transformers = transformers
        self._ten_minutes = TenMinuteLoading(len(catalogue.branches), step_s)

    def read(self, step: StepReadings, previous: StepReadings, schedule_error_kw: float, wear: Wear) -> Indicators:
        vm_pu = step.buses.vm_pu
        vm_min_pu, vm_min_bus = _lowest(vm_pu, self._buses)
        vm_max_pu, vm_max_bus = _highest(vm_pu, self._buses)
        voltage_step_pu, voltage_step_bus = _highest(np.abs(vm_pu - previous.buses.vm_pu), self._buses)
        unbalance_max_pct, unbalance_bus = _highest(step.buses.unbalance_pct, self._buses)
        loading_max_pct, loading_branch = _highest(step.branches.loading_pct, self._branches)
        discomfort_max_k, discomfort_home = _highest(step.homes.discomfort_k, self._homes)
        loading_10min_pct, loading_10min_branch = _highest(
            self._ten_minutes.add(step.branches.loading_pct), self._branches
        )
        hot_spot_max_c, hot_spot_branch = _highest(wear.hot_spots_c, self._transformers)
        return Indicators(
            vm_min_pu=vm_min_pu,
            vm_min_bus=vm_min_bus,
            vm_max_pu=vm_max_pu,
            vm_max_bus=vm_max_bus,
            voltage_step_pu=voltage_step_pu,
            voltage_step_bus=voltage_step_bus,
            unbalance_max_pct=unbalance_max_pct,
            unbalance_bus=unbalance_bus,
            loading_max_pct=loading_max_pct,
            loading_branch=loading_branch,
            discomfort_max_k=discomfort_max_k,
            discomfort_home=discomfort_home,
            discomfort_k=step.homes.discomfort_k.sum(),
            curtailed_kw=(step.plants.available_kw - step.plants.p_kw).sum(),
            stored_change_kwh=step.homes.stored_change_kwh.sum() + step.batteries.stored_change_kwh.sum(),
            price_eur_kwh=step.system.price_eur_kwh,
            unsupplied_homes=int((~self._outages.homes_supplied(step)).sum()),
            unsupplied_buses=int((~step.buses.supplied).sum()),
            solved=step.system.solved,
            schedule_error_kw=schedule_error_kw,
            loading_10min_pct=loading_10min_pct,
            loading_10min_branch=loading_10min_branch,
            hot_spot_max_c=hot_spot_max_c,
            hot_spot_branch=hot_spot_branch,
            import_price_eur_kwh=step.system.import_eur_kwh,
            feed_in_price_eur_kwh=step.system.feed_in_eur_kwh,
            bill_eur_h=bills_eur_h(step).sum(),
            starts_per_device=wear.starts_per_device,
            battery_cycles=wear.battery_cycles,
            ev_charging_kw=step.devices.p_kw[self._is_car].sum(),
        )


def _highest(values: FloatArray, places: Sequence[Place]) -> tuple[float, Place]:
    """The highest value that is not NaN, and the place of its row. `values` may have a column for each phase."""
    if not places:
        return np.nan, ""
    known = np.where(np.isnan(values), -np.inf, values)
    position = int(known.argmax())
    if known.flat[position] == -np.inf:
        return np.nan, places[0]  # any place will do, to keep the column's type
    columns = values.size // len(places)
    return values.flat[position], places[position // columns]


def _lowest(values: FloatArray, places: Sequence[Place]) -> tuple[float, Place]:
    negated, place = _highest(-values, places)
    return -negated, place
