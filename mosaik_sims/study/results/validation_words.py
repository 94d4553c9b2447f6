"""What the page and the terminal both say about a validation, from its table."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from mosaik_sims.study.results.pass_rules import NOT_JUDGED
from mosaik_sims.study.results.statement import Statement, joined

_MOST_REASONS = 5
_NOTABLY_LESS_STORED = 0.01  # of demand, as in the report of a run


def validated(table: pd.DataFrame) -> pd.DataFrame:
    return table[table.role == "validated"]


def is_undecided(table: pd.DataFrame) -> bool:
    """No run has failed on its merits, but some could not be judged."""
    own = validated(table)
    reasons = own.reasons[~own.passed]
    return len(reasons) > 0 and reasons.str.startswith(NOT_JUDGED).all()


def on_reuse(table: pd.DataFrame) -> list[str]:
    count = validated(table).reused.sum()
    text = f"Runs of the control that were taken from an earlier attempt: {count}."
    return [f"{text} If it imports or reads something that has changed since, use a new folder."] if count else []


def overall(about: Mapping[str, Any], table: pd.DataFrame) -> str:
    own = validated(table)
    name = about["name"]
    caveat = " This was a quick check, with one baseline and no faults." if about["quick"] else ""
    if own.passed.all():
        return f"{name} passes: {len(own)} of {len(own)} runs.{caveat}"
    failing = own.base_scenario[~own.passed].unique().tolist()
    if is_undecided(table):
        return f"{name} could not be judged on {joined(failing)}."
    return f"{name} fails on {joined(failing)}: {own.passed.sum()} of {len(own)} runs pass.{caveat}"


def by_scenario(table: pd.DataFrame) -> Iterator[Statement]:
    for scenario, rows in table.groupby("base_scenario", sort=False):
        own = validated(rows)
        failed = own[~own.passed]
        reasons = [f"{run_label(run)}. {run.reasons}" for run in failed.head(_MOST_REASONS).itertuples()]
        if len(failed) > _MOST_REASONS:
            reasons.append(f"validation.csv has the reasons of {len(failed) - _MOST_REASONS} more.")
        if len(failed):
            headline = f"{scenario}: fails" if len(own) == 1 else f"{scenario}: fails {len(failed)} of {len(own)} runs"
            details = [*reasons[1:], *_beside_the_baseline(rows), *_caveats(rows)]
            yield Statement(tone="alarm", headline=headline, warning=reasons[0], details=details)
        else:
            warning = " ".join(_caveats(rows))
            details = list(_beside_the_baseline(rows))
            yield Statement(tone="pass", headline=f"{scenario}: passes", warning=warning, details=details)


def run_label(run: Any) -> str:
    return f"With {run.fault.replace('_', ' ')}" if run.fault else f"Seed {run.seed}"


def _caveats(rows: pd.DataFrame) -> list[str]:
    """What keeps the verdict from meaning all that it seems to."""
    warnings = []
    if (validated(rows).allowed_bad_min == 0).all() and (rows.bad_min[rows.control == "local"] == 0).all():
        warnings.append("The grid holds without any control here, so a pass shows only that this one does no harm.")
    warnings += _less_stored(rows)
    others = rows[(rows.role != "validated") & rows.error.notna()].drop_duplicates("control")
    warnings += [f"{run.control} did not run: {run.error}" for run in others.itertuples()]
    return warnings


def _less_stored(rows: pd.DataFrame) -> Iterator[str]:
    clean = rows[rows.fault == ""]
    local = clean[clean.control == "local"]
    less_kwh = local.stored_change_kwh.mean() - validated(clean).stored_change_kwh.mean()
    demand_kwh = local.demand_kwh.mean()
    if demand_kwh > 0 and less_kwh > _NOTABLY_LESS_STORED * demand_kwh:
        yield (
            f"Not a criterion: it ends with {less_kwh:.0f} kWh less stored than local, "
            f"{less_kwh / demand_kwh:.0%} of demand. "
            "That load, and its cost, fall after the run. Raise time.days to see whether the grid takes it."
        )


def _beside_the_baseline(rows: pd.DataFrame) -> Iterator[str]:
    clean = rows[(rows.fault == "") & (rows.role != "baseline")].dropna(subset="bad_min")
    means = clean.groupby("control", sort=False).bad_min.mean()
    if len(means):
        yield f"Bad minutes without faults: {joined([f'{name} {mean:.0f}' for name, mean in means.items()])}."
    best = rows[rows.role == "best baseline"]
    if len(best):
        first_reason = best.reasons[~best.passed].head(1).tolist()
        verdict = f"The baseline beside it, {best.control.iloc[0]}, passes {best.passed.sum()} of {len(best)} runs."
        yield " ".join([verdict, *(reason.partition(". ")[0].rstrip(".") + "." for reason in first_reason)])


def how_to_look_closer(about: Mapping[str, Any], table: pd.DataFrame) -> list[str]:
    """Only scores are kept of a validation's runs."""
    own = validated(table)
    failed = own[~own.passed & (own.fault == "")]
    if failed.empty:
        return []
    first = failed.iloc[0]
    command = f"mosaik-sims run {first.base_scenario} --control local,CONTROL --set seed={first.seed}"
    return [f"To see where and when {about['name']} fails, run one case in full, with the same settings: {command}"]
