"""Power flow that can be trusted: the fast engine where it is right, pandapower as referee and fallback."""

from typing import Any

import numpy as np
import pandas as pd
from pandapower.toolbox import clear_result_tables

from grids.elements import CARRIER, VoltageDependentLoads
from grids.fast import FastEngine, unrepresented
from grids.flow import (
    Change,
    ComplexArray,
    Engine,
    FloatArray,
    Flow,
    GridError,
    Net,
    NoSolution,
    balanced,
    check_finite,
)
from grids.internals import fingerprint, input_tables
from grids.reference import BalancedReference, ThreePhaseReference
from grids.three_phase import prepare_three_phase

ENGINES = ("auto", "pandapower")
# Well above pandapower's own tolerance, which is looser in three phases.
_AGREEMENT_PU = {1: 2e-7, 3: 1e-5}
# These shift the operating point, which measurements correct for.
_SETPOINT_COLUMNS = ("p_mw", "q_mvar", "scaling", "tap_pos", "vm_pu")
_UNREPRESENTED_OPTIONS = ("trafo_loading", "distributed_slack", "tdpf")


class PowerFlow:
    """Solves `net`, which it adds one carrier load a bus to. Edits to `net` between steps take effect.

    `notes` and `changes` collect what the caller should pass on; the caller empties them.
    """

    def __init__(
        self,
        net: Net,
        phases: int = 1,
        engine: str = "auto",
        check_every: int = 720,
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
        self._reference: Engine = ThreePhaseReference(net) if phases == 3 else BalancedReference(net, run_control)
        self._fast_allowed = engine == "auto"
        self._controlled = run_control and bool(net.controller.in_service.any())
        if self._controlled and phases == 3:
            raise GridError("pandapower's controllers read balanced results. Remove them, or use phases = 1.")
        self._check_every = check_every
        self._fast: FastEngine | None = None
        self._unchecked_steps = 0
        self._said: set[str] = set()
        self._tables = input_tables(net)
        self._snapshot = self._take_snapshot()
        self._marks: list[Any] = []
        self._dependent = VoltageDependentLoads(net)
        self._last_injections: ComplexArray | None = None

    def solve(self, injections_kva: ComplexArray) -> Flow:
        """Raises `NoSolution` rather than return NaN or a state out of balance. Later steps are unharmed."""
        check_finite(self.net, injections_kva)
        self._notice_edits()
        self._last_injections = None
        flow = self._with_dependent_loads(injections_kva, self._solve_refereed)
        self._last_injections = injections_kva
        return flow

    def probe(self, injections_kva: ComplexArray) -> Flow:
        """A what-if solution of the network as it stands, which neither counts as a step nor moves a tap."""
        self._notice_edits()
        if self._fast is not None:
            return self._with_dependent_loads(injections_kva, self._fast.solve)
        passive = self._reference if self.phases == 3 else BalancedReference(self.net, run_control=False)
        try:
            return self._with_dependent_loads(injections_kva, passive.solve)
        finally:
            self._marks = fingerprint(self.net, self._tables)

    def branch_ratings_kva(self) -> FloatArray:
        """Of each branch at nominal voltage, for one column of `Flow.branch_kva`."""
        line, trafo = self.net.line, self.net.trafo
        line_kv = self.net.bus.vn_kv.loc[line.from_bus].to_numpy()
        line_mva = np.sqrt(3) * line_kv * line.max_i_ka * line.df * line.parallel
        mva = [line_mva, trafo.sn_mva * trafo.df * trafo.parallel, self.net.trafo3w.sn_hv_mva]
        return 1000 * np.concatenate(mva).astype(float) / self.phases

    def write_results(self) -> None:
        """Fill the network's `res_` tables, which the fast engine leaves empty, for the last step."""
        if self._last_injections is not None and self._unchecked_steps:
            self._notice_edits()
            self._with_dependent_loads(self._last_injections, self._solve_by_reference)

    def _with_dependent_loads(self, injections_kva: ComplexArray, solve: Any) -> Flow:
        flow: Flow = solve(injections_kva)
        if not self._dependent.present:
            return flow
        for _ in range(50):
            excess_kva = self._dependent.excess_kva(flow.vm_pu)
            corrected_kva = injections_kva.copy()
            np.add.at(corrected_kva[:, 0], self._dependent.rows, excess_kva)
            previous, flow = flow, solve(corrected_kva)
            if np.nanmax(np.abs(flow.voltage_pu - previous.voltage_pu)) < 1e-8:
                load_kva = flow.element_kva["load"].copy()
                load_kva[: len(excess_kva)] += excess_kva[: len(load_kva)]
                flow.element_kva = {**flow.element_kva, "load": load_kva}
                flow.other_kw += float(excess_kva.real.sum())
                return flow
        raise NoSolution("the voltage-dependent loads did not settle")

    def _solve_refereed(self, injections_kva: ComplexArray) -> Flow:
        if self._fast is not None and self._unchecked_steps + 1 < self._check_every:
            try:
                flow = balanced(self._fast.solve(injections_kva), injections_kva)
            except NoSolution:
                flow = self._solve_by_reference(injections_kva)
                self._say("The fast engine did not converge on some steps; pandapower solved them.")
                return flow
            if not self._unchecked_steps:
                clear_result_tables(self.net)  # empty tables cannot pass for current ones
            self._unchecked_steps += 1
            return flow
        verdict = self._solve_by_reference(injections_kva)
        if self._fast_allowed:
            self._referee(verdict, injections_kva)
        return verdict

    def _solve_by_reference(self, injections_kva: ComplexArray) -> Flow:
        try:
            flow = balanced(self._reference.solve(injections_kva), injections_kva)
        finally:
            if self._controlled:
                self._record_changes()
            self._marks = fingerprint(self.net, self._tables)
        self._unchecked_steps = 0
        return flow

    def _referee(self, verdict: Flow, injections_kva: ComplexArray) -> None:
        obstacles = unrepresented(self.net) + ["controller"] * self._controlled
        obstacles += [f"option {key}" for key in self.net.user_pf_options if key in _UNREPRESENTED_OPTIONS]
        if obstacles:
            self._say(f"pandapower solves this network, since the fast engine has no {' or '.join(obstacles)}.")
            return
        self._fast = self._fast or FastEngine(self.net, self.phases)
        try:
            flow = self._fast.solve(injections_kva)
        except NoSolution:
            return
        gap_pu = np.nanmax(np.abs(flow.voltage_pu - verdict.voltage_pu))
        loading_gap_pct = np.abs(np.nan_to_num(flow.branch_loading_pct - verdict.branch_loading_pct))
        if (
            gap_pu > _AGREEMENT_PU[self.phases]
            or loading_gap_pct.max(initial=0) > 0.05
            or (flow.supplied != verdict.supplied).any()
        ):
            self._fast, self._fast_allowed = None, False
            self._say(
                f"The fast engine differed from pandapower by {gap_pu:.1e} pu and "
                f"{loading_gap_pct.max(initial=0):.2g}% of loading; pandapower solves every step from here on."
            )

    def _notice_edits(self) -> None:
        if (self._marks and not self.may_be_edited) or fingerprint(self.net, self._tables) == self._marks:
            return
        if self.phases == 3:
            self.notes += prepare_three_phase(self.net)
        self._fast = None
        self._dependent = VoltageDependentLoads(self.net)
        self._record_changes()
        self._marks = fingerprint(self.net, self._tables)

    def _take_snapshot(self) -> dict[str, pd.DataFrame]:
        tables = {name: self.net[name] for name in self._tables if name != "controller" and len(self.net[name])}
        return {
            name: t[t["name"] != CARRIER] if "load" in name and "name" in t else t.copy() for name, t in tables.items()
        }

    def _record_changes(self) -> None:
        before, self._snapshot = self._snapshot, self._take_snapshot()
        count = len(self.changes)
        for name, table in self._snapshot.items():
            if name in before and table.equals(before[name]):
                continue
            old = before.get(name, table.iloc[:0]).reindex_like(table)
            for column in table:
                changed = table[column].astype(object).fillna("") != old[column].astype(object).fillna("")
                self.changes += [Change(name, int(i), column, v) for i, v in table[column][changed].items()]
        self.version += any(change.column not in _SETPOINT_COLUMNS for change in self.changes[count:])

    def _say(self, note: str) -> None:
        if note not in self._said:
            self._said.add(note)
            self.notes.append(note)
