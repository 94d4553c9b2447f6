"""Ways to find where and when a score was worst, which several scores share."""

from mosaik_sims.study.scores.score import Worst
from mosaik_sims.study.scores.scored_run import ScoredRun


def worst_step(run: ScoredRun, column: str, place: str | None = None, lowest: bool = False) -> Worst | None:
    """The step at which a column of `indicators` is furthest from zero, or else `lowest`.

    `place` is the column that names the bus, branch or home of that value.
    """
    values = run.indicators[column]
    if values.isna().all():
        return None
    row = values.idxmin() if lowest else values.abs().idxmax()
    step = run.indicators.loc[row]
    if place is None:
        return Worst(where=None, when=step.time)
    if place.endswith("_bus"):  # a bus has only a number
        return Worst(where=f"bus {step[place]}", when=step.time)
    return Worst(where=str(step[place]), when=step.time)


def first_event(run: ScoredRun, *kinds: str) -> Worst | None:
    events = run.events[run.events.kind.isin(kinds)]
    if events.empty:
        return None
    return Worst(where=events.subject.iloc[0], when=events.time.iloc[0])
