"""Networks by name or from a file."""

import difflib
import io
import json
import logging
import random
import threading
from pathlib import Path
from typing import Any
from unittest.mock import patch

import pandapower as pp
import pandapower.networks
from pandapower.networks import kerber_networks

from grids import dss_files, examples, ieee37, simbench
from grids.flow import GridError, Net
from grids.topology import source_buses

MAX_GRID_BYTES = 1_000_000_000
_BUILDING = threading.Lock()
_BUILT_IN = {
    "ieee37": ieee37.grounded_feeder,
    "ieee37:delta": ieee37.delta_feeder,
    "ieee37:opendss": lambda: dss_files.from_script(ieee37.opendss_script()),
    "single_line": examples.single_line,
    "two_branches": examples.two_branches,
    "ruhr": examples.ruhr,
}


def is_file(source: str) -> bool:
    return source not in _BUILT_IN and not source.startswith(("pandapower:", "simbench:"))


def load_network(source: str, seed: int = 1) -> Net:
    if source in _BUILT_IN:
        net = _BUILT_IN[source]()
    elif is_file(source):
        net = _from_file(Path(source))
    elif source.startswith("simbench:"):
        net = simbench.network(source.partition(":")[2])
    else:
        net = from_function(source.partition(":")[2], seed)
    if not source_buses(net):
        raise GridError(f"{source} has no external grid in service. Add one with pandapower.create_ext_grid.")
    return net


def save_network(net: Net, folder: Path) -> Path:
    if "dss" in net:
        (folder / "grid.dss").write_text(dss_files.script_of(net), encoding="utf-8")
        return folder / "grid.dss"
    pp.to_json(net, str(folder / "grid.json"))
    return folder / "grid.json"


def from_function(name: str, seed: int | None, **arguments: Any) -> Net:
    """A network of `pandapower.networks`. The Kerber grids are drawn at random, which `seed` fixes."""
    known = [
        key
        for key, value in vars(pandapower.networks).items()
        if callable(value) and getattr(value, "__module__", "").startswith("pandapower.networks")
    ]
    if name not in known:
        nearest = difflib.get_close_matches(name, known, 1, 0.4) or ["create_kerber_dorfnetz"]
        raise GridError(f"pandapower has no network {name!r}. Did you mean {nearest[0]}?")
    # Some of them run a power flow, which advises installing numba. Our engine has no use for it.
    advice = logging.getLogger("pandapower.auxiliary")
    was_disabled, advice.disabled = advice.disabled, True
    try:
        # Not by seeding the global generator, on which other threads, such as Dask's, draw too.
        with _BUILDING, patch.object(kerber_networks, "rd", random if seed is None else random.Random(seed)):
            net = getattr(pandapower.networks, name)(**arguments)
    except TypeError as error:
        raise GridError(f"{error}. Build this network in Python and save it with pandapower.to_json.") from error
    finally:
        advice.disabled = was_disabled
    if not isinstance(net, pp.pandapowerNet):
        raise GridError(f"pandapower.networks.{name} gives no network. Try create_kerber_dorfnetz.")
    return net


def _from_file(path: Path) -> Net:
    if not path.is_file():
        raise GridError(
            f"there is no grid or file {str(path)!r}. Give a file, ieee37, or a name such as "
            "pandapower:create_kerber_dorfnetz."
        )
    if path.stat().st_size > MAX_GRID_BYTES:
        raise GridError(
            f"{path} is over the limit of {MAX_GRID_BYTES / 1e6:,.0f} MB. Save it without results or profiles."
        )
    kind = path.suffix.lower()
    if kind == ".dss":
        return dss_files.from_file(path)
    if kind not in _READERS:
        raise GridError(f"{path} is of no known kind. Give a file that ends in {', '.join(_READERS)} or .dss.")
    what, read = _READERS[kind]
    try:
        net = read(path)
    except Exception as error:  # pandapower raises whatever its parsers do
        raise GridError(f"{path} does not read as {what} ({error}). Save it again as such.") from error
    if not isinstance(net, pp.pandapowerNet) or net.bus.empty:
        raise GridError(f"{path} holds no network. Save it again as {what}.")
    return net


def _from_json(path: Path) -> Net:
    raw = path.read_bytes()
    return pp.from_json(io.StringIO(raw.decode(json.detect_encoding(raw))))


def _from_matpower(path: Path) -> Net:
    from pandapower.converter.matpower import from_mpc

    return from_mpc(str(path))


_READERS = {
    ".json": ("pandapower JSON", _from_json),
    ".xlsx": ("a pandapower workbook", lambda path: pp.from_excel(str(path))),
    ".m": ("a MATPOWER case", _from_matpower),
    ".mat": ("a MATPOWER case", _from_matpower),
}
