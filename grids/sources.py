"""Networks by name or from a file. A new name is a line of `_BUILT_IN`, and a new kind of file one of `_FORMATS`."""

import copy
import difflib
import io
import json
import logging
import pickle
import random
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any
from unittest.mock import patch

import pandapower as pp
import pandapower.networks
from pandapower.networks import kerber_networks

from grids import dss_files, examples, ieee37, matpower, simbench
from grids.account import remarks_on
from grids.faulty_data import missing_buses
from grids.flow import GridError, Net, is_opendss
from grids.topology import source_buses

MAX_GRID_BYTES = 1_000_000_000
PANDAPOWER_PREFIX = "pandapower:"
SIMBENCH_PREFIX = "simbench:"
_EXAMPLE_FUNCTION = "create_kerber_dorfnetz"
_KERBER_LOCK = threading.Lock()
_BUILT_IN: dict[str, Callable[[], Net]] = {
    "ieee37": ieee37.grounded_feeder,
    "ieee37:delta": ieee37.delta_feeder,
    "ieee37:opendss": ieee37.opendss_feeder,
    "single_line": examples.single_line,
    "two_branches": examples.two_branches,
    "ruhr": examples.ruhr,
    "european_lv": examples.european_lv,
}
# The networks of the built-in scenarios. The tests hold them against pandapower, so that no run has to.
PROVEN_SOURCES = (
    *_BUILT_IN,
    f"{PANDAPOWER_PREFIX}{_EXAMPLE_FUNCTION}",
    f"{PANDAPOWER_PREFIX}create_kerber_landnetz_kabel_1",
    f"{PANDAPOWER_PREFIX}lv_schutterwald",
    f"{PANDAPOWER_PREFIX}kb_extrem_landnetz_freileitung",
    f"{PANDAPOWER_PREFIX}kb_extrem_landnetz_freileitung_trafo",
    f"{PANDAPOWER_PREFIX}kb_extrem_landnetz_kabel_trafo",
)


def load_network(source: str, seed: int = 1, content: bytes | None = None) -> Net:
    """From a built-in name, pandapower:FUNCTION, simbench:CODE or a file. `seed` fixes a random network.

    With `content`, which is from `as_json`, `source` only names the network in messages.
    """
    if content:
        net = _from_content(content)
    elif source in _BUILT_IN:
        net = _BUILT_IN[source]()
    elif source.startswith(PANDAPOWER_PREFIX):
        net = from_function(source.removeprefix(PANDAPOWER_PREFIX), seed)
    elif source.startswith(SIMBENCH_PREFIX):
        net = simbench.network(source.removeprefix(SIMBENCH_PREFIX))
    else:
        net = _from_file(Path(source))
    return _checked(net, source)


def load_as(suffix: str, source: str, seed: int = 1) -> Net:
    """As `load_network`, but a file of no known kind is read as if it had this suffix. JSON may be the text itself."""
    if suffix == ".json" and source.lstrip().startswith("{"):
        return _checked(_read_json_text(source), "the JSON text")
    path = Path(source)
    if path.suffix.lower() in (*_FORMATS, ".dss") or not path.is_file():
        return load_network(source, seed)
    return _checked(_read_as(_FORMATS[suffix], path), source)


def _checked(net: Net, source: str) -> Net:
    if not source_buses(net):
        raise GridError(f"{source} has no external grid in service. Add one with pandapower.create_ext_grid.")
    if faults := missing_buses(net):
        raise GridError(f"{source}: {' '.join(faults)}")
    return net


def save_network(net: Net, folder: Path) -> Path:
    """Write the network to one file that `load_network` reads, and return its path."""
    if is_opendss(net):
        path = folder / "grid.dss"
        path.write_text(dss_files.script_of(net), encoding="utf-8")
    else:
        path = folder / "grid.json"
        pp.to_json(net, str(path))
    return path


def as_json(net: Net) -> bytes:
    """A user's network as the content of its file. The network stays as it is."""
    if net.bus.empty:
        raise GridError("the network has no buses. Add them with pandapower.create_bus.")
    for index, controller in net.controller.object.items():
        if type(controller).__module__ == "__main__":
            raise GridError(
                f"controller {index} is a {type(controller).__name__} of this script or notebook, which no other "
                "process can load. Use one of pandapower's, or drop it."
            )
    try:
        content = pp.to_json(net).encode()
    except Exception as error:  # pandapower raises whatever its encoders do
        raise GridError(f"pandapower.to_json cannot save the network ({error}). Remove what it names.") from error
    if len(content) > MAX_GRID_BYTES:
        raise GridError(f"it is over the limit of {MAX_GRID_BYTES / 1e6:,.0f} MB. Drop its results or profiles.")
    return content


def _from_content(content: bytes) -> Net:
    try:
        net = pp.from_json(io.StringIO(content.decode()))
    except Exception as error:  # pandapower raises whatever its parsers do
        raise GridError(f"pandapower cannot load the network once saved ({error}). Remove what it names.") from error
    remarks_on(net).add("", "A network from Python, as pandapower.to_json saves it.")
    return net


