"""OpenDSS circuits as networks.

The circuit itself stays a script. The pandapower tables around it are the skeleton of `dss_skeleton`, with the rows
of `dss_houses`. Beside its tables, such a network has:

- `net["dss"]`: the whole circuit as one script, which needs no other file.
- `net["dss_wiring"]`: the `BusWiring` of each bus, by its name.
- `net["dss_rows"]`: for `asymmetric_load` and `sgen`, the elements of each row that it had at first, by the row's name.
- `net["dss_inverter_controls"]`: the elements that each such control steers.
- `net["dss_contents"]` and `net["dss_notes"]`: what the account is made of.
- `net["three_wire"]`: whether all loads are between phases, so that the circuit needs no neutral.
"""

import tempfile
from pathlib import Path

from grids.dss_account import read_contents
from grids.dss_commands import ScriptRunner
from grids.dss_controls import CONTROLS_OFF, failure_in_words
from grids.dss_customers import read_customers
from grids.dss_engine import UNNAMED, Dss, Origin, new_engine, run
from grids.dss_guard import check_against_original
from grids.dss_houses import add_customers
from grids.dss_powerflow import MAX_CONTROL_ROUNDS, MAX_ITERATIONS
from grids.dss_rated import rated_buses
from grids.dss_script import check_settings, inverter_controls, saved_script, script_of, setting
from grids.dss_skeleton import base_volts, skeleton
from grids.dss_wiring import is_three_wire, wire_buses
from grids.flow import GridError, Net

__all__ = ["from_file", "from_script", "script_of"]


def from_file(path: Path) -> Net:
    return _load(path.resolve(), path)


def from_script(script: str, origin: Origin = UNNAMED) -> Net:
    return _load(script, origin)


def _load(source: Path | str, origin: Origin) -> Net:
    """Let OpenDSS run the script, and refuse the circuit if it solves differently in the form that we hold."""
    dss = new_engine()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        runner = ScriptRunner(dss, Path(scratch))
        if isinstance(source, Path):
            runner.run_file(source)
        else:
            runner.run_text(source, origin)
        if dss.Basic.NumCircuits() == 0:
            raise GridError(f"{origin} defines no circuit. Give the master file, which has New Circuit.")
        check_settings(dss, origin)
        notes = _solve_snapshot(dss, origin)
        net = _network_of(dss, runner, origin)
    run(dss, "Clear")  # the package never frees an instance
    net["dss_notes"] += notes
    return net


def _network_of(dss: Dss, runner: ScriptRunner, origin: Origin) -> Net:
    script, settings = saved_script(dss, origin)
    customers = read_customers(dss)
    net = skeleton(dss, wire_buses(rated_buses(script, origin), base_volts(dss), customers))
    if not net.bus.phases.any():
        raise GridError(
            f"{origin} has no voltage at {setting(dss, 'Frequency')} Hz. Its source must have that frequency: "
            "put Set DefaultBaseFrequency= before New Circuit."
        )
    add_customers(net, dss, customers)
    net["dss"] = script
    net["dss_inverter_controls"] = inverter_controls(dss)
    net["three_wire"] = is_three_wire(customers)
    net["dss_contents"] = read_contents(dss, customers, settings, runner)
    check_against_original(dss, net, customers, origin)
    return net


def _solve_snapshot(dss: Dss, origin: Origin) -> list[str]:
    """Solve the circuit once, and let its controls settle. Returns notes on the settings that this overrides."""
    notes = []
    mode = setting(dss, "Mode")
    if mode != "Snap":
        notes.append(f"Set Mode={mode} is not used: the scenario sets the time, and each step is one snapshot.")
        run(dss, "Set Mode=Snap", origin)
    control_mode = setting(dss, "ControlMode")
    if control_mode != "Static" and dss.Solution.ControlMode() != CONTROLS_OFF:
        notes.append(f"Set ControlMode={control_mode} is not used: the circuit's controls settle within each step.")
        run(dss, "Set ControlMode=Static", origin)
    solution = dss.Solution
    solution.MaxIterations(max(solution.MaxIterations(), MAX_ITERATIONS))
    solution.MaxControlIterations(max(solution.MaxControlIterations(), MAX_CONTROL_ROUNDS))
    try:
        solution.Solve()
    except dss.DSSException as error:
        raise GridError(f"OpenDSS cannot solve {origin}: {failure_in_words(dss, error)}") from None
    if not solution.Converged():
        raise GridError(
            f"OpenDSS finds no solution of {origin} with its own loads. Check their kW and kV, and the lines' units."
        )
    return notes
