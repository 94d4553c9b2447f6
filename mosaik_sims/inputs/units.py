"""Units in headers, and their conversion to the code's."""

import re
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from mosaik_sims.models.clock import FloatArray

_NAME_AND_BRACKETED_UNIT = re.compile(r"(?P<name>.*?)[\s_]*\[(?P<unit>[^\[]+)\]")
_IN_BRACKETS = re.compile(r"(\sin)?[\s_]*[\[(](in )?(?P<unit>[^\[\]()]+)[\])]")
_SEPARATORS = r"[\s_/,(\[]"  # that may stand between a name and its unit
_WORD = re.compile(r"[^\s_,:;()\[\]-]+")
# A word that starts a denominator, as in "kWh per year".
_DIVIDED = re.compile(r"[\s_(]*(/|per[\s_]|pro[\s_]|je[\s_])", re.IGNORECASE)
# An amount for a stated time, as `normalised` spells it: "kwh/hh", "kwh/15min".
_AMOUNT_IN_TIME = re.compile(r"(?P<amount>.+)/(?P<time>hh|half-?hour|quarter-?hour|h|hour|(?P<minutes>[1-9]\d*)min\w*)")

_EURO = r"€|eur|euros?"
_OTHER_CURRENCIES = (
    r"(?:us|au?|ca?|nz|r)?\$|[£¥₹₩]|kr\.?|zł|kč|fr\.?|ft|dollars?|pounds?"
    r"|usd|gbp|chf|dkk|sek|nok|isk|pln|czk|huf|ron|bgn|rsd|uah|try|aud|nzd|cad|mxn|brl|clp|zar|jpy|cny|rmb|krw|inr|sgd"
)
_EURO_CENTS = r"(?:€|eur|euro)?-?(?:ct|cts|cents?)\.?|c€|€c"
_OTHER_CENTS = r"c|¢|p|pence|gbx|rp\.?|rappen|[öøo]re|gr|us-?(?:c|cents?)"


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
    choices: str = ""  # the usual units, as a message lists them

    @property
    def known_units(self) -> list[str]:
        return [*self.factors, *self.per_interval]

    def knows(self, unit: str) -> bool:
        return self._factor(unit, interval_h=1) is not None

    def is_per_interval(self, unit: str) -> bool:
        return normalised(unit) in self.per_interval

    def convert(self, values: FloatArray, unit: str, interval_h: float) -> FloatArray:
        factor = self._factor(unit, interval_h)
        assert factor is not None
        return (values + self.offsets.get(normalised(unit), 0.0)) * factor

    def agree(self, unit: str, other: str, interval_h: float) -> bool:
        """Whether the two give the same values, as kWh and kWh/hh do for half hours."""
        return self._factor(unit, interval_h) == self._factor(other, interval_h)

    def _factor(self, unit: str, interval_h: float) -> float | None:
        key = normalised(unit)
        if key in self.factors:
            return self.factors[key]
        rate = _AMOUNT_IN_TIME.fullmatch(key)
        if rate:
            key = rate["amount"]
            interval_h = _hours_of(rate)
        return self.per_interval[key] / interval_h if key in self.per_interval else None

    def split(self, header: str) -> NameAndUnit:
        """The name and the unit of a header like `P [kW]`, `P (kW) mean`, `P in kW`, `P/kW`, `p_kw` or `kWh used`.

        Whatever is in square brackets at the end is the unit, known or not, unless other brackets hold a known one.
        A header that is only a unit is its own name.
        """
        found = self._in_brackets(header) or self._at_the_end(header) or self._within(header)
        if found is None:
            return NameAndUnit(name=header, unit=None)
        return NameAndUnit(name=found.name or header, unit=found.unit)

    def _in_brackets(self, header: str) -> NameAndUnit | None:
        for found in reversed(list(_IN_BRACKETS.finditer(header))):
            unit = found["unit"].strip()
            after = header[found.end() :]
            if self.knows(unit) and not _DIVIDED.match(after):
                return NameAndUnit(name=(header[: found.start()] + after).strip(), unit=unit)
        bracketed = _NAME_AND_BRACKETED_UNIT.fullmatch(header)
        if bracketed:
            return NameAndUnit(name=re.sub(r"\sin$", "", bracketed["name"]), unit=bracketed["unit"].strip())
        return None

    def _at_the_end(self, header: str) -> NameAndUnit | None:
        """The longest end of the header that is a known unit."""
        word_starts = [0] + [gap.end() for gap in re.finditer(f"{_SEPARATORS}+", header)]
        for start in word_starts:
            before = header[:start]
            unit = header[start:].strip(" )]")
            if self.knows(unit) and not _ends_in_a_numerator(before):
                return NameAndUnit(name=re.sub(rf"(\sin)?{_SEPARATORS}*$", "", before), unit=unit)
        return None

    def _within(self, header: str) -> NameAndUnit | None:
        """Up to three words that are a unit. A lone letter is none, nor is the rating in "roof 5 kW south"."""
        words = list(_WORD.finditer(header))
        for position, first in enumerate(words):
            before = header[: first.start()]
            if _ends_in_a_numerator(before) or re.search(r"\d[\s_]*$", before):
                continue
            for last in reversed(words[position : position + 3]):
                unit = header[first.start() : last.end()]
                is_cut_short = "/" not in unit and _DIVIDED.match(header, last.end())
                if len(unit) > 1 and self.knows(unit) and not is_cut_short:
                    return NameAndUnit(name=header, unit=unit)
        return None


