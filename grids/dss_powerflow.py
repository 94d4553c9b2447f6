"""Power flow by OpenDSS, which brings one- and two-phase lines, full impedance matrices and regulators."""

import numpy as np

from grids.account import listed
from grids.dss_carriers import Carriers
from grids.dss_controls import CONTROLS_OFF, Controls, failure_in_words, opened_elements
from grids.dss_engine import engine_for, run, switch_commands
from grids.dss_houses import SUPPLIED_FROM_PU
from grids.dss_results import FlowReader
from grids.dss_script import script_of
from grids.edits import set_cell
from grids.flow import BoolArray, Change, ComplexArray, FloatArray, Flow, Net, NoSolution
from grids.guards import check_finite, check_power_balance
from grids.topology import supplied_buses

MAX_ITERATIONS = 200
MAX_CONTROL_ROUNDS = 100
TOLERANCE_PU = 1e-9
_LOOSE_TOLERANCE_PU = 1e-6  # rounding can keep the voltages of an ungrounded part from settling any closer
_MAX_SWITCHINGS = 20  # within one step


class DssPowerFlow:
    """Like `PowerFlow`. Of edits to the skeleton, only a line's `in_service` has a meaning.

    Each connection's voltage is that between its own nodes, over its own nominal. `dss_wiring` says which those are.
    """

    phases = 3

    def __init__(self, net: Net, run_control: bool = True) -> None:
        self.net = net
        self.notes: list[str] = []
        self.changes: list[Change] = []
        self.may_be_edited = True  # not heeded, since a look at the lines costs little
        self.version = 0

        self.dss = engine_for(self)
        settings = f"Set Tolerance={TOLERANCE_PU} MaxIterations={MAX_ITERATIONS} MaxControlIter={MAX_CONTROL_ROUNDS}"
        run(self.dss, script_of(net) + settings)
        self._control_mode = self.dss.Solution.ControlMode() if run_control else CONTROLS_OFF
        self.reader = FlowReader(self.dss, net)
        self._carriers = Carriers(self.dss, net)
        self._controls = Controls(self.dss, net)
        self._lines_closed = _lines_closed(net)
        self._positions = self._controls.positions()
        self._switch_positions = self._controls.switch_positions()
        self._switchings: dict[int, str] = {}  # the last that each piece of switchgear has done, in words
        self.live = self._find_live_phases()  # (bus, phase)

    def solve(self, injections_kva: ComplexArray) -> Flow:
        """One step, in which the circuit's own controls may move. What they move is added to `changes`."""
        flow = self._solve(injections_kva, self._control_mode)
        positions = self._controls.positions()
        self.changes += [new for new, old in zip(positions, self._positions, strict=True) if new != old]
        self._positions = positions
        return flow

    def probe(self, injections_kva: ComplexArray) -> Flow:
        """A what-if solution of the circuit as it stands, which moves no control."""
        return self._solve(injections_kva, CONTROLS_OFF)

    def apply(self, change: Change) -> None:
        """Repeat a recorded change."""
        if change.element == "line":
            set_cell(self.net, change)  # the next solution switches it
            return
        self._switch_lines()
        self._controls.apply(change)
        self._follow_switchgear()

    def write_results(self) -> None:
        """The skeleton has no result tables."""

    def branch_ratings_kva(self) -> FloatArray:
        """Of one phase of each branch, at the nominal voltage of its first bus: I V / √3."""
        first_buses = [*self.net.line.from_bus, *self.net.trafo.hv_bus]
        return 1000 * self.reader.branches.rated_ka * self.net.bus.vn_kv[first_buses].to_numpy() / np.sqrt(3)

    def _solve(self, injections_kva: ComplexArray, control_mode: int) -> Flow:
        check_finite(self.net, injections_kva)
        self._switch_lines()
        earlier_switchings = set(self._switchings.values())
        try:
            served_kva = self._settle(injections_kva, control_mode)
            flow = self.reader.read(served_kva, self.live)
            check_power_balance(flow, served_kva)
        except NoSolution as error:
            self._start_afresh()
            raise NoSolution(self._with_circumstances(str(error))) from None
        finally:
            self._note([text for text in self._switchings.values() if text not in earlier_switchings])
        return flow

    def _settle(self, injections_kva: ComplexArray, control_mode: int) -> ComplexArray:
        """Solve again whenever switchgear has moved, without the power that it cuts off. Returns what is served."""
        for _ in range(_MAX_SWITCHINGS):
            served_kva = self._carriers.servable_kva(injections_kva, self.live)
            self._carriers.carry(served_kva)
            failure = self._converge(control_mode)
            if control_mode != CONTROLS_OFF and self._follow_switchgear():
                continue
            if failure:
                raise NoSolution(failure)
            return served_kva
        raise NoSolution("its switchgear opens and closes without end")

    def _note(self, switchings: list[str]) -> None:
        if switchings:
            cut_off = listed(self._cut_off_buses()) or "none"
            self.notes.append(f"{listed(switchings)}. Buses without supply on some phase: {cut_off}.")

    def _converge(self, control_mode: int) -> str:
        """Returns why that failed, or nothing."""
        solution = self.dss.Solution
        solution.ControlMode(control_mode)
        try:
            solution.Solve()
            if not solution.Converged() and solution.Convergence() < _LOOSE_TOLERANCE_PU:
                self._try_loosely()
        except self.dss.DSSException as error:
            return failure_in_words(self.dss, error)
        return "" if solution.Converged() else "OpenDSS did not converge"

    def _try_loosely(self) -> None:
        """The looser tolerance stays if it helps, so that later steps do not iterate in vain."""
        solution = self.dss.Solution
        solution.Convergence(_LOOSE_TOLERANCE_PU)
        solution.Solve()
        if not solution.Converged():
            solution.Convergence(TOLERANCE_PU)

    def _start_afresh(self) -> None:
        """So that the next solution does not start from the voltages of the last."""
        self._carriers.carry_nothing()
        run(self.dss, "BuildY\nInit")  # its matrix would keep the carriers' power, and a dead phase never settle

    def _with_circumstances(self, failure: str) -> str:
        if self._switchings:
            failure += f" after {listed(self._switchings.values())}"
        if self._cut_off_buses():
            failure += f", with bus {listed(self._cut_off_buses())} cut off on some phase"
        return failure

    def _cut_off_buses(self) -> list[str]:
        lost_a_phase = (self.reader.voltages.wired & ~self.live).any(axis=1)
        return self.net.bus["name"][lost_a_phase | ~self.live.any(axis=1)].tolist()

    def _switch_lines(self) -> None:
        """Open and close the circuit's lines to match `in_service` in the skeleton."""
        lines = self.net.line
        lines_closed = _lines_closed(self.net)
        rows = np.flatnonzero(lines_closed != self._lines_closed)
        for row in rows:
            closed = bool(lines_closed[row])
            run(self.dss, "\n".join(switch_commands(lines["name"].iat[row], closed)))
            self.changes.append(Change(element="line", index=int(lines.index[row]), column="in_service", value=closed))
            self.version += 1
        if len(rows) > 0:
            self._lines_closed = lines_closed
            self._switch_positions = self._controls.switch_positions()  # no fuse has done this
            self.live = self._find_live_phases()

    def _follow_switchgear(self) -> bool:
        """Whether a fuse, relay, recloser or switch has moved since the last look."""
        positions = self._controls.switch_positions()
        moved = [new for new, old in zip(positions, self._switch_positions, strict=True) if new != old]
        if not moved:
            return False
        self._switch_positions = positions
        self.version += 1
        self.live = self._find_live_phases()
        self._switchings |= {change.index: self._controls.in_words(change) for change in moved}
        return True

    def _find_live_phases(self) -> BoolArray:
        """Where conductors are open, a solution without injections shows which phases are cut off."""
        wired = self.reader.voltages.wired
        if not opened_elements(self.dss):
            return wired
        self._start_afresh()
        if self._converge(CONTROLS_OFF):
            self._start_afresh()
            return wired & self.net.bus.index.isin(supplied_buses(self.net))[:, None]
        voltage_pu, _ = self.reader.voltages.read(wired)
        return np.abs(voltage_pu) > SUPPLIED_FROM_PU


def _lines_closed(net: Net) -> BoolArray:
    return net.line.in_service.to_numpy(bool).copy()
