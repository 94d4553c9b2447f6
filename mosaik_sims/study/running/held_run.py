"""One control's run in this process, which a script holds open: what `simulation` and `stepping` share."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from mosaik_sims.errors import SimulationError
from mosaik_sims.inputs.held import holding
from mosaik_sims.study.controls import find_control
from mosaik_sims.study.result import Result
from mosaik_sims.study.results import folder as result_folder
from mosaik_sims.study.running.ending import raise_unless_complete, store_result
from mosaik_sims.study.running.job import Job
from mosaik_sims.study.running.simulation import Simulation
from mosaik_sims.study.siting.study import Study
from mosaik_sims.study.wiring.rig import Rig
from mosaik_sims.study.wiring.steering import Steering


class HeldRun:
    """However it ends, its folder then holds a result. With a `grid_file` of the study at hand, it stores none.

    `wire` takes the place of the control's own.
    """

    def __init__(
        self,
        study: Study,
        out: Path | None,
        report: bool,
        wire: Callable[[Rig], Steering] | None = None,
        grid_file: Path | None = None,
    ) -> None:
        self.study = study
        self.result: Result | None = None
        self.is_closed = False
        self._report = report
        self._folder = None
        if grid_file is None:
            self._folder, grid_file = result_folder.create(study, out)
        [entry] = study.scenario.control.compare  # only now, since storing an object changes its entry
        control = replace(find_control(entry), wire=wire) if wire else find_control(entry)
        self._name = control.name
        tables = self._folder / control.name if self._folder else None
        self.simulation = Simulation(Job(entry, study.scenario, study.layout, grid_file, tables), control)
        if self._folder:
            result_folder.write_summary(self._folder, study, {control.name: self.simulation.status})

    @contextlib.contextmanager
    def stage(self) -> Iterator[None]:
        """For calls of `simulation`. If the run ends in the block, it is closed, and its failure raised."""
        with self.simulation.watched(), holding(self.study.held):
            yield
        status = self.simulation.status
        if status.outcome != "running":
            self._close()
            interrupted = status.outcome == "interrupted"
            raise_unless_complete(self.result, {self._name: status}, interrupted, self.simulation.error)

    def leave(self, error: BaseException | None = None) -> None:
        """End a run that is still open, since the script has left it, by that error or without one."""
        if self.is_closed:
            return
        if not isinstance(error, KeyboardInterrupt):
            how = f"by {type(error).__name__}: {error}" if error else "before its end."
            error = SimulationError(f"The script left the run {how}")
        self.simulation.note_failure(error)
        self._close()

    def _close(self) -> None:
        self.is_closed = True
        status = self.simulation.close()
        if self._folder:
            self.result = store_result(self._folder, self.study, {self._name: status}, self._report)
