"""The simulator of home energy managers."""

from dataclasses import replace
from typing import Any

import numpy as np

from controllers.care import Care
from controllers.hierarchy.hems import Hems, Offers
from controllers.hierarchy.home_limits import HomeLimits
from mosaik_sims import _defaults
from mosaik_sims._base import needs
from mosaik_sims._base.hierarchy_settings import HemsSettings
from mosaik_sims._base.limit_outputs import limit_outputs
from mosaik_sims._base.limit_ports import HOME_LIMIT_OUTPUTS, METER_TARGET_OUTPUT
from mosaik_sims._base.link_check import Cases
from mosaik_sims._base.mirror import PRICE, ControlSimulator, device_model, member_model, roof_model
from mosaik_sims._base.ports import Model, message_in, message_out

__all__ = ["HemsSimulator"]

_DEFAULT_EUR_PER_KWH = 0.3  # where no forecast of the price is linked
_LIMIT_SLOTS = 2  # for which limits hold, so that one lost answer does not put a home on its fallback
_NOTICEABLE_KVAR = 1e-3  # a smaller shortfall is not recorded

_BAND = message_out("band", "`p_kw` and `q_kvar` as lower, nominal and upper over the band's slots; `pv_kw`; and more")
_DISPATCH = message_in("dispatch", "From its aggregator, on a weak link", trigger=True)
_IF_DISPATCHED = "under an aggregator"
_HOME_METERS = (needs.DEMAND_METER, needs.NET_METER, needs.REACTIVE_METER)  # which a band passes on


class HemsSimulator(ControlSimulator):
    """Steps twice in a tick: to offer bands, and to follow the answer. Start it in one group with its aggregators.

    Its start parameters are the keys of the scenario's `[hierarchy.hems]`, `min_swing`, `keep_shade`, and `envelopes`
    for shaping and looking ahead. Set `curtails_at_meter` only if its limits reach homes whose roofs pass through them;
    and then turn `batteries_hold_meters` off if they have no `P_meter_set[MW]`.
    """

    MODELS = (
        Model("Community", "Homes on one tariff.", (PRICE,), ("name",)),
        member_model(_DISPATCH, _BAND, *HOME_LIMIT_OUTPUTS).needing(
            *needs.HOME_FORECASTS, *(meter.only(_IF_DISPATCHED).as_warning() for meter in _HOME_METERS)
        ),
        device_model(METER_TARGET_OUTPUT).needing(*needs.STORE),
        roof_model().needing(needs.SUPPLY_FORECAST, needs.PLANT_REACTIVE_METER.only(_IF_DISPATCHED).as_warning()),
    )

    def take_settings(
        self,
        horizon_h: float = _defaults.HORIZON_H,
        departure_margin_h: float = 0.0,
        envelopes: bool = True,
        min_swing: float = _defaults.MIN_SWING,
        keep_shade: bool = True,
        curtails_at_meter: bool = False,
        batteries_hold_meters: bool = True,
        **settings: Any,
    ) -> None:
        own = HemsSettings.parse(settings)
        super().take_settings(horizon_h, departure_margin_h + own.car_reserve_h)
        self._weights = own.weights()
        self._sends_envelopes = envelopes
        self._min_swing = min_swing
        self.keeps_shade = keep_shade
        self._curtails_at_meter = curtails_at_meter
        self._batteries_hold_meters = batteries_hold_meters and curtails_at_meter
        self._offers: Offers | None = None

    def prepare(self) -> None:
        super().prepare()
        households = np.array([member.get("households", 1.0) for member in self.members])
        self._hems = Hems(
            households,
            self._weights,
            self._sends_envelopes,
            whole_steps=self._min_swing > 0,
            curtails_at_meter=self._curtails_at_meter,
            batteries_hold_meters=self._batteries_hold_meters,
        )
        self._care = Care(self.fleet, self._min_swing)
        self._limits = HomeLimits.none(len(households))  # the latest of each home
        self._limits_until_s = np.full(len(households), np.nan)

    def cases(self) -> Cases:
        return {**super().cases(), _IF_DISPATCHED: self.links.linked("Member", "dispatch").any()}

    def advance(self) -> None:
        if self.tick_s == 0:  # measurements come a step late, so there is nothing to plan from
            self.wait()
            return
        if self._offers is None or self._offers.situation.time_s != self.time_s:
            self._offers = self._offer()
        else:
            self._offers = self._follow(self._offers)
        self.publish(self._offers.decision)
        self.outputs["Member"] |= limit_outputs(self._limits, self._limits_until_s)

    def _offer(self) -> Offers:
        situation = self._care.applied_to(self.situation())
        prices, feed_in = self.tariffs("Community", situation.slots, self._weights.feed_in_share, _DEFAULT_EUR_PER_KWH)
        offers = self._hems.offer(situation, prices[self.fleet.home_group], feed_in[self.fleet.home_group])
        self.outputs["Member"]["band"] = offers.bands
        self.outputs["Device"]["meter_set_kw"] = np.full(len(self.fleet.device_home), np.nan)
        return offers

    def _follow(self, offers: Offers) -> Offers:
        """The offers, with the decision that stands after the aggregators' answer."""
        followed = self._hems.follow(offers, self.inputs["Member"]["dispatch"])
        self._limits = self._limits.updated(followed.limits, followed.answered)
        self._limits_until_s[followed.answered] = self.time_s + _LIMIT_SLOTS * self.step_s
        self.outputs["Device"]["meter_set_kw"] = followed.meter_targets_kw
        short = np.flatnonzero(np.abs(followed.shortfall_kvar) > _NOTICEABLE_KVAR)
        if len(short):
            homes = [self.eids["Member"][row] for row in short]
            self.record("reactive_shortfalls", home=homes, q_kvar=followed.shortfall_kvar[short].tolist())
        return replace(offers, decision=followed.decision)
