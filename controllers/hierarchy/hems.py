"""The energy managers of many homes: each offers a band, and then follows what it is given."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from controllers.arrays import Blocks, FloatArray, IntArray
from controllers.envelope import Envelope, pool_of
from controllers.hierarchy.hems_problems import (
    HemsWeights,
    nearest_setpoints,
    plan_blocks,
    three_trajectories,
)
from controllers.hierarchy.messages import Band, Dispatch
from controllers.situation import BASE_Q_PER_P, Decision, Event, Onsets, Situation, inverter_limit_kvar
from controllers.solver import SolveFailed
from controllers.stores import Stores

_LEFT_OVER_WORTH = 0.85  # of the lowest price: worth storing PV for, not worth buying for
_BATTERY_TERMS = ("loss", "worth", "up_ratio", "down_ratio", "chord_slope", "chord_end")
_MARGIN = 1e-7  # an interior for the solver where a store has no freedom


def store_terms(
    stores: Stores, size: FloatArray, price: FloatArray, blocks: Blocks, weights: HemsWeights
) -> dict[str, FloatArray]:
    """The parameters of HEMS A that belong to stores, for all of them at once. `size` and `price` are their homes'.

    Dividing by its decay turns each store into a plain sum of what is put in.
    """
    span_kwh = (stores.high_kwh - stores.low_kwh).max(axis=1, keepdims=True).clip(1e-9)
    decay, size = stores.decay(), size[:, None]
    idle_kwh = stores.play(np.zeros_like(stores.gain))
    low, high = ((kwh - idle_kwh) / decay / span_kwh for kwh in stores.limits_kwh())
    gain = stores.slot_h * stores.gain * size / decay / span_kwh
    high = np.maximum(high, np.cumsum(gain * stores.p_min_kw / size, axis=1))
    block_gain, hours = blocks.sums(gain), stores.slot_h * blocks.lengths
    stiffness = weights.comfort * ~(stores.two_way | stores.mobile)[:, None] * hours * blocks.ends(decay) ** 2

    band = np.ones(weights.band_slots)
    ratio = (stores.q_per_p * (stores.inverter_kva > 0))[:, None] * band
    chord_slope = np.where(ratio > 0, 1 / np.tan(np.arctan(np.maximum(ratio, 1e-9)) / 2), 0)
    return {
        "gain": block_gain,
        "low": blocks.ends(low) - _MARGIN,
        "high": blocks.ends(high) + _MARGIN,
        "p_min": blocks.sums(gain * stores.p_min_kw) / block_gain / size - _MARGIN,
        "p_max": blocks.sums(gain * stores.p_max_kw) / block_gain / size + _MARGIN,
        "stiffness": stiffness,
        "state_pull": 2 * stiffness * blocks.ends((stores.preferred_kwh[:, None] - idle_kwh) / decay / span_kwh),
        "q_per_p": stores.q_per_p * (stores.inverter_kva == 0),
        "loss": blocks.sums(gain * (1 / stores.gain**2 - 1)),
        "worth": _LEFT_OVER_WORTH * np.maximum(price.min(axis=1), 0) * (span_kwh / size)[:, 0],
        # A battery beyond a limit must move one way on every trajectory, and offers no Q on the other.
        "up_ratio": ratio * (high >= 0).all(axis=1, keepdims=True),
        "down_ratio": ratio * (low <= 0).all(axis=1, keepdims=True),
        "chord_slope": chord_slope,
        "chord_end": chord_slope * stores.inverter_kva[:, None] / size + _MARGIN,
    }


@dataclass
class Trajectories:
    """Of one home's stores: lower, nominal and upper, by store and slot."""

    p_kw: FloatArray
    inverter_kvar: FloatArray  # by trajectory and slot, over its batteries
    mean_kw: float  # of the nominal over the whole plan
    cost: float


