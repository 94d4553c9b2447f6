"""The content of `summary.json`."""

from typing import NotRequired, TypedDict

from mosaik_sims.study.scores.scoring import Scores


class RunSummary(TypedDict):
    """How one control's run went."""

    complete: bool
    error: str | None
    memory_mb: float | None
    simulators_s: dict[str, float]  # the time spent in each simulator


class Summary(TypedDict):
    format: int
    complete: bool
    name: str  # of the scenario
    versions: dict[str, str]  # by package
    notes: list[str]
    account: NotRequired[list[dict[str, str]]]  # each an `Entry`; the first release stored none
    contracts_kw: dict[str, float]  # by coalition
    controls: dict[str, Scores]  # with the scores that were declared when it was written
    runs: dict[str, RunSummary]  # by control
