"""Model predictive control of every store, to flatten the feeder's import.

mosaik-sims run --control local,mpc.py:MPC
"""

import cvxpy as cp
import numpy as np

from mosaik_sims import Controller, Observation, plan_stores


class MPC(Controller):
    def __init__(self, horizon_h: float = 12, weight_of_wishes: float = 0.02) -> None:
        self.horizon_h = horizon_h
        self.weight_of_wishes = weight_of_wishes

    def step(self, observation: Observation) -> dict[str, float]:
        stores = {device.id: store for device in (*observation.devices, *observation.plants) if (store := device.store)}
        if not stores:
            return {}
        periods = min(round(60 * self.horizon_h / observation.period_min), len(observation.forecast.temp_air_c))
        plan = plan_stores(list(stores.values()), periods)
        import_kw = residual_load_kw(observation)[:periods] + cp.sum(plan.p_kw, axis=0)

        # Without a pull towards where their owners keep them, the plan would end with every store drained.
        preferred_kwh = np.array([[store.preferred_kwh] for store in stores.values()])
        electric_per_stored = np.array([[1 / store.gain.mean()] for store in stores.values()])
        off_preferred_kwh = cp.multiply(electric_per_stored, plan.energy_kwh - preferred_kwh)
        wishes = cp.sum_squares(off_preferred_kwh) / periods

        flatness = cp.sum_squares(import_kw) / periods / len(stores)
        problem = cp.Problem(cp.Minimize(flatness + self.weight_of_wishes * wishes), plan.constraints)
        problem.solve(cp.CLARABEL)
        observation.record(status=problem.status)
        if plan.p_kw.value is None:
            observation.report_fallback("There is no plan; the local rules take over.")
            return {}
        observation.record(planned_import_kw=import_kw.value[0])
        return dict(zip(stores, plan.p_kw.value[:, 0], strict=True))


def residual_load_kw(observation: Observation) -> np.ndarray:
    """The forecast of all that cannot be steered: base load, less PV and wind."""
    of_homes = sum(home.base_forecast_kw - home.pv_forecast_kw for home in observation.homes.values())
    of_plants = sum(plant.forecast_kw for plant in observation.plants if plant.forecast_kw is not None)
    return np.asarray(of_homes - of_plants)