def _hours_of(rate: re.Match[str]) -> float:
    if rate["minutes"]:
        return int(rate["minutes"]) / 60
    if rate["time"].startswith("quarter"):
        return 0.25
    return 1.0 if rate["time"] in ("h", "hour") else 0.5


def _ends_in_a_numerator(text: str) -> bool:
    """As before the kWh of "price per kWh" and of "EUR/kWh"."""
    money = f"{_EURO}|{_OTHER_CURRENCIES}|{_EURO_CENTS}"
    return bool(re.search(rf"[\s_]per[\s_]$|(?<![a-z])({money})\s*[/_]\s*$", text, re.IGNORECASE))


@lru_cache(maxsize=4096)
def normalised(unit: str) -> str:
    """One spelling for each unit, such as "w/m2" for "W per m²". Any currency is "eur", and its hundredth "ct"."""
    numerator, slash, denominator = _respelt(unit).partition("/")
    if re.fullmatch(f"{_EURO}|{_OTHER_CURRENCIES}", numerator):
        numerator = "eur"
    elif slash and re.fullmatch(f"{_EURO_CENTS}|{_OTHER_CENTS}", numerator):
        numerator = "ct"
    return numerator + slash + denominator


def is_other_currency(unit: str) -> bool:
    """Whether a price's unit is in money other than euros and their cents."""
    return bool(re.fullmatch(f"{_OTHER_CURRENCIES}|{_OTHER_CENTS}", _respelt(unit).partition("/")[0]))


def _respelt(unit: str) -> str:
    unit = unit.strip().replace("GBp", "pence").lower()  # markets write GBp for pence, and GBP for pounds
    unit = re.sub(r"_per_|_| per | pro ", "/", unit)
    unit = re.sub(r"/interval$", "", unit).replace("²", "2")
    return re.sub(r"[\s^°º]|deg", "", unit)


POWER = Quantity(
    unit="kW",
    factors={"w": 1e-3, "kw": 1, "mw": 1e3, "gw": 1e6},
    per_interval={"wh": 1e-3, "kwh": 1, "mwh": 1e3, "gwh": 1e6},
    choices="W, kW or MW, or Wh, kWh or MWh for energy",
)
PRICE = Quantity(
    unit="EUR/kWh",
    factors={"eur/kwh": 1, "ct/kwh": 0.01, "eur/mwh": 1e-3},
    choices="EUR/kWh, ct/kWh or EUR/MWh, or the like in another currency, such as p/kWh or USD/MWh",
)
