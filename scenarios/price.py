"""Each home minimises its own bill under the tariff, within comfort and with no thought of the grid.

mosaik-sims run --control local,price.py:LowestBill cheap_hour
"""

from contextlib import suppress

import cvxpy as cp
import numpy as np
from scipy import sparse

from mosaik_sims import Controller, Device, Observation, Setpoint, Store, plan_stores

IMPORTING_KW = 0.05


class LowestBill(Controller):
    """No term joins two homes, so one problem for all gives what each would find alone."""

    def __init__(self, horizon_h: float = 16) -> None:
        self.horizon_h = horizon_h

    def step(self, observation: Observation) -> dict[str, Setpoint]:
        flexible = [(device, store) for device in observation.devices if (store := device.store)]
        if not flexible:
            return {}
        devices, stores = zip(*flexible, strict=True)
        periods = min(round(60 * self.horizon_h / observation.period_min), len(observation.forecast.price_eur_kwh))
        price = observation.forecast.price_eur_kwh[:periods]
        feed_in = np.minimum(observation.forecast.feed_in_eur_kwh[:periods], price)  # or the bill is not convex

        homes = list(observation.homes.values())
        row_of = {home.id: row for row, home in enumerate(homes)}
        owners = [row_of[device.home] for device in devices]
        by_home = sparse.eye(len(homes), format="csc")[:, owners]
        fixed_kw = np.array([(home.base_forecast_kw - home.pv_forecast_kw)[:periods] for home in homes])
        plan = plan_stores(stores, periods)
        net_kw = fixed_kw + by_home @ plan.p_kw
        bills_eur = observation.period_min / 60 * cp.sum(net_kw @ feed_in + cp.pos(net_kw) @ (price - feed_in))
        refill_eur = max(price.mean(), 0) * cp.sum(shortfall_kwh(stores, plan.energy_kwh[:, -1]))

        problem = cp.Problem(cp.Minimize(bills_eur + refill_eur), plan.constraints)
        with suppress(cp.SolverError):
            problem.solve(cp.CLARABEL)
        if plan.p_kw.value is None:
            observation.report_fallback(f"The plan is {problem.status or 'unsolved'}; the local rules take over.")
            return {}
        planned = zip(devices, plan.p_kw.value[:, 0], net_kw.value[owners, 0], strict=True)
        return {device.id: setpoint(device, p_kw, home_kw) for device, p_kw, home_kw in planned}


def shortfall_kwh(stores: tuple[Store, ...], end_kwh: cp.Expression) -> cp.Expression:
    """The electric energy that would bring each store back to where its owner keeps it. Without a price on this,
    every plan would end with its stores drained."""
    preferred_kwh = np.array([store.preferred_kwh for store in stores])
    gains = np.array([store.gain.mean() for store in stores])
    return cp.pos(preferred_kwh - end_kwh) / gains


def setpoint(device: Device, p_kw: float, home_kw: float) -> Setpoint:
    """A battery's own rule follows the meter better than a forecast can. It is overruled only to buy."""
    if device.kind != "battery":
        return Setpoint(p_kw)
    return Setpoint(p_min_kw=p_kw) if home_kw > IMPORTING_KW else Setpoint()
