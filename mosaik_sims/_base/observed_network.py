"""The network, as a user's controller sees it."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from controllers.arrays import FloatArray
from mosaik_sims._base.network_model import NetworkModel, PowerFlow, Sensitivities

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd


@dataclass(frozen=True, kw_only=True, eq=False)
class NetworkReadings:
    """What has arrived of one plant step."""

    buses: Sequence[int]
    phases: Sequence[str]
    vm_pu: FloatArray  # buses by phases
    branches: Sequence[str]
    loading_pct: FloatArray
    p_kw: FloatArray
    q_kvar: FloatArray


class Network:
    """Measurements are one plant step old, and NaN where none has arrived. The rest comes from the network's data and
    the switching that has been reported, and is worked out when it is first read. Branches have names like `Line-3`.
    """

    def __init__(self, band_pu: tuple[float, float], readings: NetworkReadings, model: NetworkModel) -> None:
        self._band_pu = band_pu
        self._readings = readings
        self._model = model

    @property
    def band_pu(self) -> tuple[float, float]:
        """The lowest and the highest voltage that the scenario allows."""
        return self._band_pu

    @cached_property
    def vm_pu(self) -> pd.Series:
        """Measured, by `bus` and `phase`. On a balanced grid the only phase is "abc"."""
        import pandas as pd

        index = pd.MultiIndex.from_product([self._readings.buses, self._readings.phases], names=["bus", "phase"])
        return pd.Series(np.ravel(self._readings.vm_pu), index, name="vm_pu")

    @cached_property
    def loading_pct(self) -> pd.Series:
        """Measured, by branch."""
        return self._by_branch("loading_pct")

    @cached_property
    def p_kw(self) -> pd.Series:
        """Measured, by branch, into its `from_bus` end."""
        return self._by_branch("p_kw")

    @cached_property
    def q_kvar(self) -> pd.Series:
        """The same for reactive power."""
        return self._by_branch("q_kvar")

    @property
    def branches(self) -> pd.DataFrame:
        """By branch: `kind` (line or transformer), `from_bus`, `to_bus`, `rating_kva`, and whether it is `closed`."""
        return self._model.branches

    @property
    def graph(self) -> nx.MultiGraph:
        """For networkx: buses, joined by closed branches and switches, whose names are the edges' keys. A fuse or
        relay that opens in an OpenDSS circuit shows only in the measurements and the sensitivities."""
        return self._model.graph

    @property
    def sensitivities(self) -> Sensitivities:
        """How each home and plant moves each voltage and flow. It costs four power flows for each of them."""
        return self._model.sensitivities

    @cached_property
    def net(self) -> Any:
        """The pandapower network without homes and plants, as your own copy for this step. Of an OpenDSS circuit
        it has the buses and branches, without their impedances."""
        return copy.deepcopy(self._model.description.net)

    def what_if(self, p_kw: Mapping[str, float], q_kvar: Mapping[str, float] | None = None) -> PowerFlow | None:
        """The AC power flow if these homes and plants drew so much, by id, and all others nothing. Taps stay where
        they are. None if it has no solution."""
        return self._model.what_if(dict(p_kw), {} if q_kvar is None else dict(q_kvar))

    def behind(self, branch: str) -> list[str]:
        """The ids of the homes and plants that only this branch supplies. In a mesh there are none."""
        return self._model.behind(branch)

    def _by_branch(self, name: str) -> pd.Series:
        import pandas as pd

        index = pd.Index(self._readings.branches, name="branch")
        return pd.Series(getattr(self._readings, name), index, name=name, copy=True)
