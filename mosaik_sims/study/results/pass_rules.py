"""Whether a run passes `validate`, and why not."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mosaik_sims.study.scenario.validation import ValidationSection
from mosaik_sims.study.scores import formatted

Scores = Mapping[str, Any]
NOT_JUDGED = "Not judged"
_ROUNDING = 1e-9


@dataclass(frozen=True, kw_only=True)
class Standard:
    """What a run is held against. All three ran on the same scenario and seed, without faults."""

    bounds: ValidationSection
    under_faults: bool
    local: Scores
    reference: Scores
    ideal: Scores  # empty where it was not needed, or could not run

    @property
    def allowed(self) -> dict[str, float]:
        """The most of each score that passes."""
        bounds = self.bounds
        local = self.local
        cars_kwh = max(local["ev_charged_kwh"], 0.0) + local["ev_missed_kwh"]
        return {
            "bad_min": self._bad_min_share * self.reference["bad_min"],
            "discomfort_kh_per_home_day": local["discomfort_kh_per_home_day"] + bounds.discomfort_kh_per_home_day,
            "ev_missed_kwh": local["ev_missed_kwh"] + bounds.missed_charge_share * cars_kwh,
            "curtailed_kwh": self._curtailment_factor * self.ideal.get("curtailed_kwh", 0.0) + self._free_kwh,
        }

    def needs_ideal(self, scores: Scores) -> bool:
        """A run that curtails no more than the free share passes whatever `ideal` does."""
        return scores.get("curtailed_kwh", 0.0) > self._free_kwh + _ROUNDING

    def exceeded(self, scores: Scores) -> list[str]:
        return [score for score, allowed in self.allowed.items() if scores[score] > allowed + _ROUNDING]

    def reasons_to_fail(self, scores: Scores) -> list[str]:
        return [self._in_words(score, scores) for score in self.exceeded(scores)]

    @property
    def _bad_min_share(self) -> float:
        return self.bounds.bad_min_share_under_faults if self.under_faults else self.bounds.bad_min_share

    @property
    def _curtailment_factor(self) -> float:
        return self.bounds.curtailment_factor_under_faults if self.under_faults else self.bounds.curtailment_factor

    @property
    def _free_kwh(self) -> float:
        return self.bounds.curtailment_share * (self.local["supply_kwh"] + self.local["curtailed_kwh"])

    def _in_words(self, score: str, scores: Scores) -> str:
        value = scores[score]
        allowed = self.allowed[score]
        if score == "bad_min":
            basis = f"{100 * self._bad_min_share:g}% of the {self.reference[score]:.0f} under {self.bounds.reference}"
            return f"Grid: {value:.0f} bad minutes; {allowed:.1f} are allowed ({basis}). {_extremes(scores)}"
        if score == "discomfort_kh_per_home_day":
            return f"Comfort: {value:.3f} K·h of discomfort a home and day; {allowed:.3f} are allowed."
        if score == "ev_missed_kwh":
            return f"Charge: cars miss {value:.2f} kWh; {allowed:.2f} are allowed."
        if not self.ideal:
            return f"{NOT_JUDGED}: it curtails {value:.1f} kWh, and ideal, which sets that bound, did not run."
        return f"Curtailment: {value:.1f} kWh; {allowed:.1f} are allowed (ideal curtails {self.ideal[score]:.1f})."


def _extremes(scores: Scores) -> str:
    """Which limit broke, and how far."""
    parts = []
    if scores.get("voltage_violation_min"):
        span = " to ".join(formatted(name, scores[name]) for name in ("vm_min_pu", "vm_max_pu"))
        parts.append(f"Out of band for {scores['voltage_violation_min']:.0f} min, at {span} pu.")
    if scores.get("overload_min"):
        highest = formatted("loading_max_pct", scores["loading_max_pct"])
        parts.append(f"Overloaded for {scores['overload_min']:.0f} min, at up to {highest}%.")
    return " ".join(parts)
