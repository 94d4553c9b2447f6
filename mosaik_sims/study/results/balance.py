"""The power balance of a step, which is a row of the table `system`."""

from dataclasses import dataclass
from typing import Self

from mosaik_sims.errors import SimulationError
from mosaik_sims.study.wiring.readings import StepReadings

# A power flow stops iterating with a small mismatch left at each bus.
_TOLERANCE_KW = 1e-2
_TOLERANCE_KW_A_BUS = 1e-5
_TOLERANCE_SHARE = 1e-5  # of all the power that flows
_LOOSE_TOLERANCE_SHARE = 1e-3  # on three phases, or with part of the grid cut off


@dataclass
class Balance:
    import_kw: float
    losses_kw: float
    demand_kw: float
    supply_kw: float
    other_kw: float

    @classmethod
    def of(cls, step: StepReadings) -> Self:
        return cls(
            import_kw=step.system.import_kw,
            losses_kw=step.system.losses_kw,
            demand_kw=step.homes.demand_kw.sum() + step.batteries.p_kw.sum(),
            supply_kw=step.plants.p_kw.sum(),
            other_kw=step.system.other_kw,
        )

    def check(self, bus_count: int, loose: bool) -> None:
        """Fail the run if power has gone missing between the homes and the grid. An unsolved step passes."""
        gap_kw = self.import_kw - self.demand_kw + self.supply_kw - self.other_kw - self.losses_kw
        flowing_kw = sum(map(abs, vars(self).values()))
        share = _LOOSE_TOLERANCE_SHARE if loose else _TOLERANCE_SHARE
        if abs(gap_kw) > _TOLERANCE_KW + _TOLERANCE_KW_A_BUS * bus_count + share * flowing_kw:
            raise SimulationError(f"import differs from demand − supply + other + losses by {gap_kw:.3g} kW.")