def home_trajectories(
    terms: dict[str, FloatArray],
    two_way: int,
    size: float,
    fixed_kw: FloatArray,
    pv_kvar: FloatArray,
    price: FloatArray,
    blocks: Blocks,
    slot_h: float,
    weights: HemsWeights,
) -> Trajectories:
    """HEMS A for the home whose rows `terms` holds, batteries last. Raises `SolveFailed`."""
    stores, slots, hours = len(terms["gain"]), weights.band_slots, slot_h * blocks.lengths
    if not stores:
        return Trajectories(np.zeros((3, 0, slots)), np.zeros((3, slots)), 0.0, 0.0)
    buy = blocks.means(price)
    sell = np.minimum(weights.feed_in_share * buy, buy)
    values = terms | {name: terms[name][stores - two_way :] for name in _BATTERY_TERMS}
    values |= {
        "fixed": blocks.means(fixed_kw) / size,
        "sell": hours * sell,
        "markup": hours * (buy - sell) + _MARGIN,
    }
    values["pv_q_range"] = 2 * pv_kvar[:slots] / size
    solution = three_trajectories(stores - two_way, two_way, tuple(blocks.edges.tolist()), slot_h, weights).solve(
        values
    )
    nominal = solution["nominal"]
    p_kw = size * np.sort([solution["lower"], nominal[:, :slots], solution["upper"]], axis=0)
    inverter_kvar = np.zeros((3, slots))
    if two_way:
        inverter_kvar[[0, 2]] = size * solution["q_lower"].sum(axis=0), size * solution["q_upper"].sum(axis=0)
    return Trajectories(
        p_kw, inverter_kvar, size * float(nominal.sum(axis=0) @ hours / hours.sum()), float(solution["cost"])
    )


