"""A stored scenario keeps the plant, the forecasts and the methods that it was run with.

A run stores its scenario with `format` and with every default spelt out. So if a scenario states its format and lacks a
key, it is older than that key, and gets the value that leaves the key's behaviour out.
"""

import copy
import json
from dataclasses import dataclass
from typing import Any

# Each of these keys needs a default other than None, which a stored scenario could not spell out.
VALUES_WHERE_MISSING: dict[str, Any] = {
    # Forecasts
    "forecast.hourly_means": False,
    "forecast.nowcast": False,
    "datasheets.building_error": 0.0,
    # Clouds and demand
    "weather.fitted_clouds": False,
    "weather.local_clouds": False,
    "homes.appliance_bursts": False,
    # Cars
    "control.departure_margin_h": 0.0,
    "homes.ev.arrival_scatter_h": 1.0,
    "homes.ev.plug_in_share": 1.0,
    "homes.ev.early_share": 0.0,
    "homes.ev.min_current_a": 0.0,
    "homes.ev.trips_fit_charger": True,
    # Heating, and the start of a run
    "homes.settled_start": False,
    "control.prompt_start": False,
    # The network
    "grid.adopt_storage": False,
    # The methods, in their papers' forms
    "control.min_swing": 0.0,
    "control.keep_shade": False,
    "aggregators.shaping.battery_power": 0.0,
    "aggregators.shaping.bounds_mismatch": False,
    "operator.feedback.loading_pct": 10_000.0,  # which none reaches
    "hierarchy.hems.car_reserve_h": 0.0,
    "hierarchy.aggregator.burst_kw": 0.0,
    "hierarchy.aggregator.look_ahead": False,
    "hierarchy.aggregator.meter_limits": False,
    "hierarchy.aggregator.mend_all": True,
    "hierarchy.request.fit_needs": False,
    "compensation.meter_targets": False,
    "compensation.catch_up": False,
    "compensation.weigh_starts": False,
    "compensation.weigh_cycles": False,
    "full.relief": False,
}


@dataclass(frozen=True)
class KeptBehaviour:
    values: dict[str, Any]  # the whole scenario
    filled_in: dict[str, Any]  # by dotted key

    @property
    def notes(self) -> list[str]:
        if not self.filled_in:
            return []
        settings = ", ".join(f"{key} = {json.dumps(value)}" for key, value in self.filled_in.items())
        return [
            "This scenario was stored by an earlier version, and keeps that version's plant and forecasts, which "
            f"flatter controllers, and its methods: {settings}. For today's defaults, remove its line `format = 1`."
        ]


def keep_stored_behaviour(values: dict[str, Any]) -> KeptBehaviour:
    """`values` are not checked yet. Without `format` they stay as they are."""
    if "format" not in values:
        return KeptBehaviour(values, filled_in={})
    values = copy.deepcopy(values)
    filled_in = {}
    for key, value in VALUES_WHERE_MISSING.items():
        *path, name = key.split(".")
        table = _table_at(values, path)
        if table is not None and name not in table:
            table[name] = value
            filled_in[key] = value
    return KeptBehaviour(values, filled_in)


def _table_at(values: dict[str, Any], path: list[str]) -> dict[str, Any] | None:
    """It is made if it is missing. None where something else stands in its place, which the checks will refuse."""
    table = values
    for name in path:
        table = table.setdefault(name, {})
        if not isinstance(table, dict):
            return None
    return table
