"""The closed form of losses on a stored run's own moments."""

import numpy as np

from controllers.correlation.closed_forms import Moments, tree_losses_kw
from grids.elements import constant_power_kva
from grids.flow import Net, bus_rows
from grids.topology import radial_sections
from mosaik_sims.study.result import Result

_MAX_BUSES = 1000


def predicted_losses_kwh(result: Result, control: str, net: Net) -> tuple[float, float] | None:
    """With all covariances, and with homes independent of each other. None unless the grid is a small, fixed tree."""
    sections = radial_sections(net) if len(net.bus) <= _MAX_BUSES and result[control].grid_changes.empty else None
    if sections is None:
        return None
    buses, parents, resistance_ohm, voltage_kv = sections
    own_kva = constant_power_kva(net).sum(axis=1)[bus_rows(net, buses)]
    sums, products, steps = np.zeros((2, len(buses))), np.zeros((2, len(buses), len(buses))), 0
    for chunk in result[control].chunks("bus", ["time", "bus", "p_kw", "q_kvar"]):
        powers = chunk.groupby(["time", "bus"]).sum().unstack()
        both = np.stack([powers.p_kw[buses] + own_kva.real, powers.q_kvar[buses] + own_kva.imag])
        sums, products, steps = (
            sums + both.sum(axis=1),
            products + both.transpose(0, 2, 1) @ both,
            steps + len(powers),
        )
    moments = [
        Moments(mean, square / steps - np.outer(mean, mean))
        for mean, square in zip(sums / steps, products, strict=True)
    ]
    population = result.population
    supplies = [buses.index(bus) for bus in population.bus[population.home.isna()]]
    iron_kw = (net.trafo.pfe_kw * net.trafo.parallel)[net.trafo.in_service].sum()
    hours = len(result[control].table("system", ["time"])) * result.scenario["time"]["step_s"] / 3600
    exact, independent = (
        hours * (iron_kw + sum(tree_losses_kw(part, parents, resistance_ohm, voltage_kv) for part in parts))
        for parts in (moments, [part.independent(supplies) for part in moments])
    )
    return exact, independent
