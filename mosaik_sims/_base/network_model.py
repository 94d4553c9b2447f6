"""What a user's controller can work out from the network's data: topology, ratings and sensitivities.

It has a copy of the network of its own, and never sees the plant's. Nothing is loaded until somebody asks, and
neither are pandas and pandapower.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mosaik_sims.errors import suggest

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

    from grids.description import Description


@dataclass(frozen=True, kw_only=True, eq=False)
class Sensitivities:
    """The network, linearised where homes and plants draw nothing. Frames have a column for each home and plant.

    Voltages have a row for each `bus` and `phase`, and flows for each `branch` and `phase`. On a balanced grid the
    only phase is "abc". Flows go into a branch's `from_bus` end.
    """

    vm_pu_per_kw: pd.DataFrame
    vm_pu_per_kvar: pd.DataFrame
    kw_per_kw: pd.DataFrame
    kvar_per_kvar: pd.DataFrame
    idle_vm_pu: pd.Series
    """With `idle_kw` and `idle_kvar`: the state with only the network's own constant loads and generators."""
    idle_kw: pd.Series
    idle_kvar: pd.Series
    rating_kva: pd.Series
    """Of each row of the flows, at nominal voltage."""


@dataclass(frozen=True, kw_only=True, eq=False)
class PowerFlow:
    """An AC solution, with the rows of `Sensitivities.idle_vm_pu` and of `Network.loading_pct`."""

    vm_pu: pd.Series
    loading_pct: pd.Series


@dataclass(frozen=True, kw_only=True, eq=False)
class NetworkModel:
    """One state of the network's switches and taps."""

    source: str
    phases: int | None
    changes: Sequence[Mapping[str, Any]]
    connections: Mapping[str, tuple[int, str]]  # the bus and phase of each home and plant

    @cached_property
    def description(self) -> Description:
        from grids.description import Description
        from grids.flow import Change

        return Description(self.source, self.phases, [Change(**change) for change in self.changes])

    @cached_property
    def graph(self) -> nx.MultiGraph:
        return self.description.graph()

    @cached_property
    def branches(self) -> pd.DataFrame:
        return self.description.branches()

    def behind(self, branch: str) -> list[str]:
        buses = self.description.buses_behind(branch)
        return [name for name, (bus, _) in self.connections.items() if bus in buses]

    def what_if(self, p_kw: Mapping[str, float], q_kvar: Mapping[str, float]) -> PowerFlow | None:
        import pandas as pd

        from grids.flow import NoSolution

        for name in (*p_kw, *q_kvar):
            if name not in self.connections:
                raise KeyError(f"{name!r} is no home or plant. {suggest(str(name), self.connections)}")
        drawn_kva = np.array([complex(p_kw.get(name, 0), q_kvar.get(name, 0)) for name in self.connections])
        if not np.isfinite(drawn_kva).all():
            raise ValueError("what_if got a power that is NaN or infinite, as a lost measurement is. Give numbers.")
        try:
            solved = self.description.what_if(list(self.connections.values()), drawn_kva)
        except NoSolution:
            return None
        return PowerFlow(
            vm_pu=pd.Series(solved.vm_pu, pd.MultiIndex.from_tuples(solved.voltages, names=["bus", "phase"])),
            loading_pct=pd.Series(solved.loading_pct, pd.Index(solved.branches, name="branch")),
        )

    @cached_property
    def sensitivities(self) -> Sensitivities:
        import pandas as pd

        linear = self.description.linearised(list(self.connections.values()))
        voltages = pd.MultiIndex.from_tuples(linear.voltages, names=["bus", "phase"])
        flows = pd.MultiIndex.from_tuples(linear.flows, names=["branch", "phase"])
        names = list(self.connections)
        return Sensitivities(
            vm_pu_per_kw=pd.DataFrame(linear.vm_pu_per_kw, voltages, names),
            vm_pu_per_kvar=pd.DataFrame(linear.vm_pu_per_kvar, voltages, names),
            kw_per_kw=pd.DataFrame(linear.kw_per_kw, flows, names),
            kvar_per_kvar=pd.DataFrame(linear.kvar_per_kvar, flows, names),
            idle_vm_pu=pd.Series(linear.idle_vm_pu, voltages),
            idle_kw=pd.Series(np.real(linear.idle_kva), flows),
            idle_kvar=pd.Series(np.imag(linear.idle_kva), flows),
            rating_kva=pd.Series(linear.rating_kva, flows),
        )
