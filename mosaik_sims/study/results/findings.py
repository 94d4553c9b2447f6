"""What each control gained, and at which prices, in a few sentences for the report and the terminal."""

from mosaik_sims.models.clock import hours_covered
from mosaik_sims.study.controls import baseline_among, yardstick_among
from mosaik_sims.study.results.grid_verdict import judge_grid
from mosaik_sims.study.results.ideal_share import Shares, finished_controls, ideal_shares
from mosaik_sims.study.results.prices import PRICES, Paid, prices_paid
from mosaik_sims.study.results.statement import Statement, joined
from mosaik_sims.study.results.stored import StoredResult
from mosaik_sims.study.scores import formatted


def reference_control(result: StoredResult) -> str:
    """The one that the others are set against: the baseline, or else the first."""
    return baseline_among(result.controls) or result.controls[0]


def findings(result: StoredResult) -> list[Statement]:
    """For each finished control: what it gained against the baseline, and what stands beside that gain."""
    baseline = reference_control(result)
    finished = finished_controls(result)
    if baseline not in finished or finished == [baseline]:
        return [_on_its_own(result, name) for name in finished]
    shares = ideal_shares(result)
    return [_against(result, name, baseline, shares) for name in finished if name != baseline]


def on_mean_square(result: StoredResult) -> list[str]:
    """What the leading gain measures, if any is stated."""
    finished = finished_controls(result)
    if len(finished) < 2 or reference_control(result) not in finished:
        return []
    meaning = "Mean-square import is the mean of the squared power at the grid connection, so it counts export too"
    shares = {name: export_share(result, name) for name in finished}
    if not any(shares.values()):
        return [f"{meaning}. Here there is none."]
    parts = [f"{share:.0%} under {name}" for name, share in shares.items()]
    return [f"{meaning}, and curtailing can lower it. Export makes up {joined(parts)}."]


def export_share(result: StoredResult, control: str) -> float:
    """The part of mean-square import that comes from steps with export."""
    import_kw = result[control].table("system", ["import_kw"]).import_kw
    squares_kw2 = import_kw**2
    return squares_kw2[import_kw < 0].sum() / squares_kw2.sum() if squares_kw2.any() else 0.0


def share_of_ideal_gain(result: StoredResult) -> dict[str, float]:
    """By control, its share of the fall in mean-square import from the baseline to the yardstick.

    It leaves out a control that cannot fairly be compared; `ideal_shares` says why.
    """
    return ideal_shares(result).shown


def contracts_met(result: StoredResult, control: str) -> dict[str, float]:
    """For each coalition, the share of covered slots in which it exported at least its contract."""
    contracts_kw = result.summary["contracts_kw"]
    if not contracts_kw or "aggregators" not in result[control].tables:
        return {}
    slots = result[control].aggregators
    local_hours = slots.time.dt.tz_convert(result.scenario["time"]["timezone"]).dt.hour.to_numpy()
    covered = slots[hours_covered(result.scenario["aggregators"]["coalition"]["hours"], local_hours)]
    met = -covered.delivered_kw >= covered.aggregator.map(contracts_kw)
    return met.groupby(covered.aggregator).mean().to_dict()


def _on_its_own(result: StoredResult, control: str) -> Statement:
    own = result.scores.loc[control]
    scores = result[control].scores
    prices = [
        f"{price.noun} {formatted(price.score, scores[price.score])} {price.unit}"
        for price in PRICES
        if scores.get(price.score) is not None
    ]
    return Statement(
        tone="finding",
        headline=f"Under {control}, import peaks at {own.import_peak_kw:,.0f} kW and export at "
        f"{own.export_peak_kw:,.0f} kW, and {own.losses_kwh:,.1f} kWh are lost.",
        details=[f"Prices: {'; '.join(prices)}.", *_failed_solves(result, control)],
    )


def _against(result: StoredResult, control: str, baseline: str, shares: Shares) -> Statement:
    paid = prices_paid(result, control, against=baseline)
    worse = [f"{each.price.when_worse} ({each.figures})" for each in paid if each.is_material]
    warnings = [] if judge_grid(result, control).holds else ["The grid did not hold."]
    if worse:
        warnings.append(f"Worse than {baseline}: {'; '.join(worse)}.")
    return Statement(
        tone="finding",
        headline=_gains(result, control, baseline),
        warning=" ".join(warnings),
        details=[*_other_prices(paid), *_share(result, control, shares), *_failed_solves(result, control)],
    )


def _gains(result: StoredResult, control: str, baseline: str) -> str:
    own = result.scores.loc[control]
    base = result.scores.loc[baseline]
    mean_square = _change(own.import_rms_kw**2, base.import_rms_kw**2, "kW²")
    peak = _change(own.import_peak_kw, base.import_peak_kw, "kW")
    losses = _change(own.losses_kwh, base.losses_kwh, "kWh")
    return (
        f"Under {control}, against {baseline}: mean-square import {mean_square}, peak import {peak}, losses {losses}."
    )


def _other_prices(paid: list[Paid]) -> list[str]:
    others = [f"{each.price.noun} {each.figures}" for each in paid if not each.is_material]
    return [f"Not materially worse: {'; '.join(others)}."] if others else []


def _share(result: StoredResult, control: str, shares: Shares) -> list[str]:
    if control == yardstick_among(result.controls):
        return []
    if control in shares.withheld:
        return [f"No share of the ideal gain is shown, since {shares.withheld[control]}."]
    if control not in shares.shown:
        return []
    share = shares.shown[control]
    return [f"It reaches {share:.0%} of the ideal gain." if share > 0 else "It reaches none of the ideal gain."]


def _failed_solves(result: StoredResult, control: str) -> list[str]:
    count = result[control].scores["fallbacks"]
    return [f"Failed solves: {count:.0f}; see the events."] if count else []


def _change(new: float, old: float, unit: str) -> str:
    """Such as "12% lower". Where a percentage would say little, it gives both values."""
    if abs(new - old) <= 0.005 * abs(old):
        return "unchanged"
    if old <= 0 or new > 10 * old:
        return f"{new:,.1f} {unit} instead of {old:,.1f}"
    return f"{abs(new / old - 1):.0%} {'lower' if new < old else 'higher'}"
