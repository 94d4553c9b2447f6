"""`simulation`: a scenario as a mosaik world that a script can add to."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import mosaik
from mosaik.exceptions import ScenarioError

from mosaik_sims import _defaults
from mosaik_sims.errors import InputError
from mosaik_sims.study.controls import find_control
from mosaik_sims.study.result import Result
from mosaik_sims.study.running.held_run import HeldRun
from mosaik_sims.study.running.prepare import prepare
from mosaik_sims.study.scenario.files import ScenarioSource, draft
from mosaik_sims.study.wiring.links import Entity
from mosaik_sims.study.wiring.script_links import ScriptLinks, ScriptWorld, own_entity
from mosaik_sims.study.wiring.starting import FromConfig

_MOST_NAMES_IN_A_NOTE = 5


def simulation(
    scenario: ScenarioSource = _defaults.SCENARIO,
    *,
    control: Any = "local",
    settings: Mapping[str, Any] | None = None,
    sim_config: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    report: bool = True,
) -> "OpenWorld":
    """The scenario under one control, wired and not yet run. Use it in a `with` block.

    `sim_config` is mosaik's, for your own simulators; `python` may also be FILE.py:Class or the class itself. The other
    arguments are those of `run`.
    """
    earlier = find_control(control).runs_after if isinstance(control, str) else None
    if earlier:
        raise InputError(f"{control} needs a run of {earlier}, and cannot foresee a script's simulators. Use run().")
    study = prepare(draft(scenario, settings, [control]))
    return OpenWorld(HeldRun(study, None if out is None else Path(out), report), sim_config or {})


class OpenWorld:
    """Entities are mosaik's own, with the ports of the reference. One tick is a second, and 0 is the lead-in's start.

    Power that you link into a bus counts as `other_kw`. A device or plant whose `P_set[MW]` you link is yours, and no
    longer the control's. Measurements that steer the plant are to be `time_shifted` by `step_s`.
    """

    world: mosaik.World
    """Start and connect your simulators here."""
    grid: Entity
    buses: dict[int, Entity]
    branches: dict[str, Entity]
    homes: dict[str, Entity]
    devices: dict[str, Entity]
    plants: dict[str, Entity]
    """Roofs, and PV and wind outside homes. Their `P[MW]` is before a home's limit or `[inverters]` curtails it."""
    delivered: dict[str, Entity]
    """By the same names, what gives the power that each really delivers."""
    meters: dict[str, Entity]
    """By home, what gives its real `P_net[MW]`. That of the home itself is before `[inverters]` curtails its roof."""
    weather: Entity
    start: datetime
    """The local time of tick 0."""
    step_s: int
    end_s: int

    def __init__(self, run: HeldRun, sim_config: Mapping[str, Any]) -> None:
        self._run = run
        scenario = run.study.scenario
        with run.stage():
            starters = {name: FromConfig(run.simulation.supervisor, name, how) for name, how in sim_config.items()}
            self.world = self._world = ScriptWorld(scenario.simulators.timeout_s, starters)
            self._rig = run.simulation.wire(self._world, meter_limits=True)
            self._links = ScriptLinks(self._world, self._rig.wiring, self._rig.plant)
        self._world.on_link = self._links.add
        self.start = scenario.time.clock.local(0)
        self.step_s = scenario.time.step_s
        self.end_s = scenario.time.end_s
        plant = self._rig.plant
        self.grid = plant.grid
        self.weather = plant.zone
        self.buses = dict(plant.buses)
        self.branches = {name: own_entity(branch) for name, branch in plant.branches.items()}
        self.homes = {home.eid: home for home in plant.homes}
        self.devices = {device.name: own_entity(device.state) for device in plant.devices}
        self.plants = {inverter.eid: inverter for inverter in plant.inverters}
        self.delivered = dict(zip(self.plants, plant.plants, strict=True))
        self.meters = {name: plant.net_meters[row] for row, name in enumerate(self.homes)}

    @property
    def entities(self) -> dict[str, Entity]:
        """All of ours, such as buildings, forecasts, the tariff and the controllers', by mosaik's full id."""
        simulators = self._rig.wiring.ours.values()
        entities = [entity for simulator in simulators for entity in simulator.entities.values()]
        return {entity.full_id: entity for entity in entities if entity.type != "Bundle"}

    @property
    def result(self) -> Result | None:
        """Once it has run, or has been left. It is marked incomplete unless it ran to its end."""
        return self._run.result

    def run(self, rt_factor: float | None = None) -> Result:
        """Simulate to the end, and store the result. `rt_factor` is mosaik's. It raises what `mosaik_sims.run` does."""
        if self._run.is_closed:
            raise InputError("this simulation has ended. Call mosaik_sims.simulation again for another run.")
        self._world.on_link = None
        self._run.study.layout.notes += self._notes()
        with self._run.stage():
            self._links.record(self._run.simulation.finish_wiring(self._rig, self._links.taken))
            self._advance(rt_factor)
        assert self._run.result
        return self._run.result

    def _advance(self, rt_factor: float | None) -> None:
        try:
            self._run.simulation.advance(rt_factor=rt_factor)
        except ScenarioError as error:
            cure = " Give the link that carries a measurement time_shifted=sim.step_s, and initial_data."
            raise InputError(f"{error}{cure if 'cycle' in str(error) else ''}") from None

    def _notes(self) -> list[str]:
        """What a reader of the result must know of the script."""
        taken = self._links.taken
        plant = self._rig.plant
        steered = [plant.devices[row].name for row in sorted(taken.devices | taken.bounds)]
        steered += [plant.inverters[row].eid for row in sorted(taken.plants)]
        steered += [plant.homes[row].eid for row in sorted(taken.meters)]
        notes = []
        if self._world.started_by_script:
            added = _listed(self._world.started_by_script)
            notes.append(f"A script added {added}. Only that script repeats this run; scenario.toml alone does not.")
        if steered:
            notes.append(f"The script, and not the control, steered or limited {_listed(steered)}.")
        if self._links.steering_without_delay:
            prompt = _listed(self._links.steering_without_delay)
            notes.append(f"{prompt} read the plant within the step that it steered. Controls learn of it a step later.")
        return notes

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self._run.leave(error)


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMES_IN_A_NOTE
    return ", ".join(names[:_MOST_NAMES_IN_A_NOTE]) + (f" and {more} more" if more > 0 else "")
