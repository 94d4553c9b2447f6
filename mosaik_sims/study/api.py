"""The functions that `mosaik_sims` exports, but for those with a module of their own, such as `sweep`.

Opening a stored result needs neither mosaik nor pandapower, so what simulates is imported only when called.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mosaik_sims import _defaults
from mosaik_sims.errors import InputError
from mosaik_sims.study.result import Result
from mosaik_sims.study.results.verdict import bounds_of, find_breaches, unjudged
from mosaik_sims.study.scenario.files import ScenarioSource, draft


def run(
    scenario: ScenarioSource = _defaults.SCENARIO,
    *,
    controls: Sequence[Any] | None = None,
    settings: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    workers: int | None = None,
    progress: bool = False,
    report: bool = True,
    in_process: bool = False,
) -> Result:
    """Simulate a built-in scenario, a TOML file or a dict like one, and store the result.

    A pandapower network or a DataFrame may stand wherever a file goes, and the result stores it.
    `settings` overrides keys, as in `{"time.days": 3}`. `out` must be new or empty; by default it is a new folder
    under `results`. Raises `InputError` before simulating, or `SimulationError` with what was stored in `.result`.

    A control is a name, FILE.py:Class, a class or an instance. Each gets a process of its own, and so a copy of an
    instance. With `in_process` they run here, one after another and without a timeout: a debugger then works, and an
    instance keeps its state.
    """
    from mosaik_sims.study.running.prepare import prepare
    from mosaik_sims.study.running.progress_bars import progress_bars
    from mosaik_sims.study.running.runner import execute

    if workers is not None and workers < 1:
        raise InputError(f"workers = {workers} must be at least 1.")
    if in_process and (workers or 1) > 1:
        raise InputError(f"workers = {workers} asks for several processes, and in_process for one. Leave one out.")
    study = prepare(draft(scenario, settings, controls))
    with progress_bars(progress) as show:
        return execute(study, None if out is None else Path(out), workers, show, report, in_process)


def check(
    scenario: ScenarioSource = _defaults.SCENARIO,
    *,
    controls: Sequence[Any] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """The scenario with every default filled in, or an `InputError` with all its faults. Nothing is simulated."""
    from mosaik_sims.study.running.prepare import prepare

    written = draft(scenario, settings, controls)
    return written.with_objects(prepare(written).scenario.model_dump(exclude_none=True))


def load(folder: str | Path) -> Result:
    """Open a stored result, complete or not."""
    return Result(folder)


def assert_limits(result: Result, limits: Mapping[str, Any] | None = None) -> None:
    """For a test: fail with every breach. `limits` is like the scenario's `[limits]`, which is the default."""
    __tracebackhide__ = True  # pytest then points at the user's line
    if limits is None:
        limits = result.scenario.get("limits", {})
    if not bounds_of(limits):
        raise InputError('there are no limits to check. Give some, such as {"preset": "en50160"}.')
    failures = [str(breach) for breach in find_breaches(result, limits)]
    if not result.complete:
        failures.append("The run is incomplete.")
    failures += unjudged(result, limits).failures
    if failures:
        raise AssertionError("\n".join(failures))
