"""Each control's share of what the yardstick gains, where the two can fairly be compared."""

from dataclasses import dataclass, field

from mosaik_sims.study.controls import baseline_among, yardstick_among
from mosaik_sims.study.results.grid_verdict import judge_grid
from mosaik_sims.study.results.once import once
from mosaik_sims.study.results.prices import CURTAILMENT, prices_paid
from mosaik_sims.study.results.statement import joined
from mosaik_sims.study.results.stored import StoredResult

_LEAST_GAIN = 1e-3  # of the baseline's mean square; a share of less would be noise


@dataclass(frozen=True)
class Shares:
    """By control. Both are empty unless a baseline and a yardstick have finished."""

    shown: dict[str, float] = field(default_factory=dict)
    withheld: dict[str, str] = field(default_factory=dict)  # the reason


def finished_controls(result: StoredResult) -> list[str]:
    return [name for name in result.controls if result.summary["runs"][name]["complete"]]


@once
def ideal_shares(result: StoredResult) -> Shares:
    """Of the fall in mean-square import from the baseline to the yardstick."""
    finished = finished_controls(result)
    baseline = baseline_among(finished)
    yardstick = yardstick_among(finished)
    if baseline is None or yardstick is None:
        return Shares()
    mean_square_kw2 = result.scores.import_rms_kw**2
    gain_kw2 = mean_square_kw2[baseline] - mean_square_kw2
    if not gain_kw2[yardstick] > _LEAST_GAIN * mean_square_kw2[baseline]:
        return Shares(withheld=dict.fromkeys(finished, f"{yardstick} gains nothing here"))
    if flaw := _flaw(result, yardstick, baseline):
        return Shares(withheld=dict.fromkeys(finished, f"{yardstick} itself {flaw}"))

    shares = Shares()
    for name in finished:
        share = gain_kw2[name] / gain_kw2[yardstick]
        flaw = _flaw(result, name, baseline) or _unlike(result, name, yardstick, is_ahead=share > 1)
        if flaw:
            shares.withheld[name] = f"it {flaw}"
        else:
            shares.shown[name] = share
    return shares


def _flaw(result: StoredResult, control: str, baseline: str) -> str | None:
    """Why a control's gain does not count, as the end of a sentence about it."""
    if not judge_grid(result, control).holds:
        return "does not hold the grid's limits"
    paid = prices_paid(result, control, against=baseline)
    means = [each.price.when_worse for each in paid if each.price.buys_gain and each.is_material]
    return f"ends with {joined(means)} than {baseline}" if means else None


def _unlike(result: StoredResult, control: str, yardstick: str, is_ahead: bool) -> str | None:
    """A control that is ahead of the yardstick gets no margin, since even a small price may be what put it there."""
    paid = prices_paid(result, control, against=yardstick)
    for each in paid:
        if each.price is CURTAILMENT and abs(each.excess) > max(each.margin, 1e-6):
            return f"curtails {'more' if each.excess > 0 else 'less'} than {yardstick}"
    if not is_ahead:
        return None
    flattering = [each for each in paid if each.price.buys_gain or each.price is CURTAILMENT]
    means = [each.price.when_worse for each in flattering if each.excess > 1e-6]
    return f"ends with {joined(means)} than {yardstick}" if means else None
