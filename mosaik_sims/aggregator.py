"""The simulator of aggregators that shape their demand to an operator's broadcast."""

from typing import Any

import numpy as np

from controllers.care import Care
from controllers.correlation.aggregator import CorrelationAggregator, Members, joint_decision
from mosaik_sims import _defaults
from mosaik_sims._base import needs
from mosaik_sims._base.correlation_settings import AggregatorSpecSettings
from mosaik_sims._base.link_check import Cases
from mosaik_sims._base.meters import Meters
from mosaik_sims._base.mirror import (
    BROADCAST,
    OWN_LOSSES,
    PRICE,
    PROMISE,
    ControlSimulator,
    device_model,
    member_model,
    roof_model,
)
from mosaik_sims._base.ports import Model
from mosaik_sims._base.simulator import Entity

__all__ = ["AggregatorSimulator"]

_IF_PRICED = "where `shaping.price` is above 0"
_IF_REACTIVE = "under a broadcast for reactive power"


class AggregatorSimulator(ControlSimulator):
    """Link measurements with `time_shifted` by one plant step and None as initial data; the rest directly.

    The start parameters `min_swing` and `keep_shade` are those of the scenario's `[control]`.
    """

    MODELS = (
        Model(
            "Aggregator",
            "Shapes its members' demand.",
            (BROADCAST, PRICE, OWN_LOSSES, PROMISE),
            ("name", *AggregatorSpecSettings.model_fields),
        ).needing(needs.BROADCAST, needs.PRICE.only(_IF_PRICED)),
        member_model().needing(*needs.HOME_FORECASTS, needs.DEMAND_METER, needs.REACTIVE_METER.only(_IF_REACTIVE)),
        device_model().needing(*needs.STORE),
        roof_model().needing(needs.SUPPLY_FORECAST, needs.PLANT_REACTIVE_METER.only(_IF_REACTIVE)),
    )

    def take_settings(
        self,
        horizon_h: float = _defaults.HORIZON_H,
        departure_margin_h: float = 0.0,
        min_swing: float = _defaults.MIN_SWING,
        keep_shade: bool = True,
    ) -> None:
        super().take_settings(horizon_h, departure_margin_h)
        self._min_swing = min_swing
        self.keeps_shade = keep_shade
        self._group_settings: list[AggregatorSpecSettings] = []

    def create_group(self, params: dict[str, Any]) -> Entity:
        entity = super().create_group(params)
        self._group_settings.append(AggregatorSpecSettings.parse(params))
        return entity

    def prepare(self) -> None:
        super().prepare()
        self._care = Care(self.fleet, self._min_swing)
        self._aggregators: list[CorrelationAggregator] = []
        for group, settings in enumerate(self._group_settings):
            members = Members(self.fleet, group)
            spec = settings.spec(members=int(members.homes.sum()))
            self._aggregators.append(CorrelationAggregator(self.eids["Aggregator"][group], members, spec))
        self._loss_meters = Meters(len(self._aggregators))

    def cases(self) -> Cases:
        broadcasts = self.inputs["Aggregator"]["broadcast"]
        return {
            **super().cases(),
            _IF_PRICED: np.array([settings.shaping.price > 0 for settings in self._group_settings], bool),
            _IF_REACTIVE: all(broadcast and broadcast.get("reactive") for broadcast in broadcasts),
        }

    def advance(self) -> None:
        inputs = self.inputs["Aggregator"]
        situation = self._care.applied_to(self.situation())
        prices = self.forecast("Aggregator", "price", "values", self.step_s, situation.slots)
        steerings = [
            aggregator.step(situation, broadcast, price)
            for aggregator, broadcast, price in zip(self._aggregators, inputs["broadcast"], prices, strict=True)
        ]
        homes_kw = np.array([steering.promised_kw for steering in steerings])
        losses_kw = np.nan_to_num(self._loss_meters.mean_kw(inputs["own_losses_kwh"], self.tick_s))
        self.outputs["Aggregator"]["promised_kw"] = homes_kw + losses_kw
        self.publish(joint_decision(self.fleet, steerings))
