"""Each aggregator's slot means and achieved correlation, from the plant's meters."""

from collections import deque
from typing import Any

import numpy as np

from controllers.arrays import FloatArray
from controllers.correlation.estimator import COMPLIANCE_TOLERANCE, correlation
from mosaik_sims.study.siting.layout import Layout
from mosaik_sims.study.scenario.keys import Scenario

_MEANS = ("demand_kw", "supply_kw", "demand_kvar", "supply_kvar", "delivered_kw", "promised_kw", "cost_eur_h")


class AggregatorWindows:
    def __init__(self, scenario: Scenario, layout: Layout) -> None:
        self._scenario, self.names = scenario, [plan.name for plan in layout.aggregators]
        self._contracted = np.array([plan.contract.rho_min for plan in layout.aggregators])
        self._window = max(round(scenario.operator.window_h * 3600 / scenario.time.slot_s), 3)
        self._members = np.zeros((len(self.names), len(layout.homes)))
        for row, plan in enumerate(layout.aggregators):
            self._members[row, plan.homes] = 1

        def by_plant(counts: Any) -> FloatArray:
            rows = [[counts(plan, plant) for plant in layout.plants] for plan in layout.aggregators]
            return np.array(rows, float).reshape(len(self.names), len(layout.plants))

        self._supplies = by_plant(lambda plan, plant: plant.operator == plan.operator)
        self._steered = by_plant(lambda plan, plant: plant.operator == plan.operator and plant.home is None)
        self._roofs = by_plant(lambda plan, plant: plant.home in plan.homes)
        owner = {home: f"roofs of {plan.name}" for plan in layout.aggregators for home in plan.homes}
        providers = [
            plant.name if plant.home is None else owner.get(plant.home, "other roofs") for plant in layout.plants
        ]
        self.providers = list(dict.fromkeys(providers))
        self._provider_rows = np.array([self.providers.index(name) for name in providers], int)
        self._provided_kw: list[FloatArray] = []
        self._steps: list[FloatArray] = []
        self._slots: deque[FloatArray] = deque(maxlen=2 * self._window)
        self._rho_min = np.full((2, len(self.names)), np.nan)
        self._in_breach = np.zeros(len(self.names), bool)

    def add(self, homes: dict[str, Any], plants: dict[str, Any], aggregators: dict[str, Any], price: float) -> float:
        """Returns delivered less promised power over those that have promised, or NaN."""
        if not self._steps:
            for row, broadcast in enumerate(aggregators["broadcast"]):
                reactive = broadcast["reactive"] or {"rho_min": np.nan}
                self._rho_min[:, row] = (
                    max(broadcast["active"]["rho_min"], self._contracted[row]),
                    reactive["rho_min"],
                )
        demand_kw = self._members @ homes["p_kw"]
        delivered_kw = self._members @ homes["net_kw"] + np.nan_to_num(aggregators["losses_kw"])
        demand_kvar = self._members @ homes["q_kvar"] - self._roofs @ plants["q_kvar"]
        supply_kw, supply_kvar = self._supplies @ plants["p_kw"], self._steered @ plants["q_kvar"]
        self._provided_kw.append(np.bincount(self._provider_rows, plants["p_kw"], len(self.providers)).astype(float))
        promised_kw = aggregators["promised_kw"]
        self._steps.append(
            np.array([demand_kw, supply_kw, demand_kvar, supply_kvar, delivered_kw, promised_kw, price * demand_kw])
        )
        return np.nan if np.isnan(promised_kw).all() else float(np.nansum(delivered_kw - promised_kw))

    def close_slot(self, start_s: float, broadcasts: list[Any]) -> tuple[dict[str, FloatArray], list[tuple[str, str]]]:
        """The slot's columns, and a note for each breach that begins. `broadcasts` are those that follow it."""
        self._slots.append(np.mean(self._steps, axis=0))
        self._steps, history, slot_s = [], np.array(self._slots), self._scenario.time.slot_s
        rho = np.full_like(self._rho_min, np.nan)
        for row, broadcast in enumerate(broadcasts):
            since = (
                len(history) if broadcast["reset_s"] is None else round((start_s - broadcast["reset_s"]) / slot_s) + 1
            )
            series = history[-since:, :4, row].T
            rho[:, row] = correlation(series[[0, 2]], series[[1, 3]], self._window, self._scenario.operator.estimator)
        breach = rho[0] < self._rho_min[0] - COMPLIANCE_TOLERANCE
        begun = np.flatnonzero(breach & ~self._in_breach)
        self._in_breach = breach
        columns = dict(zip(_MEANS, history[-1], strict=True))
        columns["cost_eur"] = columns.pop("cost_eur_h") * slot_s / 3600
        columns |= {
            "rho": rho[0],
            "rho_min": self._rho_min[0].copy(),
            "rho_reactive": rho[1],
            "rho_min_reactive": self._rho_min[1].copy(),
        }
        return columns, [
            (self.names[row], f"ρ = {rho[0, row]:.2f} is below ρ_min = {self._rho_min[0, row]:.2f}.") for row in begun
        ]

    def close_providers(self) -> dict[str, FloatArray]:
        supply_kw, self._provided_kw = np.mean(self._provided_kw, axis=0), []
        return {"supply_kw": supply_kw}

    def forget_breaches(self) -> None:
        """So that one that began in the lead-in is reported too."""
        self._in_breach[:] = False