class Hems:
    """A home whose devices are not all heard from, or whose solve fails, offers nothing and follows its local rules."""

    def __init__(self, households: FloatArray, weights: HemsWeights, envelopes: bool) -> None:
        self._households, self._weights, self._envelopes = households, weights, envelopes
        self._onsets = Onsets()
        self._offered: dict[int, Trajectories] = {}

    def offer(self, situation: Situation, price: FloatArray, decision: Decision) -> list[Band | None]:
        """Step 1. `price` has a row for each home. `decision` gets the nominal, which holds if no answer comes."""
        fleet, stores, slots = situation.fleet, situation.stores, situation.roof_kw.shape[1]
        weights = replace(self._weights, band_slots=min(self._weights.band_slots, slots))
        blocks, band = plan_blocks(slots, weights.band_slots), slice(weights.band_slots)
        terms = store_terms(stores, self._households[fleet.device_home], price[fleet.device_home], blocks, weights)
        order = np.lexsort((stores.two_way, fleet.device_home))
        self._rows: list[IntArray] = np.split(
            order, np.searchsorted(fleet.device_home[order], np.arange(1, len(price)))
        )
        self._situation, self._offered = situation, {}
        self._roof_kvar = inverter_limit_kvar(situation.roof_kw, fleet.roof_kva[:, None], fleet.roof_q_per_p[:, None])
        pv_kvar, base_kw = fleet.roofs_by_home(self._roof_kvar), situation.forecasts.base_kw
        fixed_kw, metered = (
            base_kw - situation.pv_kw,
            np.column_stack([situation.metered_kw, situation.metered_net_kw, situation.metered_kvar]),
        )
        self._report_states(decision.events)

        bands: list[Band | None] = [None] * len(price)
        for home, rows in enumerate(self._rows):
            if situation.time_s == 0 or not situation.states.known[rows].all():
                continue
            own = {name: values[rows] for name, values in terms.items()}
            try:
                plan = home_trajectories(
                    own,
                    int(stores.two_way[rows].sum()),
                    self._households[home],
                    fixed_kw[home],
                    pv_kvar[home],
                    price[home],
                    blocks,
                    stores.slot_h,
                    weights,
                )
            except SolveFailed as error:
                decision.events.append(
                    Event("fallback", fleet.home_names[home], f"HEMS A failed, so local rules apply: {error}.")
                )
                continue
            self._offered[home], decision.device_kw[rows] = plan, plan.p_kw[1, :, 0]
            q_kvar = BASE_Q_PER_P * base_kw[home, band] + own["q_per_p"] @ plan.p_kw + plan.inverter_kvar
            bands[home] = {
                "time_s": situation.time_s,
                "p_kw": (fixed_kw[home, band] + plan.p_kw.sum(axis=1)).tolist(),
                "q_kvar": (q_kvar + np.outer([-1, 0, 1], pv_kvar[home, band])).tolist(),
                "pv_kw": situation.pv_kw[home].tolist(),
                "firm_kvar": float(pv_kvar[home, 0]),
                "plan_mean_kw": float(fixed_kw[home].mean() + plan.mean_kw),
                "metered": None if np.isnan(metered[home]).any() else metered[home].tolist(),
                "envelopes": self._envelopes_of(home, rows) if self._envelopes else None,
            }
        return bands

    def _envelopes_of(self, home: int, rows: IntArray) -> Any:
        situation = self._situation
        arrays = {field.name: getattr(situation.envelope, field.name) for field in fields(Envelope)[1:]}
        arrays |= {"pool": pool_of(situation.stores), "lumpy": situation.stores.lumpy}
        return {name: values[rows].tolist() for name, values in arrays.items()} | {
            "base_kw": situation.forecasts.base_kw[home].tolist()
        }

    def _report_states(self, events: list[Event]) -> None:
        stores, states = self._situation.stores, self._situation.states
        span_kwh = (stores.high_kwh - stores.low_kwh).max(axis=1)
        # A thermal store's limits lie inside its comfort range, whose edge is at 0 or 1.
        soc = np.where(stores.kwh_per_soc > 0, states.soc, 1 - states.soc)
        below = np.where(
            stores.two_way,
            stores.energy_kwh < stores.low_kwh[:, 0] - 1e-3 * span_kwh,
            (soc < 0) & (stores.p_max_kw[:, 0] > 0),
        )
        late = stores.mobile & (stores.play(stores.p_max_kw) < stores.low_kwh - 0.01 * span_kwh[:, None]).any(axis=1)
        for name, low, short in zip(
            self._situation.fleet.device_names, below & states.known, late & states.known, strict=True
        ):
            self._onsets.report(
                events,
                Event("state_limit", name, "It is outside its limits, and is brought back as fast as can be."),
                low,
            )
            self._onsets.report(
                events,
                Event("deadline", name, "It cannot be full in time, and charges as much as it can."),
                short,
            )

    def follow(self, dispatches: list[Dispatch | None], decision: Decision) -> FloatArray:
        """Step 4. Meets P first; returns by how much each home then falls short of its Q."""
        situation = self._situation
        fleet, stores = situation.fleet, situation.stores
        wanted_kvar, curtail_kw = np.full((2, len(dispatches)), np.nan)
        for home, plan in self._offered.items():
            dispatch, rows, size = dispatches[home], self._rows[home], self._households[home]
            if dispatch is None or dispatch["time_s"] != situation.time_s:
                continue
            curtail_kw[home], wanted_kvar[home] = dispatch["curtail_kw"], dispatch["q_kvar"]
            total_kw = (
                dispatch["p_kw"]
                - dispatch["curtail_kw"]
                - situation.forecasts.base_kw[home, 0]
                + situation.pv_kw[home, 0]
            )
            try:
                decision.device_kw[rows] = device_setpoints(
                    plan.p_kw[:, :, 0], dispatch["store_kw"], total_kw, size, self._weights.tolerance_kw
                )
            except SolveFailed as error:
                decision.events.append(
                    Event("fallback", fleet.home_names[home], f"HEMS B failed, so its nominal applies: {error}.")
                )

        kept = 1 - (curtail_kw / np.maximum(situation.pv_kw[:, 0], 1e-9))[fleet.roof_home]
        decision.roof_kw[:] = np.where(kept < 1, np.maximum(kept, 0) * situation.roof_kw[:, 0], np.nan)
        p_kw, inverter = np.nan_to_num(decision.device_kw), stores.inverter_kva > 0
        device_kvar = inverter_limit_kvar(p_kw, stores.inverter_kva, stores.q_per_p)
        roof_kvar = inverter_limit_kvar(
            np.fmin(situation.roof_kw[:, 0], decision.roof_kw), fleet.roof_kva, fleet.roof_q_per_p
        )
        needed_kvar = (
            wanted_kvar
            - BASE_Q_PER_P * situation.forecasts.base_kw[:, 0]
            - fleet.by_home(~inverter * stores.q_per_p * p_kw)
        )
        range_kvar = fleet.by_home(device_kvar) + fleet.roofs_by_home(roof_kvar)
        used = np.clip(needed_kvar / np.maximum(range_kvar, 1e-9), -1, 1)
        decision.device_kvar[:] = np.where(inverter, used[fleet.device_home] * device_kvar, np.nan)
        decision.roof_kvar[:] = -used[fleet.roof_home] * roof_kvar
        return needed_kvar - used * range_kvar


def device_setpoints(
    band_kw: FloatArray, reference_kw: list[float] | None, total_kw: float, size: float, tolerance_kw: float
) -> FloatArray:
    """HEMS B. `band_kw` is lower, nominal and upper by store. Raises `SolveFailed`."""
    lower_kw, nominal_kw, upper_kw = band_kw
    reference = nominal_kw if reference_kw is None or len(reference_kw) != len(nominal_kw) else np.array(reference_kw)
    nearest_kw = np.clip(reference, lower_kw, upper_kw)
    if not len(nearest_kw) or abs(nearest_kw.sum() - total_kw) <= tolerance_kw * size:
        return nearest_kw  # the optimum without the sum's constraint already meets it
    values = {
        "reference": reference / size,
        "lower": lower_kw / size - _MARGIN,
        "upper": upper_kw / size + _MARGIN,
        "total": total_kw / size,
    }
    return np.clip(size * nearest_setpoints(len(lower_kw), tolerance_kw).solve(values)["power"], lower_kw, upper_kw)
