"""A result in a few sentences, for the report and the terminal."""

from mosaik_sims.models.clock import hours_covered
from mosaik_sims.study.results.stored import StoredResult

_MOVED_SHARE = 0.02  # of demand, beyond which a difference in stored energy is pointed out


def baseline_of(result: StoredResult) -> str:
    return "local" if "local" in result.controls else result.controls[0]


def finished(result: StoredResult) -> list[str]:
    return [name for name in result.controls if result.summary["runs"][name]["complete"]]


def share_of_ideal_gain(result: StoredResult) -> dict[str, float]:
    """Of the fall in mean-square import from `local` to `ideal`."""
    squares, done = result.scores.import_rms_kw**2, finished(result)
    if not {"local", "ideal"} <= set(done) or not squares["local"] > squares["ideal"]:
        return {}
    return {name: (squares["local"] - squares[name]) / (squares["local"] - squares["ideal"]) for name in done}


def _changed(what: str, new: float, old: float, digits: int = 0) -> str:
    if not old:
        return f"{what} {'stays at 0' if not new else 'rises from 0'}"
    change = f"{abs(new / old - 1):.{digits}%}"
    return (
        f"{what} is unchanged" if not float(change[:-1]) else f"{what} is {change} {'lower' if new < old else 'higher'}"
    )


def findings(result: StoredResult) -> list[tuple[str, str]]:
    """For each control: what it gained against the baseline, and what stands beside that gain."""
    scores, baseline, done = result.scores, baseline_of(result), finished(result)
    if baseline not in done:
        return []
    base, shares, sentences = scores.loc[baseline], share_of_ideal_gain(result), []
    for name in (name for name in done if name != baseline):
        own = scores.loc[name]
        gains = [
            _changed("mean-square import", own.import_rms_kw**2, base.import_rms_kw**2),
            _changed("peak import", own.import_peak_kw, base.import_peak_kw),
            _changed("losses", own.losses_kwh, base.losses_kwh).replace(" is ", " are "),
        ]
        gain = f"Under {name}, {gains[0]} than under {baseline}; {gains[1]}, and {gains[2]}.".replace(
            "unchanged than under", "the same as under"
        )
        if name in shares and name != "ideal":
            gain += f" That is {shares[name]:.0%} of the ideal gain."
        stored_kwh = own.stored_change_kwh - base.stored_change_kwh
        beside = [
            f"Voltage is out of band for {own.voltage_violation_min:.0f} minutes against "
            f"{base.voltage_violation_min:.0f}",
            f"discomfort is {own.discomfort_kh:.1f} K·h against {base.discomfort_kh:.1f}",
            _changed("energy used", own.demand_kwh, base.demand_kwh, 1),
            f"{own.curtailed_kwh:.0f} kWh are curtailed",
            f"stores gain {abs(stored_kwh):.0f} kWh {'more' if stored_kwh >= 0 else 'less'}",
        ]
        caution = " Part of the gain may be owed to drained stores." * bool(
            -stored_kwh > _MOVED_SHARE * abs(base.demand_kwh)
        )
        caution += f" {own.fallbacks:.0f} solves failed; see the events." * bool(own.fallbacks)
        sentences.append((gain, "; ".join(beside) + "." + caution))
    if not sentences:
        sentences.append(
            (
                f"Under {baseline}, voltage stays within {base.vm_min_pu:.3f} and {base.vm_max_pu:.3f} pu, "
                f"and loading within {base.loading_max_pct:.0f}%.",
                f"Import peaks at {base.import_peak_kw:.0f} kW, and {base.losses_kwh:.1f} kWh are lost.",
            )
        )
    return sentences


def contracts_met(result: StoredResult, control: str) -> dict[str, float]:
    """For each coalition, the share of covered slots in which it exported at least its contract."""
    if not result.summary["contracts_kw"] or "aggregators" not in result[control].tables:
        return {}
    slots, scenario = result[control].aggregators, result.scenario
    local_hours = slots.time.dt.tz_convert(scenario["time"]["timezone"]).dt.hour.to_numpy()
    slots = slots[hours_covered(scenario["aggregators"]["coalition"]["hours"], local_hours)]
    return (
        (-slots.delivered_kw >= slots.aggregator.map(result.summary["contracts_kw"]))
        .groupby(slots.aggregator)
        .mean()
        .to_dict()
    )
