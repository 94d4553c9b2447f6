"""Local rules, with inverters that keep to a grid code: Q(U), Volt-Watt and a cap on feed-in.

mosaik-sims run --control local,grid_code.py:GridCodeInverters sunny_noon
"""

from typing import Any

from mosaik_sims import Controller, Observation


class GridCodeInverters(Controller):
    period_min = 60

    def __init__(self, volt_var: Any = "vde4105", volt_watt: Any = "ieee1547", feed_in_cap: float = 0.6) -> None:
        self.rules = {"volt_var": volt_var, "volt_watt": volt_watt, "feed_in_cap": feed_in_cap}

    def inverter_rules(self) -> dict[str, Any]:
        return self.rules

    def step(self, observation: Observation) -> None:
        """Nothing is steered: the inverters act by themselves, within each step."""
