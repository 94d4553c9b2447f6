"""Power flow that can be trusted: the fast engine where it is right, pandapower as referee and fallback."""

import numpy as np
from pandapower.toolbox import clear_result_tables

from grids.dependent_loads import VoltageDependentLoads
from grids.edits import EditWatch
from grids.fast import FastEngine, unrepresented
from grids.flow import Change, ComplexArray, FloatArray, Flow, GridError, Net, NoSolution
from grids.guards import check_finite, check_power_balance
from grids.internals import has_matrices
from grids.net_controllers import notes_on_profiles
from grids.reference import BalancedReference, ThreePhaseReference
from grids.three_phase import prepare_three_phase

ENGINES = ("auto", "pandapower")
# By the number of phases. Well above pandapower's own tolerance, which is looser in three.
_AGREEMENT_PU = {1: 2e-7, 3: 1e-5}
_AGREEMENT_LOADING_PCT = 0.05
# Edits to these only shift the operating point, which measurements correct for. They outdate no linear model.
_SETPOINT_COLUMNS = ("p_mw", "q_mvar", "scaling", "tap_pos", "vm_pu")
_UNREPRESENTED_OPTIONS = ("trafo_loading", "distributed_slack", "tdpf")


class PowerFlow:
    """Solves `net`, which it adds one carrier load a bus to. Edits to `net` between steps take effect.

    pandapower solves the first step, the step after an edit, and one in `check_every`. The fast engine must
    agree with it there, and then solves the steps between. If it ever disagrees, it is not used again.

    `notes` and `changes` collect what the caller should pass on; the caller empties them.
    """

    def __init__(
        self,
        net: Net,
        phases: int = 1,
        engine: str = "auto",
        check_every: float = np.inf,
        run_control: bool = False,
    ) -> None:
        if phases not in (1, 3):
            raise GridError(f"phases = {phases!r} is not 1 (balanced) or 3.")
        if engine not in ENGINES:
            raise GridError(f"engine = {engine!r} is not one of {', '.join(ENGINES)}.")
        self.net = net
        self.phases = phases
        self.notes: list[str] = prepare_three_phase(net) if phases == 3 else []
        self.changes: list[Change] = []
        self.may_be_edited = True  # a caller that knows better saves the look at every table
        self.version = 0  # rises with each change that outdates a linear model

        self._runs_controllers = run_control and bool(net.controller.in_service.any())
        if self._runs_controllers and phases == 3:
            raise GridError("pandapower's controllers read balanced results. Remove them, or use phases = 1.")
        if self._runs_controllers:
            self.notes += notes_on_profiles(net)
        self._reference = ThreePhaseReference(net) if phases == 3 else BalancedReference(net, run_control)
        self._fast: FastEngine | None = None
        self._fast_allowed = engine == "auto"
        self._check_every = check_every
        self._unchecked_steps = 0  # since pandapower last solved one
        self._edits = EditWatch(net)
        self._dependent_loads = VoltageDependentLoads(net)
        self._solved_injections_kva: ComplexArray | None = None  # of the last step, if it had a solution
        self._notes_given: set[str] = set()

    def solve(self, injections_kva: ComplexArray) -> Flow:
        """Raises `NoSolution` rather than return NaN or a state out of balance. Later steps are unharmed."""
        check_finite(self.net, injections_kva)
        self._notice_edits()
        self._solved_injections_kva = None
        flow = self._dependent_loads.settle(self._solve_refereed, injections_kva)
        self._solved_injections_kva = injections_kva
        return flow

    def probe(self, injections_kva: ComplexArray) -> Flow:
        """A what-if solution of the network as it stands, which neither counts as a step nor moves a tap."""
        self._notice_edits()
        if self._fast is not None:
            return self._dependent_loads.settle(self._fast.solve, injections_kva)
        without_controllers = self._reference if self.phases == 3 else BalancedReference(self.net, run_control=False)
        try:
            return self._dependent_loads.settle(without_controllers.solve, injections_kva)
        finally:
            self._edits.mark()  # writing to the carrier loads is no edit

    def branch_ratings_kva(self) -> FloatArray:
        """Of each branch at nominal voltage, for one column of `Flow.branch_kva`. A line's is √3 V I."""
        line = self.net.line
        line_kv = self.net.bus.vn_kv.loc[line.from_bus].to_numpy()
        line_mva = np.sqrt(3) * line_kv * line.max_i_ka * line.df * line.parallel
        trafo = self.net.trafo
        trafo_mva = trafo.sn_mva * trafo.df * trafo.parallel
        mva = np.concatenate([line_mva, trafo_mva, self.net.trafo3w.sn_hv_mva]).astype(float)
        return 1000 * mva / self.phases

    def write_results(self) -> None:
        """Fill the network's `res_` tables, which the fast engine leaves empty, for the last step."""
        if self._solved_injections_kva is not None and self._unchecked_steps > 0:
            self._notice_edits()
            self._dependent_loads.settle(self._solve_by_reference, self._solved_injections_kva)

    def _solve_refereed(self, injections_kva: ComplexArray) -> Flow:
        check_is_due = self._unchecked_steps + 1 >= self._check_every
        if self._fast is not None and not check_is_due:
            return self._solve_fast(self._fast, injections_kva)
        flow = self._solve_by_reference(injections_kva)
        if self._fast_allowed:
            self._try_fast_engine(flow, injections_kva)
        return flow

    def _solve_fast(self, fast: FastEngine, injections_kva: ComplexArray) -> Flow:
        try:
            flow = fast.solve(injections_kva)
            check_power_balance(flow, injections_kva)
        except NoSolution:
            flow = self._solve_by_reference(injections_kva)
            self._note_once("The fast engine did not converge on some steps; pandapower solved them.")
            return flow
        if self._unchecked_steps == 0:
            clear_result_tables(self.net)  # empty tables cannot pass for current ones
        self._unchecked_steps += 1
        return flow

    def _solve_by_reference(self, injections_kva: ComplexArray) -> Flow:
        try:
            flow = self._reference.solve(injections_kva)
            check_power_balance(flow, injections_kva)
        finally:
            if self._runs_controllers:
                self._record_changes()  # such as a tap that a controller has moved
            self._edits.mark()
        self._unchecked_steps = 0
        return flow

    def _try_fast_engine(self, reference: Flow, injections_kva: ComplexArray) -> None:
        """Build the fast engine if it can represent the network, and dismiss it if it differs from `reference`."""
        obstacles = self._obstacles()
        if obstacles:
            self._note_once(f"pandapower solves this network, since the fast engine has no {' or '.join(obstacles)}.")
            return
        if self._fast is None:
            if not has_matrices(self.net, self.phases):
                return
            self._fast = FastEngine(self.net, self.phases)
        try:
            flow = self._fast.solve(injections_kva)
        except NoSolution:
            return
        difference = _difference(flow, reference)
        if difference is not None:
            self._fast = None
            self._fast_allowed = False
            self._note_once(
                f"The fast engine differed from pandapower by {difference}; pandapower solves every step from here on."
            )

    def _obstacles(self) -> list[str]:
        """What the network has, and the fast engine lacks."""
        obstacles = unrepresented(self.net)
        if self._runs_controllers:
            obstacles.append("controller")
        obstacles += [f"option {key}" for key in self.net.user_pf_options if key in _UNREPRESENTED_OPTIONS]
        return obstacles

    def _notice_edits(self) -> None:
        """After an edit to the network, renew all that was worked out from it."""
        if self._edits.has_mark and not self.may_be_edited:
            return
        if not self._edits.edited_since_mark():
            return
        if self.phases == 3:
            self.notes += prepare_three_phase(self.net)
        self._fast = None
        self._dependent_loads = VoltageDependentLoads(self.net)
        self._record_changes()
        self._edits.mark()

    def _record_changes(self) -> None:
        changes = self._edits.take_changes()
        self.changes += changes
        if any(change.column not in _SETPOINT_COLUMNS for change in changes):
            self.version += 1

    def _note_once(self, note: str) -> None:
        if note not in self._notes_given:
            self._notes_given.add(note)
            self.notes.append(note)


def _difference(flow: Flow, reference: Flow) -> str | None:
    """How far two solutions are apart, in words, or None if they agree."""
    voltage_gap_pu = np.nanmax(np.abs(flow.voltage_pu - reference.voltage_pu))
    loading_gap_pct = np.abs(np.nan_to_num(flow.branch_loading_pct - reference.branch_loading_pct)).max(initial=0)
    if (
        voltage_gap_pu > _AGREEMENT_PU[flow.phases]
        or loading_gap_pct > _AGREEMENT_LOADING_PCT
        or (flow.supplied != reference.supplied).any()
    ):
        return f"{voltage_gap_pu:.1e} pu and {loading_gap_pct:.2g}% of loading"
    return None
