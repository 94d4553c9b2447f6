"""What the plant did in one period, and the reward that follows from it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controllers.arrays import FloatArray
from mosaik_sims.study.results.totals import bills_eur_h
from mosaik_sims.study.siting.study import Study
from mosaik_sims.study.wiring.readings import StepReadings

# Of the default reward, beside the square of import.
_PER_PU_OUT_OF_BAND = 1000.0
_PER_PCT_OF_OVERLOAD = 1.0
_PER_UNSOLVED_HOUR = 1000.0
_PER_WASTED_UNIT = 10.0  # a kWh curtailed or missed, or a K·h of discomfort: more than any of them saves


@dataclass(frozen=True, kw_only=True, eq=False)
class Period:
    """From the plant and the power flow, as scores are: no fault touches it. The first arrays have a value for each
    plant step, which is NaN without a solution. Those after `homes` have a sum for each home."""

    hours: float
    households: float
    band_pu: tuple[float, float]
    import_kw: FloatArray
    losses_kw: FloatArray
    vm_min_pu: FloatArray
    vm_max_pu: FloatArray
    loading_max_pct: FloatArray
    curtailed_kwh: float
    """Of all PV and wind."""
    homes: Sequence[str]
    net_kwh: FloatArray
    bill_eur: FloatArray
    discomfort_kh: FloatArray
    ev_missed_kwh: FloatArray
    stored_change_kwh: float
    """Of all stores."""
    stored_worth_kw2h: float = 0.0
    """By how much the worth of that change, since the episode began, has risen. A stored kWh is worth what it takes
    off the square of import: twice the episode's mean import, net of storing. So neither filling nor draining pays."""


def default_reward(period: Period) -> float:
    """Minus the square of import in kW a household, over hours; and minus prices for broken limits, curtailment,
    discomfort and missed charge; and plus the worth of what was stored."""
    low_pu, high_pu = period.band_pu
    out_of_band_pu = np.maximum(low_pu - period.vm_min_pu, 0) + np.maximum(period.vm_max_pu - high_pu, 0)
    overload_pct = np.fmax(period.loading_max_pct - 100, 0)
    cost_an_hour = (period.import_kw / period.households) ** 2
    cost_an_hour += _PER_PU_OUT_OF_BAND * out_of_band_pu + _PER_PCT_OF_OVERLOAD * overload_pct
    grid_cost = period.hours * np.nan_to_num(cost_an_hour, nan=_PER_UNSOLVED_HOUR).mean()

    wasted = period.curtailed_kwh + period.ev_missed_kwh.sum() + period.discomfort_kh.sum()
    homes_cost = _PER_WASTED_UNIT * wasted / period.households
    return float(period.stored_worth_kw2h / period.households**2 - grid_cost - homes_cost)


def _stored_change_kwh(step: StepReadings) -> float:
    return float(step.homes.stored_change_kwh.sum() + step.batteries.stored_change_kwh.sum())


@dataclass(frozen=True)
class _Episode:
    """Sums since its first scored period."""

    hours: float = 0.0
    import_kwh: float = 0.0
    stored_kwh: float = 0.0

    def after(self, hours: float, import_kwh: float, stored_kwh: float) -> "_Episode":
        return _Episode(self.hours + hours, self.import_kwh + import_kwh, self.stored_kwh + stored_kwh)

    @property
    def stored_worth_kw2h(self) -> float:
        if not self.hours:
            return 0.0
        return 2 * self.stored_kwh * (self.import_kwh - self.stored_kwh) / self.hours


class PeriodMeter:
    """Gathers the steps of a run, and sums them up for each period."""

    def __init__(self, study: Study) -> None:
        homes = study.layout.homes
        grid = study.scenario.grid
        self._homes = tuple(home.name for home in homes)
        self._households = sum(home.site.households for home in homes)
        self._band_pu = (grid.vm_min_pu, grid.vm_max_pu)
        self._step_h = study.scenario.time.step_s / 3600
        self._home_of_device = {
            f"{home.name}-{kind.name}": row for row, home in enumerate(homes) for kind in home.spec.kinds
        }
        self.steps: list[StepReadings] = []
        self._episode = _Episode()

    def begin_episode(self) -> None:
        """Forget the lead-in, and any episode before."""
        self.steps.clear()
        self._episode = _Episode()

    def take(self) -> Period:
        """Of the steps since the last call."""
        steps = self.steps.copy()
        self.steps.clear()
        hours = len(steps) * self._step_h
        import_kw = np.array([step.system.import_kw for step in steps])
        stored_change_kwh = sum(map(_stored_change_kwh, steps))
        before = self._episode
        self._episode = before.after(hours, self._step_h * np.nansum(import_kw), stored_change_kwh)
        return Period(
            hours=hours,
            households=self._households,
            band_pu=self._band_pu,
            import_kw=import_kw,
            losses_kw=np.array([step.system.losses_kw for step in steps]),
            vm_min_pu=np.array([np.fmin.reduce(step.buses.vm_pu, axis=None) for step in steps]),
            vm_max_pu=np.array([np.fmax.reduce(step.buses.vm_pu, axis=None) for step in steps]),
            loading_max_pct=np.array([np.fmax.reduce(step.branches.loading_pct, initial=np.nan) for step in steps]),
            curtailed_kwh=self._step_h * sum((step.plants.available_kw - step.plants.p_kw).sum() for step in steps),
            homes=self._homes,
            net_kwh=self._step_h * np.sum([step.homes.net_kw for step in steps], axis=0),
            bill_eur=self._step_h * np.sum([bills_eur_h(step) for step in steps], axis=0),
            discomfort_kh=self._step_h * np.sum([step.homes.discomfort_k for step in steps], axis=0),
            ev_missed_kwh=self._missed_kwh(steps),
            stored_change_kwh=stored_change_kwh,
            stored_worth_kw2h=self._episode.stored_worth_kw2h - before.stored_worth_kw2h,
        )

    def _missed_kwh(self, steps: Sequence[StepReadings]) -> FloatArray:
        missed_kwh = np.zeros(len(self._homes))
        records = [record for step in steps for record in step.records if record["table"] == "missed_charge"]
        for record in records:
            for device, kwh in zip(record["columns"]["device"], record["columns"]["missed_kwh"], strict=True):
                missed_kwh[self._home_of_device[device]] += kwh
        return missed_kwh
