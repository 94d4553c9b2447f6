"""From the parameters of a `Grid` to a network, and from the rows of its tables to entities."""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandapower as pp
import pandas as pd

from grids.elements import BUS_COLUMNS
from grids.flow import Net
from grids.sources import SIMBENCH_PREFIX, from_function, load_as, load_network
from mosaik_sims._defaults import SEED
from mosaik_sims.errors import InputError

JsonScalar: TypeAlias = bool | int | float | str | None

# The table of each child of a Grid, in the order of creation. As in mosaik-pandapower-2, a gen gives two children.
TABLE_OF_MODEL = {
    "Bus": "bus",
    "Load": "load",
    "StaticGen": "sgen",
    "Gen": "gen",
    "ExternalGrid": "ext_grid",
    "ControlledGen": "gen",
    "Line": "line",
    "Transformer": "trafo",
    "Transformer3w": "trafo3w",
}
BRANCH_MODELS = ("Line", "Transformer", "Transformer3w")  # in the order of a `Flow`'s branches
POWER_MODELS = ("Load", "StaticGen", "Gen")
_SOURCE_PARAMS = ("json", "xlsx", "net", "simbench", "network_function", "source")
_OPENDSS_BUS_COLUMNS = ("spread", "may_trip")


@dataclass(frozen=True)
class Child:
    """A row of one of the network's tables, as an entity."""

    model: str
    index: int  # in its table
    buses: list[int]
    extra_info: dict[str, JsonScalar]

    @property
    def eid(self) -> str:
        return f"{self.model}-{self.index}"


def network_of(params: dict[str, Any]) -> Net:
    """The network that a Grid's parameters give or name."""
    given = [key for key in _SOURCE_PARAMS if params.get(key)]
    if len(given) != 1:
        raise InputError(f"give one of json, xlsx, net, simbench, network_function and source, not {given or 'none'}.")
    key = given[0]
    source = params[key]
    if key == "net":
        if not isinstance(source, pp.pandapowerNet):
            raise InputError("net is no pandapowerNet.")
        return source
    if key == "network_function":
        return from_function(source, params.get("seed"), **params.get("params", {}))
    if key in ("json", "xlsx"):
        text = source.read() if isinstance(source, io.TextIOBase) else str(source)
        return load_as(f".{key}", text, params.get("seed", SEED))
    if key == "simbench":
        source = f"{SIMBENCH_PREFIX}{source}"
    return load_network(str(source), params.get("seed", SEED))


def names_simbench(params: dict[str, Any]) -> bool:
    """Whether a Grid's parameters name a SimBench grid, which brings its own profiles."""
    return bool(params.get("simbench")) or str(params.get("source")).startswith(SIMBENCH_PREFIX)


def children_of(net: Net) -> Iterator[Child]:
    for model, table in TABLE_OF_MODEL.items():
        for row in net[table].itertuples():
            cells = row._asdict()
            yield Child(
                model=model,
                index=int(row.Index),
                buses=[cells[column] for column in BUS_COLUMNS if column in cells],
                extra_info=_extra_info(model, cells),
            )


def _extra_info(model: str, cells: dict[str, Any]) -> dict[str, JsonScalar]:
    """What mosaik-pandapower-2 tells about an entity."""
    info = {"name": json_scalar(cells["name"]), "index": int(cells["Index"])}
    if model == "Bus":
        info["nominal voltage [kV]"] = float(cells["vn_kv"])
        info |= {column: json_scalar(cells[column]) for column in _OPENDSS_BUS_COLUMNS if column in cells}
    elif model in POWER_MODELS:
        info |= {column: json_scalar(cells[column]) for column in ("bus", "profile") if column in cells}
    return info


def json_scalar(cell: Any) -> JsonScalar:
    """A table's cell as a value that can pass through a socket."""
    if pd.api.types.is_scalar(cell) and pd.isna(cell):
        return None
    value = cell.item() if isinstance(cell, np.generic) else cell
    return value if isinstance(value, bool | int | float | str) else str(value)
