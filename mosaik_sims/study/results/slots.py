"""The tables by slot: what aggregators achieved, and what providers supplied."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from controllers.arrays import FloatArray
from controllers.correlation.estimator import COMPLIANCE_TOLERANCE
from mosaik_sims.study.results.buffers import StepTable, texts
from mosaik_sims.study.results.windows import AggregatorSlot, AggregatorWindows, Metered
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.siting.layout import Layout
from mosaik_sims.study.wiring.readings import Broadcast, Event, StepReadings


class _ProviderMeans:
    """A provider is a plant outside homes, or all roofs of one aggregator."""

    def __init__(self, layout: Layout) -> None:
        roofs_of_home = {home: f"roofs of {plan.name}" for plan in layout.aggregators for home in plan.homes}
        provider_of_plant = [
            plant.name if plant.home is None else roofs_of_home.get(plant.home, "other roofs")
            for plant in layout.plants
        ]
        self.names = list(dict.fromkeys(provider_of_plant))
        self._row_of_plant = np.array([self.names.index(name) for name in provider_of_plant], int)
        self._steps_kw: list[FloatArray] = []

    def add(self, plants_kw: FloatArray) -> None:
        supply_kw = np.bincount(self._row_of_plant, plants_kw, len(self.names))
        self._steps_kw.append(supply_kw.astype(float))  # without any plant, it is of integers

    def close_slot(self) -> FloatArray:
        mean_kw = np.mean(self._steps_kw, axis=0)
        self._steps_kw = []
        return mean_kw


class SlotTables:
    """Takes the lead-in too, which fills the windows of ρ, but stores only the slots after it."""

    def __init__(self, folder: Path, scenario: Scenario, layout: Layout) -> None:
        start_s = scenario.time.clock.start_s
        self._lead_in_s = scenario.time.lead_in_s
        self._names = [plan.name for plan in layout.aggregators]
        self._windows = AggregatorWindows(scenario, layout)
        self._provider_means = _ProviderMeans(layout)
        self._aggregators = StepTable(folder / "aggregators.parquet", start_s, {"aggregator": texts(self._names)})
        provider_labels = {"provider": texts(self._provider_means.names)}
        self._providers = StepTable(folder / "providers.parquet", start_s, provider_labels)
        # Stays False through the lead-in, so that a breach that began there is reported too.
        self._in_breach = np.zeros(len(self._names), bool)

    def add(self, step: StepReadings, metered: Metered) -> None:
        self._windows.add(metered, step.aggregators.broadcasts)
        self._provider_means.add(step.plants.p_kw)

    def close_slot(self, start_s: float, broadcasts: Sequence[Broadcast]) -> list[Event]:
        """Returns an event for each aggregator whose ρ has just fallen short. `broadcasts` follow the slot."""
        slot = self._windows.close_slot(start_s, broadcasts)
        supply_kw = self._provider_means.close_slot()
        if start_s < self._lead_in_s:
            return []
        self._aggregators.add(start_s, vars(slot))
        self._providers.add(start_s, {"supply_kw": supply_kw})
        return self._new_breaches(slot)

    def _new_breaches(self, slot: AggregatorSlot) -> list[Event]:
        in_breach = slot.rho < slot.rho_min - COMPLIANCE_TOLERANCE
        begun = np.flatnonzero(in_breach & ~self._in_breach)
        self._in_breach = in_breach
        return [
            Event(
                kind="rho_breach",
                subject=self._names[row],
                text=f"ρ = {slot.rho[row]:.2f} is below ρ_min = {slot.rho_min[row]:.2f}.",
            )
            for row in begun
        ]

    def flush(self) -> None:
        self._aggregators.flush()
        self._providers.flush()
