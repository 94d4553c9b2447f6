"""Turns the steps of a run into the tables of its result folder, as they come."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from mosaik_sims._base.parquet import join_all
from mosaik_sims.study.results.balance import Balance
from mosaik_sims.study.results.branch_stress import TransformerAgeing
from mosaik_sims.study.results.buffers import OccasionalTable, StepTable
from mosaik_sims.study.results.details import DetailTables, ExtremeTables
from mosaik_sims.study.results.device_use import DeviceUse
from mosaik_sims.study.results.indicators import IndicatorMeter, Wear
from mosaik_sims.study.results.journal import Journal
from mosaik_sims.study.results.outages import Outages
from mosaik_sims.study.results.quality import VoltageQuality, WeeklyValue
from mosaik_sims.study.results.slots import SlotTables
from mosaik_sims.study.results.totals import TotalTables
from mosaik_sims.study.results.violations import ViolationTables
from mosaik_sims.study.results.windows import AggregatorMeters
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.siting.layout import Layout
from mosaik_sims.study.wiring.readings import Broadcast, Catalogue, StepReadings

# Tables are written in parts of no more than this, which bounds both the memory and what a killed process loses.
_BUS_ROWS_A_PART = 400_000
_STEPS_A_PART = 720


class ResultWriter:
    """The sink of one control's readings.

    With `judges_rho` the control is bound by ρ_min, and falling short of it is an event. `done_s` is the time up to
    which steps have been taken.
    """

    def __init__(
        self, folder: Path, scenario: Scenario, layout: Layout, catalogue: Catalogue, judges_rho: bool
    ) -> None:
        self.done_s = 0.0
        self._folder = folder
        self._judges_rho = judges_rho
        self._three_phase = scenario.grid.phases == 3
        self._step_s = scenario.time.step_s
        self._slot_s = scenario.time.slot_s
        self._lead_in_s = scenario.time.lead_in_s
        self._end_s = scenario.time.end_s
        self._previous: StepReadings | None = None

        self._outages = Outages(layout, catalogue)
        self._aggregator_meters = AggregatorMeters(layout)
        self._ageing = TransformerAgeing(catalogue.branches, self._step_s)
        self._device_use = DeviceUse(catalogue.devices, self._step_s)
        self._indicator_meter = IndicatorMeter(layout, catalogue, self._outages, self._ageing.names, self._step_s)
        self._voltage_quality = VoltageQuality(catalogue.buses, self._step_s, catalogue.nominal_kv)

        start_s = scenario.time.clock.start_s
        self._system = StepTable(folder / "system.parquet", start_s)
        self._indicators = StepTable(folder / "indicators.parquet", start_s)
        self._quality = OccasionalTable(
            folder / "quality.parquet", start_s, score=pa.string(), value=pa.float64(), bus=pa.int64()
        )
        self._details = DetailTables(folder, scenario, layout, catalogue)
        self._extremes = ExtremeTables(folder, scenario, layout, catalogue)
        self._totals = TotalTables(folder, layout, catalogue, self._step_s, self._ageing)
        self._violations = ViolationTables(folder, scenario, catalogue)
        self._slots = SlotTables(folder, scenario, layout)
        self._journal = Journal(folder, scenario)
        self._steps_a_part = int(np.clip(_BUS_ROWS_A_PART // self._details.bus_rows_a_step, 1, _STEPS_A_PART))

    def add(self, step: StepReadings) -> None:
        if step.time_s > 0 and step.time_s % self._slot_s == 0:
            self._close_slot(step.time_s, step.aggregators.broadcasts)
        self._journal.add(step)

        step = self._outages.as_served(step)
        metered = self._aggregator_meters.read(step)
        self._slots.add(step, metered)
        balance = self._checked_balance(step)
        scored = step.time_s >= self._lead_in_s
        wear = self._wear(step, scored)
        if scored:
            self._store_step(step, balance, metered.schedule_error_kw, wear)

        self._previous = step
        self.done_s = step.time_s + self._step_s
        if self._system.waiting_steps >= self._steps_a_part:
            self._flush()

    def close(self) -> None:
        """Write what is left, however the run has ended."""
        if self._previous is not None and self.done_s == self._end_s:
            self._close_slot(self._end_s, self._previous.aggregators.broadcasts)
        self._store_quality(self._voltage_quality.close_week())
        self._flush()
        self._extremes.write()
        self._violations.write()
        join_all(self._folder)

    def _close_slot(self, end_s: float, broadcasts: Sequence[Broadcast]) -> None:
        start_s = end_s - self._slot_s
        breaches = self._slots.close_slot(start_s, broadcasts)
        if self._judges_rho:
            for breach in breaches:
                self._journal.add_event(start_s, **breach)

    def _checked_balance(self, step: StepReadings) -> Balance:
        supplied = step.buses.supplied
        balance = Balance.of(step)
        balance.check(bus_count=len(supplied), loose=self._three_phase or not supplied.all())
        return balance

    def _wear(self, step: StepReadings, scored: bool) -> Wear:
        return Wear(
            hot_spots_c=self._ageing.add(step.branches.loading_pct, step.system.air_c, step.system.solved, scored),
            starts_per_device=self._device_use.count_starts(step.devices),
            battery_cycles=self._device_use.battery_cycles(step.devices),
        )

    def _store_step(self, step: StepReadings, balance: Balance, schedule_error_kw: float, wear: Wear) -> None:
        previous = self._previous or step  # nothing has changed at the very first step
        indicators = self._indicator_meter.read(step, previous, schedule_error_kw, wear)
        self._system.add(step.time_s, vars(balance))
        self._indicators.add(step.time_s, vars(indicators))
        self._store_quality(self._voltage_quality.add(step.time_s, step.buses.vm_pu, step.buses.unbalance_pct))
        self._extremes.add(step)
        self._violations.add(step)
        self._details.add(step)
        held_devices = self._device_use.held_back(step.devices, step.time_s)
        self._totals.add(step, held_devices, self._outages.homes_supplied(step))

    def _store_quality(self, weekly_values: list[WeeklyValue]) -> None:
        for weekly in weekly_values:
            self._quality.add(weekly.time_s, score=weekly.score, value=weekly.value, bus=weekly.bus)

    def _flush(self) -> None:
        for tables in (self._system, self._indicators, self._details, self._slots, self._quality, self._journal):
            tables.flush()
        self._totals.flush()
        self._violations.flush()