def from_function(name: str, seed: int | None, **arguments: Any) -> Net:
    """A network of `pandapower.networks`. The Kerber grids are drawn at random, which `seed` fixes."""
    if seed is None or arguments:
        return _build(name, seed, **arguments)
    return copy.deepcopy(_last_built(name, seed))


@lru_cache(maxsize=1)
def _last_built(name: str, seed: int) -> Net:
    """Building takes a second, and a script that runs many studies asks for the same one again and again."""
    return _build(name, seed)


def _build(name: str, seed: int | None, **arguments: Any) -> Net:
    build = _network_function(name)
    try:
        with _without_numba_advice(), _kerber_seed(seed):
            net = build(**arguments)
    except TypeError as error:
        raise GridError(f"{error}. Build this network in Python and save it with pandapower.to_json.") from error
    if not isinstance(net, pp.pandapowerNet):
        raise GridError(f"pandapower.networks.{name} gives no network. Try {_EXAMPLE_FUNCTION}.")
    return net


def _network_function(name: str) -> Callable[..., Net]:
    functions = {
        key: value
        for key, value in vars(pandapower.networks).items()
        if callable(value) and getattr(value, "__module__", "").startswith("pandapower.networks")
    }
    if name not in functions:
        similar = difflib.get_close_matches(name, list(functions), n=1, cutoff=0.4)
        suggestion = similar[0] if similar else _EXAMPLE_FUNCTION
        raise GridError(f"pandapower has no network {name!r}. Did you mean {suggestion}?")
    return functions[name]


@contextmanager
def _without_numba_advice() -> Iterator[None]:
    """Some networks run a power flow as they are built, which advises installing numba. We have no use for it."""
    logger = logging.getLogger("pandapower.auxiliary")
    was_disabled = logger.disabled
    logger.disabled = True
    try:
        yield
    finally:
        logger.disabled = was_disabled


@contextmanager
def _kerber_seed(seed: int | None) -> Iterator[None]:
    """Give the Kerber grids a generator of their own. Other threads, such as Dask's, draw on the global one too."""
    generator = random if seed is None else random.Random(seed)
    with _KERBER_LOCK, patch.object(kerber_networks, "rd", generator):
        yield


@dataclass(frozen=True)
class _Format:
    """A kind of file that pandapower reads."""

    description: str  # as messages name it
    read: Callable[[Path], Net]


def _read_json(path: Path) -> Net:
    return pickle.loads(_parsed_json(path.read_bytes()))


@lru_cache(maxsize=1)
def _parsed_json(raw: bytes) -> bytes:
    """Parsing takes half a second, and the episodes of an environment each read the same file.

    It is kept as a pickle, since pandas would remember every copy of a table that was kept.
    """
    text = raw.decode(json.detect_encoding(raw))
    return pickle.dumps(pp.from_json(io.StringIO(text)))


def _read_json_text(text: str) -> Net:
    try:
        net = pp.from_json(io.StringIO(text))
    except Exception as error:  # pandapower raises whatever its parsers do
        raise GridError(f"the text is no pandapower JSON ({error}). Write it with pandapower.to_json.") from error
    if not isinstance(net, pp.pandapowerNet) or net.bus.empty:
        raise GridError("the JSON text holds no network. Write it with pandapower.to_json.")
    return net


def _read_workbook(path: Path) -> Net:
    return pp.from_excel(str(path))


_MATPOWER = _Format(description="a MATPOWER case", read=matpower.read_case)
_FORMATS = {
    ".json": _Format(description="pandapower JSON", read=_read_json),
    ".xlsx": _Format(description="a pandapower workbook", read=_read_workbook),
    ".m": _MATPOWER,
    ".mat": _MATPOWER,
}


def _from_file(path: Path) -> Net:
    if not path.is_file():
        raise GridError(
            f"there is no grid or file {str(path)!r}. Give a file, ieee37, or a name such as "
            f"{PANDAPOWER_PREFIX}{_EXAMPLE_FUNCTION}."
        )
    if path.stat().st_size > MAX_GRID_BYTES:
        raise GridError(
            f"{path} is over the limit of {MAX_GRID_BYTES / 1e6:,.0f} MB. Save it without results or profiles."
        )
    suffix = path.suffix.lower()
    if suffix == ".dss":
        return dss_files.from_file(path)
    if suffix not in _FORMATS:
        raise GridError(f"{path} is of no known kind. Give a file that ends in {', '.join(_FORMATS)} or .dss.")
    return _read_as(_FORMATS[suffix], path)


def _read_as(file_format: _Format, path: Path) -> Net:
    description = file_format.description
    try:
        net = file_format.read(path)
    except GridError as error:
        raise GridError(f"{path}: {error}") from None
    except Exception as error:  # pandapower raises whatever its parsers do
        raise GridError(f"{path} does not read as {description} ({error}). Save it again as such.") from error
    if not isinstance(net, pp.pandapowerNet) or net.bus.empty:
        raise GridError(f"{path} holds no network. Save it again as {description}.")
    remarks_on(net).add("", f"Read as {description}.")
    return net
