"""The scores, declared once for the limits, the tables and the reference."""

from typing import NamedTuple


class Score(NamedTuple):
    label: str
    unit: str
    digits: int
    meaning: str
    lower_is_better: bool | None = True


SCORES = {
    "import_rms_kw": Score("RMS import", "kW", 1, "Root of the mean of g² over steps, so export counts too"),
    "import_peak_kw": Score("Peak import", "kW", 1, "Largest 15-minute mean"),
    "export_peak_kw": Score("Peak export", "kW", 1, "Largest 15-minute mean"),
    "losses_kwh": Score("Losses", "kWh", 1, "In all lines and transformers"),
    "demand_kwh": Score("Demand", "kWh", 0, "Gross consumption of homes, less micro-CHP output", None),
    "supply_kwh": Score("Supply", "kWh", 0, "All PV and wind, after curtailment", None),
    "curtailed_kwh": Score("Curtailed", "kWh", 1, "Available less actual supply"),
    "stored_change_kwh": Score(
        "Change in stores",
        "kWh",
        1,
        "End less start, as electric energy; what is owed to an EV counts negative",
        None,
    ),
    "vm_min_pu": Score("Lowest voltage", "pu", 4, "Over steps, buses and phases", False),
    "vm_max_pu": Score("Highest voltage", "pu", 4, "Over steps, buses and phases"),
    "loading_max_pct": Score("Highest loading", "%", 1, "Over steps, lines and transformers"),
    "voltage_violation_min": Score(
        "Voltage out of band", "min", 0, "With any bus outside the scenario's band, or without a solution"
    ),
    "voltage_step_max_pu": Score("Largest voltage step", "pu", 4, "From one step to the next, at any bus"),
    "unbalance_max_pct": Score(
        "Highest unbalance", "%", 2, "Negative- over positive-sequence voltage; three phases only"
    ),
    "vm_10min_min_pu": Score("Lowest 10-minute voltage", "pu", 4, "Of ten-minute RMS values", False),
    "vm_10min_max_pu": Score("Highest 10-minute voltage", "pu", 4, "Of ten-minute RMS values"),
    "vm_10min_p95_deviation_pu": Score(
        "10-minute deviation, 95%",
        "pu",
        4,
        "From nominal, that 95% of a week's values stay within, at the worst bus",
    ),
    "unbalance_10min_p95_pct": Score("10-minute unbalance, 95%", "%", 2, "The same for unbalance; three phases only"),
    "unsupplied_min": Score("Homes unsupplied", "min", 0, "With any home cut off from every source"),
    "discomfort_kh": Score("Discomfort", "K·h", 1, "Of rooms and hot water outside their ranges, summed over homes"),
    "discomfort_kh_per_home_day": Score("Discomfort a home and day", "K·h", 3, "The same, over homes and days"),
    "ev_missed_kwh": Score("EV energy missed", "kWh", 1, "Lacking at departures"),
    "cost_eur": Score("Energy cost", "EUR", 1, "Demand of homes at the scenario's price"),
    "rho_mean": Score("Mean ρ", "", 2, "Over aggregators and defined windows", False),
    "rho_compliance": Score("Compliance", "", 2, "Share of defined windows with ρ ≥ ρ_min − 0.02", False),
    "rho_undefined": Score("ρ undefined", "", 2, "Share of windows with flat supply or demand, or just reset", None),
    "schedule_error_rms_kw": Score(
        "Schedule error", "kW", 2, "Delivered less promised power of all aggregators, each step"
    ),
    "fallbacks": Score("Fallbacks", "", 0, "Failed solves, and steps without a power flow solution"),
    "wall_s": Score("Run time", "s", 0, "The time that this control took, lead-in included", None),
}


def formatted(name: str, value: float | None) -> str:
    return "–" if value is None else f"{value:,.{SCORES[name].digits}f}"


HEADLINE_SCORES = [
    "import_rms_kw",
    "import_peak_kw",
    "export_peak_kw",
    "losses_kwh",
    "vm_min_pu",
    "vm_max_pu",
    "voltage_violation_min",
    "loading_max_pct",
    "unbalance_max_pct",
    "demand_kwh",
    "curtailed_kwh",
    "stored_change_kwh",
    "discomfort_kh",
    "rho_mean",
    "rho_compliance",
    "schedule_error_rms_kw",
    "fallbacks",
    "wall_s",
]


def labelled(score: str) -> str:
    return SCORES[score].label + (f", {SCORES[score].unit}" if SCORES[score].unit else "")
