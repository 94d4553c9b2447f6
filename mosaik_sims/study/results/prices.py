"""What a control's gain can be bought with, and from where on a difference to the baseline is material."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from mosaik_sims.study.results.stored import StoredResult, count_homes
from mosaik_sims.study.scores import formatted


@dataclass(frozen=True, kw_only=True)
class Scale:
    """The size of a study, under its baseline."""

    home_days: float
    car_days: float
    demand_kwh: float
    available_kwh: float  # of PV and wind


@dataclass(frozen=True, kw_only=True)
class Price:
    score: str
    noun: str
    unit: str
    when_worse: str
    margin: Callable[[float, Scale], float]
    """From the baseline's value: the most by which a control's may be worse without that being material."""
    sign: int = 1  # −1 where less is worse
    buys_gain: bool = False  # paying it lowers mean-square import without any skill


CURTAILMENT = Price(
    score="curtailed_kwh",
    noun="curtailment",
    unit="kWh",
    when_worse="more PV and wind curtailed",
    margin=lambda _, scale: 0.01 * scale.available_kwh,
)
PRICES = (
    Price(
        score="bill_eur",
        noun="bills",
        unit="EUR",
        when_worse="higher bills",
        margin=lambda base, scale: max(0.01 * abs(base), 0.01 * scale.home_days),
    ),
    CURTAILMENT,
    Price(
        score="discomfort_kh",
        noun="discomfort",
        unit="K·h",
        when_worse="more discomfort",
        margin=lambda _, scale: 0.1 * scale.home_days,
        buys_gain=True,
    ),
    Price(
        score="ev_missed_kwh",
        noun="missed charge",
        unit="kWh",
        when_worse="more missed charge",
        margin=lambda _, scale: 0.1 * scale.car_days,
        buys_gain=True,
    ),
    Price(
        score="starts_per_device_day",
        noun="starts",
        unit="a device and day",
        when_worse="more starts",
        margin=lambda base, _: max(0.25 * base, 1.0),
    ),
    Price(
        score="battery_cycles_per_day",
        noun="battery cycles",
        unit="a day",
        when_worse="more battery cycles",
        margin=lambda base, _: max(0.25 * base, 0.1),
    ),
    Price(
        score="transformer_ageing_pu",
        noun="transformer ageing",
        unit="times the normal rate",
        when_worse="faster transformer ageing",
        margin=lambda base, _: max(0.25 * base, 0.1),
    ),
    Price(
        score="stored_change_kwh",
        noun="change in stores",
        unit="kWh",
        when_worse="less left in stores and cars",
        margin=lambda _, scale: 0.01 * scale.demand_kwh,
        sign=-1,
        buys_gain=True,
    ),
)


@dataclass(frozen=True, kw_only=True)
class Paid:
    """One price under a control and under the one that it is set against."""

    price: Price
    own: float
    other: float
    margin: float

    @property
    def excess(self) -> float:
        """Positive where the control is worse off."""
        return self.price.sign * (self.own - self.other)

    @property
    def is_material(self) -> bool:
        return self.excess > max(self.margin, 1e-6)

    @property
    def figures(self) -> str:
        score = self.price.score
        return f"{formatted(score, self.own)} {self.price.unit} against {formatted(score, self.other)}"


def prices_paid(result: StoredResult, control: str, against: str) -> list[Paid]:
    """Of two finished controls. A price that either has no score for is left out."""
    own = result[control].scores
    other = result[against].scores
    scale = _scale(result, result.scores.loc[against])
    paid = []
    for price in PRICES:
        own_value = own.get(price.score)
        other_value = other.get(price.score)
        if own_value is not None and other_value is not None:
            paid.append(Paid(price=price, own=own_value, other=other_value, margin=price.margin(other_value, scale)))
    return paid


def _scale(result: StoredResult, scores: pd.Series) -> Scale:
    days = result.scenario["time"]["days"]
    return Scale(
        home_days=count_homes(result) * days,
        car_days=(result.population.kind == "ev").sum() * days,
        demand_kwh=abs(scores.demand_kwh),
        available_kwh=scores.supply_kwh + scores.curtailed_kwh,
    )
