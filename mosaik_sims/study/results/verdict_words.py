"""The verdict in words: on the grid under each control, and on the scenario's own `[limits]`."""

import pandas as pd

from mosaik_sims.study.results.grid_verdict import GridVerdict, Outcome, Span, Violation, judge_grid
from mosaik_sims.study.results.places import Places, is_transformer
from mosaik_sims.study.results.statement import Statement, Tone, joined
from mosaik_sims.study.results.stored import StoredResult
from mosaik_sims.study.results.verdict import bounds_of, find_breaches, unjudged
from mosaik_sims.study.results.violations import Kind

_TONES: dict[Outcome, Tone] = {
    Outcome.BROKEN: "alarm",
    Outcome.UNKNOWN: "alarm",
    Outcome.HELD_ON_MEANS: "caution",
    Outcome.HELD: "pass",
}
_MOST_NAMED = 2  # of the other overloaded transformers


def overall(result: StoredResult) -> str:
    """Which controls break the grid, and which do not."""
    outcomes = {control: judge_grid(result, control).outcome for control in result.controls}
    sentences: list[str] = []
    for outcome in Outcome:
        controls = [control for control, own in outcomes.items() if own is outcome]
        if controls:
            subject = "It" if sentences else "The grid"
            sentences.append(f"{subject} {outcome.value} under {joined(controls)}.")
    return " ".join(sentences)


def criteria(result: StoredResult) -> str:
    grid = result.scenario["grid"]
    return (
        f"To hold, at every step each bus stays within the scenario's {grid['vm_min_pu']:g} to {grid['vm_max_pu']:g} "
        "pu, each line and transformer within its rating, each home supplied and the power flow solved. Holding only "
        "on ten-minute means is a pass with brief breaches. Times are local."
    )


def on_the_grid(result: StoredResult, places: Places) -> list[Statement]:
    """One for each control."""
    statements = []
    for control in result.controls:
        verdict = judge_grid(result, control)
        details = [*_incomplete(result, control), *_what_broke(result, verdict, places)]
        statement = Statement(
            tone=_TONES[verdict.outcome],
            headline=f"{control}: the grid {verdict.outcome.value}.",
            details=details or _margins(result, control),
        )
        statements.append(statement)
    return statements


def on_declared_limits(result: StoredResult) -> list[Statement]:
    """Nothing, unless the scenario has `[limits]`. They have failed if any of these is an alarm."""
    limits = result.scenario.get("limits", {})
    if not bounds_of(limits, result):
        return []
    failures, remarks = unjudged(result, limits)
    broken = [f"Limit broken by {breach}" for breach in find_breaches(result, limits)]
    if broken or failures:
        details = [*broken, *failures, *remarks]
        return [Statement(tone="alarm", headline="The declared limits are not met.", details=details)]
    if not result.complete:
        headline = "The declared limits are not judged to the end, since a run is incomplete."
        return [Statement(tone="caution", headline=headline, details=remarks)]
    return [Statement(tone="pass", headline="No declared limit is broken.", details=remarks)]


def _incomplete(result: StoredResult, control: str) -> list[str]:
    run = result.summary["runs"][control]
    if run["complete"]:
        return []
    cause = run["error"] or "It did not finish."
    return [f"Incomplete: the figures of {control} cover only what was simulated, and do not compare. {cause}"]


def _margins(result: StoredResult, control: str) -> list[str]:
    scores = result[control].scores
    if scores["vm_min_pu"] is None:
        return []
    voltage = f"Voltage stayed within {scores['vm_min_pu']:.3f} and {scores['vm_max_pu']:.3f} pu"
    if scores["loading_max_pct"] is None:
        return [f"{voltage}. No line or transformer has a rating to judge."]
    return [f"{voltage}, and loading reached {scores['loading_max_pct']:.0f}%."]


def _what_broke(result: StoredResult, verdict: GridVerdict, places: Places) -> list[str]:
    step_s = result.scenario["time"]["step_s"]
    sentences = [_violation(violation, places, step_s) for violation in verdict.violations]
    if verdict.cut_off:
        homes = _counted(verdict.most_homes_cut_off, "home", "homes")
        sentences.append(f"Up to {homes} cut off {_during(verdict.cut_off)}.")
    if verdict.unsolved:
        sentences.append(f"No power flow solution {_during(verdict.unsolved)}. The scores leave those steps out.")
    return sentences


def _violation(violation: Violation, places: Places, step_s: int) -> str:
    step = "one minute" if step_s == 60 else f"a step of {_duration(step_s / 60)}"
    worst = f"{_value(violation, violation.worst)} for {step} at {_clock(violation.when, violation.span)}"
    if violation.ten_minute_worst is not None:
        worst += f"; worst ten-minute mean {_value(violation, violation.ten_minute_worst)}"
    return (
        f"{violation.limit.kind.capitalize()} {_during(violation.span)}. "
        f"Worst at {places.described(violation.place)}: {worst}.{_elsewhere(violation, places)}"
    )


def _elsewhere(violation: Violation, places: Places) -> str:
    others = violation.elsewhere
    if not others:
        return ""
    if violation.limit.kind is not Kind.OVERLOAD:
        return f" Also at {_counted(len(others), 'other bus', 'other buses')}."
    transformers = [place for place in others if is_transformer(place)]
    named = [f"{places.label(place)} ({_value(violation, others[place])})" for place in transformers[:_MOST_NAMED]]
    if len(transformers) > _MOST_NAMED:
        named.append(_counted(len(transformers) - _MOST_NAMED, "more transformer", "more transformers"))
    lines = [place for place in others if not is_transformer(place)]
    if lines:
        worst_line = f"{places.label(lines[0])} ({_value(violation, others[lines[0]])})"
        named.append(worst_line)
    if len(lines) > 1:
        named.append(_counted(len(lines) - 1, "more line", "more lines"))
    return f" Also at {joined(named)}."


def _value(violation: Violation, value: float) -> str:
    """With as many digits as tell it from the limit."""
    digits, unit = (0, "%") if violation.limit.kind is Kind.OVERLOAD else (3, " pu")
    while digits < 6 and value != violation.limit.value and round(value, digits) == violation.limit.value:
        digits += 1
    return f"{value:.{digits}f}{unit}"


def _during(span: Span) -> str:
    start = _clock(span.start, span)
    end = f"{span.end:%H:%M} on {_day(span.end)}"
    is_unbroken = (span.end - span.start).total_seconds() <= round(60 * span.duration_min)
    if is_unbroken:
        return f"for {_duration(span.duration_min)}, from {start} to {end}"
    return f"for {_duration(span.duration_min)} in all, between {start} and {end}"


def _clock(time: pd.Timestamp, span: Span) -> str:
    """With its day, unless the whole span lies within one."""
    if span.start.date() == span.end.date():
        return f"{time:%H:%M}"
    return f"{time:%H:%M} on {_day(time)}"


def _day(time: pd.Timestamp) -> str:
    return f"{time.day} {time.month_name()[:3]}"


def _duration(minutes: float) -> str:
    if minutes < 1:
        return f"{60 * minutes:.0f} s"
    hours, rest_min = divmod(round(minutes), 60)
    if not hours:
        return f"{minutes:.3g} min"
    return f"{hours} h {rest_min} min" if rest_min else f"{hours} h"


def _counted(count: int, one: str, several: str) -> str:
    return f"{count:,} {one if count == 1 else several}"
