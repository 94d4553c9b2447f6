"""OpenDSS circuits as networks.

The circuit itself stays a script. The pandapower tables around it are the skeleton of `dss_skeleton`.
Beside its tables, such a network has:

- `net["dss"]`: the whole circuit as one script, which needs no other file.
- `net["dss_loads"]`: the names of the loads that the skeleton had at first.
- `net["three_wire"]`: whether all loads are between phases, so that the circuit has no neutral.
"""

import re
import tempfile
from pathlib import Path

from grids.dss_engine import UNNAMED, Dss, Origin, new_engine, run, switch_commands
from grids.dss_skeleton import bus_coordinates, skeleton
from grids.flow import GridError, Net

_SAVED_WITHIN_PU = 5e-4  # each solution stops at 1e-4
_REDIRECT = re.compile(r'(?i)\s*redirect\s+"?(?P<file>[^"!]+)"?')
_COORDINATES_OR_COMMENT = re.compile(r"(?i)\s*(buscoords|!)")


def from_file(path: Path) -> Net:
    return from_script(f'Redirect "{path.resolve()}"', path)


def from_script(script: str, origin: Origin = UNNAMED) -> Net:
    """Let OpenDSS run the script and save the circuit, and refuse it if the saved one solves differently."""
    dss = new_engine()
    saved = _solve_and_save(dss, script, origin)
    net = skeleton(dss)
    net["dss"] = "\n".join([saved, *_unsaved_commands(dss, net), ""])
    net["dss_loads"] = net.asymmetric_load["name"].tolist()
    _check_saved(dss, net["dss"], origin)
    return net


def script_of(net: Net) -> str:
    """The circuit, without the loads that have left the skeleton."""
    gone = sorted(set(net["dss_loads"]) - set(net.asymmetric_load["name"]))
    return net["dss"] + "".join(f"Edit Load.{name} enabled=no\n" for name in gone)


def _solve_and_save(dss: Dss, script: str, origin: Origin) -> str:
    """The circuit as OpenDSS saves it, in one script. `dss` keeps the solved circuit."""
    with tempfile.TemporaryDirectory() as folder:
        commands = [
            f'Set DataPath="{folder}"',  # the script's own Show and Export commands then write here, and nowhere else
            script,
            "Set Mode=Snap",
            "Solve",
            f'Save Circuit Dir="{folder}/saved"',
        ]
        run(dss, "\n".join(commands), origin)
        return _inlined(Path(folder, "saved", "Master.dss"))


def _inlined(path: Path) -> str:
    """A saved script, with the text of each file that it redirects to in the place of that command."""
    lines = []
    for line in path.read_text(encoding="utf-8", errors="replace").splitlines():
        redirect = _REDIRECT.match(line)
        if redirect:
            lines.append(_inlined(path.parent / redirect["file"].strip()))
        elif line.strip() and not _COORDINATES_OR_COMMENT.match(line):
            lines.append(line)
    return "\n".join(lines)


def _unsaved_commands(dss: Dss, net: Net) -> list[str]:
    """OpenDSS saves neither the buses' base voltages nor which lines are open, and its coordinates are no script."""
    commands = []
    for bus, kv in zip(net.bus["name"], net.bus.vn_kv, strict=True):
        commands.append(f"SetkVBase bus={bus} kVLL={kv!r}")
    for line in net.line["name"][~net.line.in_service]:
        commands += switch_commands(line, closed=False)
    for bus, (x, y) in bus_coordinates(dss).items():
        commands.append(f"SetBusXY bus={bus} x={x} y={y}")
    return commands


def _check_saved(original: Dss, saved_script: str, origin: Origin) -> None:
    copy = new_engine()
    run(copy, f"{saved_script}Solve", f"its own saved form of {origin}")
    before_pu = _node_vm_pu(original)
    after_pu = dict.fromkeys(before_pu, 0.0) | _node_vm_pu(copy)  # a node that is lost has no voltage
    gaps_pu = {node: abs(vm_pu - after_pu[node]) for node, vm_pu in before_pu.items()}
    worst = max(gaps_pu, key=lambda node: gaps_pu[node])
    if gaps_pu[worst] > _SAVED_WITHIN_PU:
        raise GridError(
            f"{origin} changes when OpenDSS saves it: "
            f"node {worst} goes from {before_pu[worst]:.4f} to {after_pu[worst]:.4f} pu. "
            "Put what its commands set, such as LoadMult, into the elements themselves."
        )


def _node_vm_pu(dss: Dss) -> dict[str, float]:
    return dict(zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusMagPu(), strict=True))
