"""OpenDSS circuits as networks.

The circuit itself stays a script, under `net["dss"]`. The tables around it are a skeleton with its buses,
branches and loads, in order of their names, for placing homes and drawing; their impedances are not its own.
"""

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp

from grids.flow import GridError, Net

_KM_PER_UNIT = (0.0, 1.609344, 0.3048, 1.0, 1e-3, 0.3048e-3, 2.54e-5, 1e-5, 1e-6)
_SAVED_WITHIN_PU = 5e-4  # each solution stops at 1e-4
_PAIRS = {frozenset((1, 2)): "a", frozenset((2, 3)): "b", frozenset((3, 1)): "c"}


def new_engine() -> Any:
    try:
        import opendssdirect
    except ImportError:
        raise GridError('OpenDSS is not installed. In the clone, run: pip install ".[opendss]"') from None
    opendssdirect.Basic.AllowChangeDir(False)
    engine = opendssdirect.NewContext()
    for allowed in (engine.Basic.AllowEditor, engine.Basic.AllowForms, engine.Basic.AllowDOScmd):
        allowed(False)
    return engine


def run(engine: Any, script: str, origin: Any = "the circuit") -> None:
    try:
        engine.Text.Commands(script)
    except engine.DSSException as error:
        raise GridError(f"OpenDSS refuses {origin}: {error}") from None


def from_file(path: Path) -> Net:
    return from_script(f'Redirect "{path.resolve()}"', path)


def from_script(script: str, origin: Any = "the circuit") -> Net:
    engine = new_engine()
    with tempfile.TemporaryDirectory() as folder:
        # Its own Show and Export commands then write to this folder, and nowhere else.
        run(
            engine,
            f'Set DataPath="{folder}"\n{script}\nSet Mode=Snap\nSolve\nSave Circuit Dir="{folder}/saved"',
            origin,
        )
        whole = _inlined(Path(folder, "saved", "Master.dss"))
    net = _skeleton(engine)
    places = [f"SetBusXY bus={name} x={x} y={y}" for name, (x, y) in _coordinates(engine).items()]
    # OpenDSS saves neither the buses' base voltages nor which lines are open.
    bases = [f"SetkVBase bus={name} kVLL={kv!r}" for name, kv in zip(net.bus["name"], net.bus.vn_kv, strict=True)]
    opened = [f"Open Line.{name} term={end}" for name in net.line["name"][~net.line.in_service] for end in (1, 2)]
    net["dss"] = "\n".join([whole, *bases, *opened, *places, ""])
    net["dss_loads"] = net.asymmetric_load["name"].tolist()
    _check_saved(engine, net["dss"], origin)
    return net


def _check_saved(original: Any, script: str, origin: Any) -> None:
    copy = new_engine()
    run(copy, f"{script}Solve", f"its own saved form of {origin}")
    first, second = (
        dict(zip(e.Circuit.AllNodeNames(), e.Circuit.AllBusMagPu(), strict=True)) for e in (original, copy)
    )
    node = max(first, key=lambda name: abs(first[name] - second.get(name, 0)))
    if abs(first[node] - second.get(node, 0)) > _SAVED_WITHIN_PU:
        raise GridError(
            f"{origin} changes when OpenDSS saves it: "
            f"node {node} goes from {first[node]:.4f} to {second.get(node, 0):.4f} pu. "
            "Put what its commands set, such as LoadMult, into the elements themselves."
        )


def script_of(net: Net) -> str:
    """The circuit, without the loads that have left the skeleton."""
    gone = sorted(set(net["dss_loads"]) - set(net.asymmetric_load["name"]))
    return net["dss"] + "".join(f"Edit Load.{name} enabled=no\n" for name in gone)


def _inlined(path: Path) -> str:
    lines = []
    for line in path.read_text(encoding="utf-8", errors="replace").splitlines():
        if included := re.match(r'(?i)\s*redirect\s+"?([^"!]+)"?', line):
            lines.append(_inlined(path.parent / included[1].strip()))
        elif line.strip() and not re.match(r"(?i)\s*(buscoords|!)", line):
            lines.append(line)
    return "\n".join(lines)


def _coordinates(engine: Any) -> dict[str, tuple[float, float]]:
    places = {}
    for name in engine.Circuit.AllBusNames():
        engine.Circuit.SetActiveBus(name)
        if engine.Bus.Coorddefined():
            places[name] = engine.Bus.X(), engine.Bus.Y()
    return places


def _is_delta(engine: Any, load: str) -> bool:
    engine.Loads.Name(load)
    return bool(engine.Loads.IsDelta())


def _skeleton(engine: Any) -> Net:
    net, places, index = pp.create_empty_network(name=engine.Circuit.Name()), _coordinates(engine), {}
    for name in sorted(engine.Circuit.AllBusNames()):
        engine.Circuit.SetActiveBus(name)
        if not engine.Bus.kVBase():
            raise GridError(
                f"bus {name} has no base voltage. End the circuit with Set VoltageBases=[...] and CalcVoltageBases."
            )
        phases = "".join("abc"[node - 1] for node in sorted(engine.Bus.Nodes()) if 1 <= node <= 3)
        index[name] = pp.create_bus(
            net, np.sqrt(3) * engine.Bus.kVBase(), name, geodata=places.get(name), phases=phases
        )

    def each(kind: Any) -> Any:
        for name in sorted(kind.AllNames() if kind.Count() else ()):
            kind.Name(name)
            if engine.CktElement.Enabled():
                yield name, [index[bus.split(".")[0].lower()] for bus in engine.CktElement.BusNames()]

    for name, buses in each(engine.Vsources):
        pp.create_ext_grid(net, buses[0], name=name)
    for name, buses in each(engine.Lines):
        km, closed = (
            engine.Lines.Length() * _KM_PER_UNIT[engine.Lines.Units()],
            not any(engine.CktElement.IsOpen(end, 0) for end in (1, 2)),
        )
        pp.create_line_from_parameters(
            net, *buses, max(km, 1e-3), 1, 1, 0, engine.Lines.NormAmps() / 1000, name, in_service=closed
        )
    for name, buses in each(engine.Transformers):
        engine.Transformers.Wdg(1)
        kv = net.bus.vn_kv[buses[:2]].tolist()
        pp.create_transformer_from_parameters(
            net, *buses[:2], engine.Transformers.kVA() / 1000, *kv, 1, 4, 0, 0, name=name
        )
    for name, buses in each(engine.Reactors):
        if buses[0] != buses[-1]:  # in series, so it joins two buses
            pp.create_switch(net, buses[0], buses[-1], "b", name=name)
    for name, buses in each(engine.Loads):
        delta, nodes = (
            bool(engine.Loads.IsDelta()),
            [node for node in engine.CktElement.NodeOrder() if 1 <= node <= 3],
        )
        delta = delta or (engine.Loads.Phases() == 1 and len(nodes) == 2)
        phases = _PAIRS.get(frozenset(nodes), "abc") if delta else "".join("abc"[node - 1] for node in nodes)
        powers = {f"p_{phase}_mw": engine.Loads.kW() / 1000 / len(phases) for phase in phases}
        pp.create_asymmetric_load(net, buses[0], name=name, type="delta" if delta else "wye", **powers)
    # Judged by all loads, those that homes have replaced too.
    net["three_wire"] = bool(engine.Loads.Count()) and all(_is_delta(engine, name) for name in engine.Loads.AllNames())
    return net
