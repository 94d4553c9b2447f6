"""The simulator of home energy managers."""

from typing import Any

import numpy as np

from controllers.hierarchy.hems import Hems
from controllers.hierarchy.hems_problems import HemsWeights
from controllers.situation import Decision
from mosaik_sims._base.hierarchy_settings import HemsSettings
from mosaik_sims._base.mirror import PRICE, ControlSimulator, device_model, member_model, roof_model
from mosaik_sims._base.ports import Model, message_in, message_out

__all__ = ["HemsSimulator"]

_BAND = message_out("band", "`p_kw` and `q_kvar` as lower, nominal and upper over the band's slots; `pv_kw`; and more")
_DISPATCH = message_in("dispatch", "From its aggregator, on a weak link", trigger=True)


class HemsSimulator(ControlSimulator):
    """Steps twice in a tick: to offer bands, and to follow the answer. Start it in one group with its aggregators.

    Its start parameters are the keys of the scenario's `[hierarchy.hems]`, and `envelopes` for shaping.
    """

    MODELS = (
        Model("Community", "Homes on one tariff.", (PRICE,), ("name",)),
        member_model(_DISPATCH, _BAND),
        device_model(),
        roof_model(),
    )

    def take_settings(self, horizon_h: float = 24.0, envelopes: bool = False, **settings: Any) -> None:
        super().take_settings(horizon_h)
        self._weights, self._envelopes = HemsWeights(**HemsSettings.parse(settings).model_dump()), envelopes
        self._offered_s: float | None = None

    def prepare(self) -> None:
        super().prepare()
        self._hems = Hems(
            np.array([member.get("households", 1.0) for member in self.members]),
            self._weights,
            self._envelopes,
        )

    def advance(self) -> None:
        if self._offered_s != self.time_s:
            self._offered_s, self._decision, situation = (
                self.time_s,
                Decision.none(self.fleet),
                self.situation(),
            )
            price = self.forecast("Community", "price", "values", self.step_s, situation.roof_kw.shape[1], absent=0.3)
            self.outputs["Member"]["band"] = self._hems.offer(situation, price[self.fleet.home_group], self._decision)
        else:
            self._decision.events.clear()
            shortfall_kvar = self._hems.follow(self.inputs["Member"]["dispatch"], self._decision)
            short = np.flatnonzero(np.abs(shortfall_kvar) > 1e-3)
            if len(short):
                self.record(
                    "reactive_shortfalls",
                    home=[self.eids["Member"][row] for row in short],
                    q_kvar=shortfall_kvar[short].tolist(),
                )
        self.publish(self._decision)
