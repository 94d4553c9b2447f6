"""The units of weather, and how headers spell them: `T [°F]`, `tempF`, `wind_speed_kmh`, `G (W m-2)`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from mosaik_sims.inputs.units import Quantity

OCTAS_PER_TENTH = 0.8

_PER = r" ?(?:per |pro )?"
_PER_M2 = rf"{_PER}(?:m ?2|sqm|qm|square met(?:er|re))"
_DEGREES = r"(?:(?:deg|degrees?|grad) ?)?"
# A unit starts a word, or is joined to one of these, as in `tempf`.
_JOINED_TO = ("temp", "temperature", "temperatur", "speed", "wind", "ghi", "dhi")
_UNIT_START = "|".join([r"(?<![a-z])", *(f"(?<={stem})" for stem in _JOINED_TO)])
_SCALED = re.compile(r"(?<![\d.,])0[.,]0*1(?!\d)|(?<![a-z])[x×*] ?10+(?!\d)|1/10+(?!\d)", re.IGNORECASE)
_IN_BRACKETS = re.compile(r"(?P<name>.*?)[\s_]*(?P<bracket>[\[(])(?P<unit>[^\[(]+)[\])]")


class HeaderParts(NamedTuple):
    name: str  # in `words`, without the unit
    unit: str | None
    in_brackets: bool = False
    is_unclear: bool = False  # the header hints at a unit that is not known


def words(text: str) -> str:
    """In lower case, with single spaces for all that parts words: `windSpeed_km/h` is "wind speed km h"."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    text = text.replace("²", "2").replace("¹", "1").replace("℃", " c").replace("℉", " f").replace("%", " % ")
    text = re.sub(r"[ÂâºÃ]", "", text)  # what a wrong code page leaves of a degree sign
    return re.sub(r"[^a-z0-9%äöüß]+", " ", text.lower()).strip()


@dataclass(frozen=True, kw_only=True)
class Measure:
    """A quantity, with patterns for the `words` of its units."""

    quantity: Quantity
    spellings: Mapping[str, str]  # by unit
    other_units: str  # that a header may hint at, and that we do not convert

    def unit_named(self, text: str) -> str | None:
        """The unit that the whole text spells."""
        spelt = words(text).removeprefix("in ")
        return next((unit for unit, pattern in self.spellings.items() if re.fullmatch(pattern, spelt)), None)

    def units_in(self, sentence: str) -> set[str]:
        """A lone letter is a unit only after a degree sign or in brackets."""
        spelt = words(re.sub(r"°|[\[(](?=[CFK][\])])", " deg ", sentence))
        any_unit = "|".join(f"(?:{pattern})" for pattern in self.spellings.values())
        found = re.findall(rf"(?<![a-z])(?:{any_unit})(?![a-z])", spelt)
        return {unit for text in found if len(text) > 1 and (unit := self.unit_named(text))}

    def split(self, header: str) -> HeaderParts:
        """Square brackets can only hold a unit. Otherwise it may be anywhere in the header."""
        bracketed = _IN_BRACKETS.fullmatch(header)
        unit = self.unit_named(bracketed["unit"]) if bracketed else None
        if bracketed and (unit or bracketed["bracket"] == "["):
            name = words(bracketed["name"]).removesuffix(" in")
            return HeaderParts(name=name, unit=unit, in_brackets=True, is_unclear=unit is None)
        parts = self._split_words(words(header))
        if _SCALED.search(header) or _find(self.other_units, parts.name):
            return parts._replace(unit=None, is_unclear=True)
        return parts

    def _split_words(self, spelt: str) -> HeaderParts:
        """The longest spelling wins, so that "k w m 2" is not taken for "w m 2"."""
        found = {unit: match for unit, pattern in self.spellings.items() if (match := _find(pattern, spelt))}
        if not found:
            return HeaderParts(name=spelt, unit=None)
        unit = max(found, key=lambda unit: len(found[unit][0]))
        before = spelt[: found[unit].start()].strip().removesuffix(" in")
        return HeaderParts(name=f"{before}{spelt[found[unit].end() :]}".strip(), unit=unit)


