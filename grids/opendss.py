"""Power flow by OpenDSS, which brings one- and two-phase lines, full impedance matrices and regulators."""

from typing import Any

import numpy as np

from grids.dss_files import new_engine, run, script_of
from grids.flow import (
    CONNECTIONS,
    Change,
    ComplexArray,
    FloatArray,
    Flow,
    GridError,
    Net,
    NoSolution,
    balanced,
    check_finite,
)
from grids.topology import supplied_buses

_CARRIER = "mosaik_sims_injection"
_NODES = {"a": "1.0", "b": "2.0", "c": "3.0", "ab": "1.2", "bc": "2.3", "ca": "3.1"}
_DEAD_PU = 0.01
_POWER_ELEMENTS = ("load", "generator", "pvsystem", "storage", "capacitor", "indmach012", "isource")


class DssPowerFlow:
    """Like `PowerFlow`. Of edits to the skeleton, only a line's `in_service` has a meaning.

    On a three-wire circuit, whose loads are all between phases, voltages are given without their zero sequence.
    """

    phases = 3

    def __init__(self, net: Net, run_control: bool = True) -> None:
        self.net, self.version = net, 0
        self.may_be_edited = True
        self.notes: list[str] = []
        self.changes: list[Change] = []
        self._dss = dss = new_engine()
        run(dss, script_of(net) + "Set Mode=Snap Tolerance=1e-9 MaxIterations=200 MaxControlIter=100")
        self._control_mode = dss.Solution.ControlMode() if run_control else -1
        self._row_of = {name: row for row, name in enumerate(net.bus["name"])}
        self._wired = np.array([[set(c) <= set(phases) for c in CONNECTIONS[1:]] for phases in net.bus.phases])
        self._carried_kva = np.zeros((len(net.bus), len(_NODES)), complex)
        self._carriers: set[tuple[int, int]] = set()
        self._closed = net.line.in_service.to_numpy(bool).copy()
        self._live = net.bus.index.isin(supplied_buses(net))
        self._branches = [f"Line.{name}" for name in net.line["name"]] + [
            f"Transformer.{name}" for name in net.trafo["name"]
        ]
        self._others = [name for name in dss.Circuit.AllElementNames() if name.split(".")[0].lower() in _POWER_ELEMENTS]
        self._rated_ka = np.array([*net.line.max_i_ka, *map(self._transformer_ka, net.trafo["name"])], float)
        self._settings = self._read_settings()

    def _transformer_ka(self, name: str) -> float:
        transformers = self._dss.Transformers
        transformers.Name(name)
        transformers.Wdg(1)
        return (
            transformers.kVA() / transformers.kV() / 1000 / (np.sqrt(3) if self._dss.CktElement.NumPhases() > 1 else 1)
        )

    def _read_settings(self) -> dict[tuple[str, int, str], Any]:
        """All that the circuit's own controls move."""
        dss, settings = self._dss, {}
        regulated = {dss.RegControls.Transformer().lower() for _ in dss.RegControls}
        for index, name in self.net.trafo["name"].items():
            if name in regulated:
                run(dss, f"? Transformer.{name}.taps")
                settings["trafo", int(index), "taps"] = dss.Text.Result()
        for index, name in enumerate(dss.Capacitors.AllNames() if dss.CapControls.Count() else ()):
            dss.Capacitors.Name(name)
            settings["shunt", index, "states"] = str(list(map(int, dss.Capacitors.States())))
        return settings

    def apply(self, change: Change) -> None:
        """Repeat a recorded change."""
        if change.element == "line":
            self.net.line.loc[change.index, change.column] = change.value
            return
        name = (
            f"Transformer.{self.net.trafo['name'][change.index]}"
            if change.element == "trafo"
            else f"Capacitor.{self._dss.Capacitors.AllNames()[change.index]}"
        )
        run(self._dss, f"Edit {name} {change.column}={change.value}")

    def solve(self, injections_kva: ComplexArray) -> Flow:
        flow = self._solve(injections_kva, self._control_mode)
        before, self._settings = self._settings, self._read_settings()
        self.changes += [Change(*place, value) for place, value in self._settings.items() if value != before[place]]
        return flow

    def probe(self, injections_kva: ComplexArray) -> Flow:
        return self._solve(injections_kva, -1)

    def write_results(self) -> None:
        """The skeleton has none."""

    def branch_ratings_kva(self) -> FloatArray:
        first_buses = [*self.net.line.from_bus, *self.net.trafo.hv_bus]
        return 1000 * self._rated_ka * self.net.bus.vn_kv[first_buses].to_numpy() / np.sqrt(3)

    def _solve(self, injections_kva: ComplexArray, control_mode: int) -> Flow:
        check_finite(self.net, injections_kva)
        self._switch_lines()
        self._inject(injections_kva * self._live[:, None])
        solution = self._dss.Solution
        solution.ControlMode(control_mode)
        try:
            solution.Solve()
            if not solution.Converged():
                raise NoSolution("OpenDSS did not converge")
            return balanced(self._read(injections_kva), injections_kva)
        except (NoSolution, self._dss.DSSException) as error:
            self._inject(0 * injections_kva)
            run(self._dss, "Init")  # or the next step would start from this one's voltages
            raise NoSolution(str(error)) from None

    def _switch_lines(self) -> None:
        closed = self.net.line.in_service.to_numpy(bool).copy()
        for row in np.flatnonzero(closed != self._closed):
            run(
                self._dss,
                "\n".join(f"{'Close' if closed[row] else 'Open'} {self._branches[row]} term={end}" for end in (1, 2)),
            )
            self.changes.append(Change("line", int(self.net.line.index[row]), "in_service", bool(closed[row])))
            self.version += 1
            self._live = self.net.bus.index.isin(supplied_buses(self.net))
            run(self._dss, "Init")  # a part that is cut off must not start from its old voltages
        self._closed = closed

    def _inject(self, injections_kva: ComplexArray) -> None:
        wanted_kva = injections_kva[:, 1:].copy()
        wanted_kva[:, :3] += injections_kva[:, :1] / 3
        if self.net["three_wire"]:
            uneven = np.abs(wanted_kva[:, :3] - wanted_kva[:, :1]).max(axis=1) > 1e-9
            if uneven.any():
                raise GridError(
                    f"bus {self.net.bus['name'].iloc[uneven.argmax()]} has no neutral. Connect between phases there."
                )
            wanted_kva = np.hstack([0 * wanted_kva[:, :3], wanted_kva[:, 3:] + wanted_kva[:, :3]])
        for row, column in np.argwhere(wanted_kva != self._carried_kva).tolist():
            name, connection, bus = (
                f"{_CARRIER}_{row}_{column}",
                CONNECTIONS[column + 1],
                self.net.bus["name"].iat[row],
            )
            if (row, column) not in self._carriers:
                if not self._wired[row, column]:
                    raise GridError(
                        f"bus {bus} has only phases {self.net.bus.phases.iat[row]}, so nothing can be on {connection}."
                    )
                kv = self.net.bus.vn_kv.iat[row] / (np.sqrt(3) if len(connection) == 1 else 1)
                constant_power = f"model=1 status=fixed vlowpu={_DEAD_PU} vminpu=0.3 vmaxpu=3"
                run(
                    self._dss,
                    f"New Load.{name} bus1={bus}.{_NODES[connection]} phases=1 kv={kv} kw=0 kvar=0 {constant_power}",
                )
                self._carriers.add((row, column))
            loads = self._dss.Loads
            loads.Name(name)
            loads.kW(wanted_kva[row, column].real)
            loads.kvar(wanted_kva[row, column].imag)
        self._carried_kva = wanted_kva

    def _terminals(self, name: str) -> tuple[ComplexArray, Any]:
        """The power into each conductor of each terminal of an element, which becomes the active one."""
        self._dss.Circuit.SetActiveElement(name)
        element = self._dss.CktElement
        if not element.Enabled():
            return np.zeros((1, 1), complex), element
        return np.array(element.Powers()).view(complex).reshape(element.NumTerminals(), -1), element

    def _voltages_pu(self) -> ComplexArray:
        voltage = np.full((len(self.net.bus), 3), np.nan, complex)
        for name, volts in zip(
            self._dss.Circuit.AllNodeNames(),
            np.array(self._dss.Circuit.AllBusVolts()).view(complex),
            strict=True,
        ):
            bus, _, node = name.partition(".")
            if int(node) <= 3:
                voltage[self._row_of[bus], int(node) - 1] = volts
        voltage /= 1000 * self.net.bus.vn_kv.to_numpy()[:, None] / np.sqrt(3)
        if self.net["three_wire"]:
            voltage -= np.nan_to_num(voltage.mean(axis=1, keepdims=True))
        return np.where(np.abs(voltage) > _DEAD_PU, voltage, np.nan)

    def _read(self, injections_kva: ComplexArray) -> Flow:
        voltage, count = self._voltages_pu(), len(self._branches)
        branch_kva, branch_ka, losses_kw = np.zeros((count, 3), complex), np.zeros(count), np.zeros(count)
        for row, name in enumerate(self._branches):
            kva, element = self._terminals(name)
            amperes = np.abs(np.array(element.Currents()).view(complex)).reshape(kva.shape)[:, : element.NumPhases()]
            branch_ka[row], losses_kw[row] = (
                (amperes if row < len(self.net.line) else amperes[0]).max() / 1000,
                kva.real.sum(),
            )
            for node, power in zip(element.NodeOrder(), kva[0], strict=False):
                if 1 <= node <= 3:
                    branch_kva[row, node - 1] += power
        own_kva = np.zeros(len(voltage), complex)
        for name in self._others:
            kva, element = self._terminals(name)
            own_kva[self._row_of.get(element.BusNames()[0].split(".")[0].lower(), 0)] += kva.sum()
        source_kva = np.array([-self._terminals(f"Vsource.{name}")[0][0].sum() for name in self.net.ext_grid["name"]])
        bus_kva = own_kva + injections_kva.sum(axis=1) * ~np.isnan(voltage).all(axis=1)
        np.subtract.at(bus_kva, self.net.ext_grid.bus.to_numpy(int), source_kva)
        elements = dict.fromkeys(("load", "sgen", "gen"), np.zeros(0, complex)) | {"ext_grid": source_kva}
        loading_pct, all_losses_kw = 100 * branch_ka / self._rated_ka, self._dss.Circuit.Losses()[0] / 1000
        return Flow(
            voltage,
            bus_kva,
            branch_kva,
            branch_ka,
            loading_pct,
            losses_kw,
            elements,
            complex(source_kva.sum()),
            all_losses_kw,
            float(own_kva.real.sum()),
            "opendss",
        )
