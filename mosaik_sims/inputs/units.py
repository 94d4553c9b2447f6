"""Units in headers, and their conversion to the code's."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from mosaik_sims.models.clock import FloatArray

_NAME_AND_BRACKETED_UNIT = re.compile(r"(?P<name>.*?)[\s_]*\[(?P<unit>[^\[]+)\]")
_SEPARATORS = r"[\s_/,(\[]"  # that may stand between a name and its unit


class NameAndUnit(NamedTuple):
    name: str
    unit: str | None


@dataclass(frozen=True)
class Quantity:
    """Something that a column may measure. The keys of its dicts are units as `normalised` spells them."""

    unit: str  # the code's
    factors: dict[str, float]  # to the code's unit
    per_interval: dict[str, float] = field(default_factory=dict)  # amounts, to divide by the interval's hours
    offsets: dict[str, float] = field(default_factory=dict)  # to add before the factor

    @property
    def known_units(self) -> list[str]:
        return [*self.factors, *self.per_interval]

    def knows(self, unit: str) -> bool:
        return normalised(unit) in self.known_units

    def is_per_interval(self, unit: str) -> bool:
        return normalised(unit) in self.per_interval

    def convert(self, values: FloatArray, unit: str, interval_h: float) -> FloatArray:
        key = normalised(unit)
        factor = self.factors[key] if key in self.factors else self.per_interval[key] / interval_h
        return (values + self.offsets.get(key, 0.0)) * factor

    def split(self, header: str) -> NameAndUnit:
        """The name and the unit of a header like `P [kW]`, `P (kW)`, `P in kW`, `P/kW` or `p_kw`.

        Whatever is in square brackets is the unit. Otherwise it is the longest end of the header that is a known unit.
        A header that is only a unit is its own name.
        """
        bracketed = _NAME_AND_BRACKETED_UNIT.fullmatch(header)
        if bracketed:
            name = re.sub(r"\sin$", "", bracketed["name"])
            return NameAndUnit(name=name or header, unit=bracketed["unit"].strip())
        word_starts = [0] + [gap.end() for gap in re.finditer(f"{_SEPARATORS}+", header)]
        for start in word_starts:
            before = header[:start]
            unit = header[start:].strip(" )]")
            is_denominator = before.endswith(("_per_", " per "))
            if self.knows(unit) and not is_denominator:
                name = re.sub(rf"(\sin)?{_SEPARATORS}*$", "", before)
                return NameAndUnit(name=name or header, unit=unit)
        return NameAndUnit(name=header, unit=None)


def normalised(unit: str) -> str:
    """One spelling for each unit, such as "w/m2" for "W per m²". Other currencies count as euros, at par."""
    unit = unit.strip().lower()
    unit = re.sub(r"_per_|_| per ", "/", unit)
    unit = re.sub(r"€|\$|£|usd|gbp|chf|euro", "eur", unit)
    unit = unit.replace("cent", "ct").replace("²", "2")
    return re.sub(r"[\s^°º]|deg", "", unit)


OCTAS_PER_TENTH = 0.8

POWER = Quantity(
    unit="kW",
    factors={"w": 1e-3, "kw": 1, "mw": 1e3, "gw": 1e6},
    per_interval={"wh": 1e-3, "kwh": 1, "mwh": 1e3, "gwh": 1e6},
)
PRICE = Quantity(unit="EUR/kWh", factors={"eur/kwh": 1, "ct/kwh": 0.01, "eur/mwh": 1e-3})
IRRADIANCE = Quantity(
    unit="W/m2",
    factors={"w/m2": 1, "kw/m2": 1e3},
    per_interval={"wh/m2": 1, "kwh/m2": 1e3, "j/cm2": 1e4 / 3600},
)
TEMPERATURE = Quantity(unit="degC", factors={"c": 1, "k": 1, "f": 5 / 9}, offsets={"k": -273.15, "f": -32})
SPEED = Quantity(unit="m/s", factors={"m/s": 1, "km/h": 1 / 3.6, "kn": 0.514444, "knots": 0.514444, "mph": 0.44704})
CLOUD = Quantity(
    unit="octas",
    factors={"octas": 1, "octa": 1, "okta": 1, "oktas": 1, "tenths": OCTAS_PER_TENTH, "%": 0.08},
)
