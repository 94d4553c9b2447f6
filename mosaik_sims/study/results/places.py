"""The buses and branches of a result's network: what a user knows them as, and how far out they lie."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from mosaik_sims.study.results.stored import StoredResult

if TYPE_CHECKING:
    from grids.flow import Net

# By the start of a branch's name in the result's tables: pandapower's table, and the columns of its two ends.
_BRANCH_TABLES = {
    "Line": ("line", "from_bus", "to_bus"),
    "Transformer": ("trafo", "hv_bus", "lv_bus"),
    "Transformer3w": ("trafo3w", "hv_bus", "lv_bus"),
}


def is_transformer(place: str) -> bool:
    return place.startswith("Transformer")


class Places:
    """A place is a name such as "Bus-3", "Line-7" or "Transformer-0". The network is loaded at the first question."""

    def __init__(self, result: StoredResult) -> None:
        self._result = result

    @cached_property
    def net(self) -> "Net":
        from grids.sources import load_network  # pandapower takes long to import

        return load_network(str(self._result.grid_file))

    @cached_property
    def branch_ends(self) -> dict[str, tuple[int, int]]:
        ends = {}
        for model, (table, *columns) in _BRANCH_TABLES.items():
            for index, start, end in self.net[table][columns].itertuples():
                ends[f"{model}-{index}"] = (start, end)
        return ends

    @cached_property
    def paths(self) -> pd.DataFrame:
        """By supplied bus: `distance_m` by cable from the nearest source, and the `parent` bus on the way there."""
        import networkx as nx
        from pandapower.topology import create_nxgraph

        from grids.topology import source_buses

        graph = create_nxgraph(self.net)
        sources = {bus for bus in source_buses(self.net) if bus in graph}
        distances_km, routes = nx.multi_source_dijkstra(graph, sources)
        parents = {bus: route[-2] if len(route) > 1 else bus for bus, route in routes.items()}
        return pd.DataFrame({"distance_m": 1000 * pd.Series(distances_km, dtype=float), "parent": pd.Series(parents)})

    def distance_m(self, place: str) -> float:
        """Of a branch, that of its far end. It is infinite where no closed path led there at the start."""
        buses = self.branch_ends.get(place) or (_index(place),)
        return max(self.paths.distance_m.get(bus, math.inf) for bus in buses)

    def label(self, place: str) -> str:
        """Such as "line 7", by its index in the network."""
        noun = place.partition("-")[0].lower().replace("transformer3w", "three-winding transformer")
        return f"{noun} {_index(place)}"

    def described(self, place: str) -> str:
        """Its label, with the name that the network gives it and where it lies."""
        model = place.partition("-")[0]
        table = _BRANCH_TABLES[model][0] if model in _BRANCH_TABLES else "bus"
        name = self.net[table]["name"].get(_index(place))
        details = [f'"{name}"'] if pd.notna(name) and name != "" else []
        if table == "line":
            details.append("bus {} to {}".format(*self.branch_ends[place]))
        elif table == "bus" and 0 < self.distance_m(place) < math.inf:
            details.append(f"{self.distance_m(place):,.0f} m from the source")
        return f"{self.label(place)} ({', '.join(details)})" if details else self.label(place)


def _index(place: str) -> int:
    return int(place.partition("-")[2])
