"""Power flow by OpenDSS, which brings one- and two-phase lines, full impedance matrices and regulators."""

import numpy as np

from grids.dss_carriers import Carriers
from grids.dss_engine import new_engine, run, switch_commands
from grids.dss_files import script_of
from grids.dss_results import FlowReader
from grids.edits import set_cell
from grids.flow import BoolArray, Change, ComplexArray, FloatArray, Flow, Net, NoSolution
from grids.guards import check_finite, check_power_balance
from grids.topology import supplied_buses

_SOLVER_SETTINGS = "Set Mode=Snap Tolerance=1e-9 MaxIterations=200 MaxControlIter=100"
_CONTROLS_OFF = -1  # OpenDSS's control mode in which no regulator or capacitor moves


class DssPowerFlow:
    """Like `PowerFlow`. Of edits to the skeleton, only a line's `in_service` has a meaning.

    On a three-wire circuit, whose loads are all between phases, voltages are given without their zero sequence.
    """

    phases = 3

    def __init__(self, net: Net, run_control: bool = True) -> None:
        self.net = net
        self.notes: list[str] = []
        self.changes: list[Change] = []
        self.may_be_edited = True  # not heeded, since a look at the lines costs little
        self.version = 0

        self._dss = new_engine()
        run(self._dss, script_of(net) + _SOLVER_SETTINGS)
        self._control_mode = self._dss.Solution.ControlMode() if run_control else _CONTROLS_OFF
        self._reader = FlowReader(self._dss, net)
        self._carriers = Carriers(self._dss, net)
        self._lines_closed = _lines_closed(net)
        self._supplied = _supplied(net)
        self._positions = self._control_positions()

    def solve(self, injections_kva: ComplexArray) -> Flow:
        """One step, in which the circuit's own controls may move. What they move is added to `changes`."""
        flow = self._solve(injections_kva, self._control_mode)
        positions = self._control_positions()
        self.changes += [new for new, old in zip(positions, self._positions, strict=True) if new != old]
        self._positions = positions
        return flow

    def probe(self, injections_kva: ComplexArray) -> Flow:
        """A what-if solution of the circuit as it stands, which moves no control."""
        return self._solve(injections_kva, _CONTROLS_OFF)

    def apply(self, change: Change) -> None:
        """Repeat a recorded change."""
        if change.element == "line":
            set_cell(self.net, change)  # the next solution switches it
            return
        if change.element == "trafo":
            element = f"Transformer.{self.net.trafo['name'][change.index]}"
        else:
            element = f"Capacitor.{self._dss.Capacitors.AllNames()[change.index]}"
        run(self._dss, f"Edit {element} {change.column}={change.value}")

    def write_results(self) -> None:
        """The skeleton has no result tables."""

    def branch_ratings_kva(self) -> FloatArray:
        """Of one phase of each branch, at the nominal voltage of its first bus: I V / √3."""
        first_buses = [*self.net.line.from_bus, *self.net.trafo.hv_bus]
        return 1000 * self._reader.rated_ka * self.net.bus.vn_kv[first_buses].to_numpy() / np.sqrt(3)

    def _solve(self, injections_kva: ComplexArray, control_mode: int) -> Flow:
        check_finite(self.net, injections_kva)
        self._switch_lines()
        self._carriers.carry(np.where(self._supplied[:, None], injections_kva, 0))
        solution = self._dss.Solution
        solution.ControlMode(control_mode)
        try:
            solution.Solve()
            if not solution.Converged():
                raise NoSolution("OpenDSS did not converge")
            flow = self._reader.read(injections_kva)
            check_power_balance(flow, injections_kva)
        except (NoSolution, self._dss.DSSException) as error:
            self._carriers.carry(np.zeros_like(injections_kva))
            run(self._dss, "Init")  # or the next step would start from this one's voltages
            raise NoSolution(str(error)) from None
        return flow

    def _switch_lines(self) -> None:
        """Open and close the circuit's lines to match `in_service` in the skeleton."""
        lines = self.net.line
        lines_closed = _lines_closed(self.net)
        for row in np.flatnonzero(lines_closed != self._lines_closed):
            closed = bool(lines_closed[row])
            run(self._dss, "\n".join(switch_commands(lines["name"].iat[row], closed)))
            run(self._dss, "Init")  # a part that is cut off must not start from its old voltages
            self.changes.append(Change(element="line", index=int(lines.index[row]), column="in_service", value=closed))
            self.version += 1
            self._supplied = _supplied(self.net)
        self._lines_closed = lines_closed

    def _control_positions(self) -> list[Change]:
        """All that the circuit's own controls move, each as the change that would put it where it is."""
        return [*self._regulator_taps(), *self._capacitor_states()]

    def _regulator_taps(self) -> list[Change]:
        dss = self._dss
        # Iterating makes each regulator the active one in turn.
        regulated = {dss.RegControls.Transformer().lower() for _ in dss.RegControls}
        taps = []
        for index, name in self.net.trafo["name"].items():
            if name in regulated:
                run(dss, f"? Transformer.{name}.taps")
                taps.append(Change(element="trafo", index=int(index), column="taps", value=dss.Text.Result()))
        return taps

    def _capacitor_states(self) -> list[Change]:
        """The skeleton has no capacitors, so their index is their place in the circuit."""
        dss = self._dss
        if dss.CapControls.Count() == 0:
            return []
        states = []
        for index, name in enumerate(dss.Capacitors.AllNames()):
            dss.Capacitors.Name(name)
            steps_on = [int(state) for state in dss.Capacitors.States()]
            states.append(Change(element="shunt", index=index, column="states", value=str(steps_on)))
        return states


def _lines_closed(net: Net) -> BoolArray:
    return net.line.in_service.to_numpy(bool).copy()


def _supplied(net: Net) -> BoolArray:
    return net.bus.index.isin(supplied_buses(net))
