"""The closed form of losses on a stored run's own moments."""

from typing import NamedTuple

import numpy as np

from controllers.correlation.closed_forms import Moments, tree_losses_kw
from grids.elements import constant_power_kva
from grids.flow import FloatArray, Net, bus_rows
from grids.topology import RadialSections, radial_sections
from mosaik_sims.study.results.stored import ControlResult, StoredResult

_MAX_BUSES = 1000  # the covariances grow with the square of the number of buses


class PredictedLosses(NamedTuple):
    correlated_kwh: float  # with all covariances
    independent_kwh: float  # with homes independent of each other


def predicted_losses_kwh(result: StoredResult, control: str, net: Net) -> PredictedLosses | None:
    """The losses of a whole run. None unless the grid is a small tree that stayed as it was."""
    tables = result[control]
    if len(net.bus) > _MAX_BUSES or not tables.grid_changes.empty:
        return None
    sections = radial_sections(net)
    if sections is None:
        return None
    active, reactive = _bus_moments(tables, net, sections.buses)
    population = result.population
    plant_buses = population.bus[population.home.isna() & (population.kind != "battery")]
    supplies = [sections.buses.index(bus) for bus in plant_buses]
    hours = len(tables.table("system", ["time"])) * result.scenario["time"]["step_s"] / 3600
    correlated_kw = _mean_losses_kw(net, sections, active, reactive)
    independent_kw = _mean_losses_kw(net, sections, active.independent(supplies), reactive.independent(supplies))
    return PredictedLosses(correlated_kwh=hours * correlated_kw, independent_kwh=hours * independent_kw)


def _mean_losses_kw(net: Net, sections: RadialSections, active: Moments, reactive: Moments) -> float:
    """The transformers' iron losses, and Σ R (E P² + E Q²) / V² over the sections."""
    iron_kw = (net.trafo.pfe_kw * net.trafo.parallel)[net.trafo.in_service].sum()
    copper_kw = sum(
        tree_losses_kw(moments, sections.parents, sections.resistance_ohm, sections.voltage_kv)
        for moments in (active, reactive)
    )
    return iron_kw + copper_kw


def _bus_moments(tables: ControlResult, net: Net, buses: list[int]) -> tuple[Moments, Moments]:
    """Of P and of Q at these buses: what was injected there, and the network's own constant power."""
    own_kva = constant_power_kva(net).sum(axis=1)[bus_rows(net, buses)]
    active = _RunningMoments(len(buses))
    reactive = _RunningMoments(len(buses))
    for chunk in tables.chunks("bus", ["time", "bus", "p_kw", "q_kvar"]):
        powers = chunk.groupby(["time", "bus"]).sum().unstack()  # over the phases; a row a step, a column a bus
        active.add(powers.p_kw[buses].to_numpy() + own_kva.real)
        reactive.add(powers.q_kvar[buses].to_numpy() + own_kva.imag)
    return active.moments(), reactive.moments()


class _RunningMoments:
    """Means and covariances of a table that comes in pieces: Cov(x, y) = E(x y) − E x E y."""

    def __init__(self, columns: int) -> None:
        self._count = 0
        self._sums = np.zeros(columns)
        self._products = np.zeros((columns, columns))

    def add(self, samples: FloatArray) -> None:
        """`samples` has the shape (step, column)."""
        self._count += len(samples)
        self._sums += samples.sum(axis=0)
        self._products += samples.T @ samples

    def moments(self) -> Moments:
        mean = self._sums / self._count
        return Moments(mean_kw=mean, covariance_kw2=self._products / self._count - np.outer(mean, mean))
