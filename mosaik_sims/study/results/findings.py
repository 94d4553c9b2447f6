"""A result in a few sentences, for the report and the terminal."""

from typing import NamedTuple

import pandas as pd

from mosaik_sims.models.clock import hours_covered
from mosaik_sims.study.controls import baseline_among, yardstick_among
from mosaik_sims.study.results.stored import StoredResult

_DRAINED_SHARE = 0.02  # of demand, beyond which a lack of stored energy is pointed out


class Finding(NamedTuple):
    headline: str
    detail: str


def findings(result: StoredResult) -> list[Finding]:
    """For each control: what it gained against the baseline, and what stands beside that gain."""
    baseline = baseline_among(result.controls) or result.controls[0]
    finished = _finished(result)
    if baseline not in finished:
        return []
    scores = result.scores
    base = scores.loc[baseline]
    if finished == [baseline]:
        return [_on_its_own(base)]
    shares = share_of_ideal_gain(result)
    found = []
    for name in finished:
        if name == baseline:
            continue
        own = scores.loc[name]
        headline = _gains(own, base)
        if name in shares and name != yardstick_among(finished):
            headline += f" That is {shares[name]:.0%} of the ideal gain."
        found.append(Finding(headline=headline, detail=_prices(own, base) + _cautions(own, base)))
    return found


def share_of_ideal_gain(result: StoredResult) -> dict[str, float]:
    """By control, its share of the fall in mean-square import from the baseline to the yardstick, if there is one."""
    finished = _finished(result)
    baseline = baseline_among(finished)
    yardstick = yardstick_among(finished)
    if baseline is None or yardstick is None:
        return {}
    mean_square_kw2 = result.scores.import_rms_kw**2
    gain_kw2 = mean_square_kw2[baseline] - mean_square_kw2
    if not gain_kw2[yardstick] > 0:
        return {}
    return {name: gain_kw2[name] / gain_kw2[yardstick] for name in finished}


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


def _finished(result: StoredResult) -> list[str]:
    return [name for name in result.controls if result.summary["runs"][name]["complete"]]


# Below, `own` and `base` are rows of `result.scores`, whose `name` is the control's.


def _on_its_own(own: pd.Series) -> Finding:
    return Finding(
        headline=f"Under {own.name}, voltage stays within {own.vm_min_pu:.3f} and {own.vm_max_pu:.3f} pu, "
        f"and loading within {own.loading_max_pct:.0f}%.",
        detail=f"Import peaks at {own.import_peak_kw:.0f} kW, and {own.losses_kwh:.1f} kWh are lost.",
    )


def _gains(own: pd.Series, base: pd.Series) -> str:
    mean_square = _change(own.import_rms_kw**2, base.import_rms_kw**2)
    comparison = "is the same as" if mean_square == "is unchanged" else f"{mean_square} than"
    peak = _change(own.import_peak_kw, base.import_peak_kw)
    losses = _change(own.losses_kwh, base.losses_kwh, verb="are")
    return (
        f"Under {own.name}, mean-square import {comparison} under {base.name}; peak import {peak}, and losses {losses}."
    )


def _prices(own: pd.Series, base: pd.Series) -> str:
    stored_kwh = own.stored_change_kwh - base.stored_change_kwh
    prices = [
        f"Voltage is out of band for {own.voltage_violation_min:.0f} minutes against {base.voltage_violation_min:.0f}",
        f"discomfort is {own.discomfort_kh:.1f} K·h against {base.discomfort_kh:.1f}",
        f"energy used {_change(own.demand_kwh, base.demand_kwh, digits=1)}",
        f"{own.curtailed_kwh:.0f} kWh are curtailed",
        f"stores gain {abs(stored_kwh):.0f} kWh {'more' if stored_kwh >= 0 else 'less'}",
    ]
    return "; ".join(prices) + "."


def _cautions(own: pd.Series, base: pd.Series) -> str:
    text = ""
    drained_kwh = base.stored_change_kwh - own.stored_change_kwh
    if drained_kwh > _DRAINED_SHARE * abs(base.demand_kwh):
        text += " Part of the gain may be owed to drained stores."
    if own.fallbacks:
        text += f" {own.fallbacks:.0f} solves failed; see the events."
    return text


def _change(new: float, old: float, digits: int = 0, verb: str = "is") -> str:
    """The end of a sentence, such as "is 12% lower"."""
    if old == 0:
        return "stays at 0" if new == 0 else "rises from 0"
    percent = 100 * float(abs(new / old - 1))
    if round(percent, digits) == 0:
        return f"{verb} unchanged"
    return f"{verb} {percent:.{digits}f}% {'lower' if new < old else 'higher'}"