def without_bracket(header: str) -> str:
    bracketed = _IN_BRACKETS.fullmatch(header)
    return bracketed["name"] or header if bracketed else header


def _find(pattern: str, spelt: str) -> re.Match[str] | None:
    return re.search(rf"(?:{_UNIT_START})(?:{pattern})(?![a-z])", spelt)


IRRADIANCE = Measure(
    quantity=Quantity(
        unit="W/m2",
        factors={"w/m2": 1, "kw/m2": 1e3},
        per_interval={
            "wh/m2": 1,
            "kwh/m2": 1e3,
            "j/cm2": 1e4 / 3600,
            "j/m2": 1 / 3600,
            "kj/m2": 1e3 / 3600,
            "mj/m2": 1e6 / 3600,
        },
    ),
    spellings={
        "W/m2": rf"(?:w|watts?){_PER_M2}",
        "kW/m2": rf"k ?w{_PER_M2}",
        "Wh/m2": rf"w ?hr?{_PER_M2}",
        "kWh/m2": rf"k ?w ?hr?{_PER_M2}",
        "J/cm2": rf"(?:j|joules?){_PER}cm ?2",
        "J/m2": rf"(?:j|joules?){_PER_M2}",
        "kJ/m2": rf"k ?j{_PER_M2}",
        "MJ/m2": rf"mj{_PER_M2}",
    },
    other_units=r"[km] ?w|k? ?wh|[km]? ?j|joules?|cm ?2|ft ?2|k?lux|k?lx|btu|k?cal|ly|langleys?|[uµ]?mol|day$|kw\w+",
)
TEMPERATURE = Measure(
    quantity=Quantity(unit="degC", factors={"c": 1, "k": 1, "f": 5 / 9}, offsets={"k": -273.15, "f": -32}),
    spellings={
        "degC": rf"{_DEGREES}(?:c|celsius|centigrade)",
        "degF": rf"{_DEGREES}(?:f|fahr|fahrenheit)",
        "K": rf"{_DEGREES}(?:k|kelvin)",
    },
    other_units=r"rankine|deg ?r|tenths?|zehntel|imperial",
)
SPEED = Measure(
    quantity=Quantity(unit="m/s", factors={"m/s": 1, "km/h": 1 / 3.6, "kn": 0.514444, "mph": 0.44704, "ft/s": 0.3048}),
    spellings={
        "m/s": rf"(?:m|met(?:er|re)s?){_PER}(?:s|sec|second)(?: ?1)?|mps",
        "km/h": rf"(?:km|kilomet(?:er|re)s?){_PER}(?:h|hr|hour)(?: ?1)?|km?ph",
        "kn": r"kn|kts?|knots?|knoten",
        "mph": rf"mp ?h|(?:mi|miles?){_PER}(?:h|hr|hour)",
        "ft/s": rf"fps|(?:ft|feet){_PER}(?:s|sec|second)",
    },
    other_units=r"bft|beaufort|km|cm ?s|m min|miles?|tenths?|zehntel|imperial",
)
CLOUD = Measure(
    quantity=Quantity(unit="octas", factors={"octas": 1, "tenths": OCTAS_PER_TENTH, "%": 0.08, "fraction": 8}),
    spellings={
        "octas": r"o[ck]tas?|eighths|achtel|\b1 8\b",
        "tenths": r"tenths?|zehntel|\b1 10\b",
        "%": r"%|pct|percent|prozent",
        "fraction": r"fraction|\b0 1\b",
    },
    other_units=r"code",
)


def is_weather_unit(text: str) -> bool:
    return any(measure.unit_named(text) for measure in (IRRADIANCE, TEMPERATURE, SPEED, CLOUD))
