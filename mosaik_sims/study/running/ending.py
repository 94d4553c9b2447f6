"""How a study ends: with its summary and report, and then with the error that stopped any of its controls."""

from collections.abc import Mapping
from pathlib import Path

from mosaik_sims.errors import InputError, SimulationError
from mosaik_sims.study.result import Result
from mosaik_sims.study.results.folder import write_summary
from mosaik_sims.study.results.status import Status
from mosaik_sims.study.siting.study import Study


def store_result(folder: Path, study: Study, statuses: dict[str, Status], report: bool) -> Result:
    write_summary(folder, study, statuses)
    result = Result(folder)
    if report:
        result.write_report()
    return result


def raise_unless_complete(
    result: Result | None, statuses: Mapping[str, Status], interrupted: bool, cause: BaseException | None = None
) -> None:
    """`cause` is what was caught in this process. Its origin is chained, so that a debugger can go back to it."""
    kept = [f"What was simulated is in {result.folder}, marked incomplete."] if result else []
    if interrupted:
        raise KeyboardInterrupt(*kept)
    refusals = [status.error for status in statuses.values() if status.outcome == "refused"]
    if refusals:
        raise InputError(*dict.fromkeys(refusals)) from _origin(cause)
    if any(status.outcome != "done" for status in statuses.values()):
        failures = [f"{name}: {status.error}" for name, status in statuses.items() if status.error]
        error = SimulationError("\n".join(failures + kept))
        error.result = result
        raise error from _origin(cause)


def _origin(error: BaseException | None) -> BaseException | None:
    """The first error within ours that is not ours."""
    while isinstance(error, InputError | SimulationError):
        error = error.__context__
    return error
