"""The simulator of aggregators that shape their demand to an operator's broadcast."""

from typing import Any

import numpy as np

from controllers.correlation.aggregator import CorrelationAggregator
from controllers.situation import Decision
from mosaik_sims._base.correlation_settings import TermsSettings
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


class AggregatorSimulator(ControlSimulator):
    """Link measurements with `time_shifted` by one plant step and None as initial data; the rest directly."""

    MODELS = (
        Model(
            "Aggregator",
            "Shapes its members' demand.",
            (BROADCAST, PRICE, OWN_LOSSES, PROMISE),
            ("name", *TermsSettings.model_fields),
        ),
        member_model(),
        device_model(),
        roof_model(),
    )

    def take_settings(self, horizon_h: float = 24.0) -> None:
        super().take_settings(horizon_h)
        self._terms: list[TermsSettings] = []

    def create_group(self, params: dict[str, Any]) -> Entity:
        entity = super().create_group(params)
        self._terms.append(TermsSettings.parse(params))
        return entity

    def prepare(self) -> None:
        super().prepare()
        self._aggregators = [
            CorrelationAggregator(name, group, terms.terms(int((self.fleet.home_group == group).sum())))
            for group, (name, terms) in enumerate(zip(self.eids["Aggregator"], self._terms, strict=True))
        ]
        self._losses = Meters(len(self._aggregators))

    def advance(self) -> None:
        situation, decision, inputs = self.situation(), Decision.none(self.fleet), self.inputs["Aggregator"]
        prices = self.forecast("Aggregator", "price", "values", self.step_s, situation.roof_kw.shape[1])
        promised_kw = [
            aggregator.step(situation, broadcast, price, decision)
            for aggregator, broadcast, price in zip(self._aggregators, inputs["broadcast"], prices, strict=True)
        ]
        losses_kw = np.nan_to_num(self._losses.mean_kw(inputs["own_losses_kwh"], self.time_s))
        self.outputs["Aggregator"]["promised_kw"] = promised_kw + losses_kw
        self.publish(decision)
