"""Units in headers, and their conversion to the code's."""

import re
from dataclasses import dataclass, field

from mosaik_sims.models.clock import FloatArray


@dataclass(frozen=True)
class Quantity:
    unit: str
    factors: dict[str, float]
    per_interval: dict[str, float] = field(default_factory=dict)  # amounts, to divide by the interval's hours
    offsets: dict[str, float] = field(default_factory=dict)

    def knows(self, unit: str) -> bool:
        return normalised(unit) in self.factors | self.per_interval

    def convert(self, values: FloatArray, unit: str, interval_h: float) -> FloatArray:
        key = normalised(unit)
        factor = self.factors[key] if key in self.factors else self.per_interval[key] / interval_h
        return (values + self.offsets.get(key, 0.0)) * factor

    def split(self, header: str) -> tuple[str, str | None]:
        """The name and the unit of a header like `P [kW]`, `P (kW)`, `P in kW`, `P/kW` or `p_kw`."""
        if bracketed := re.fullmatch(r"(.*?)[\s_]*\[([^\[]+)\]", header):
            return re.sub(r"\sin$", "", bracketed[1]) or header, bracketed[2].strip()
        for cut in (0, *(gap.end() for gap in re.finditer(r"[\s_/,(\[]+", header))):
            unit = header[cut:].strip(" )]")
            if self.knows(unit) and not header[:cut].endswith(("_per_", " per ")):
                return re.sub(r"(\sin)?[\s_/,(\[]*$", "", header[:cut]) or header, unit
        return header, None


def normalised(unit: str) -> str:
    unit = re.sub(r"_per_|_| per ", "/", unit.strip().lower())
    unit = re.sub(r"€|\$|£|usd|gbp|chf|euro", "eur", unit).replace("cent", "ct").replace("²", "2")
    return re.sub(r"[\s^°º]|deg", "", unit)


POWER = Quantity("kW", {"w": 1e-3, "kw": 1, "mw": 1e3, "gw": 1e6}, {"wh": 1e-3, "kwh": 1, "mwh": 1e3, "gwh": 1e6})
PRICE = Quantity("EUR/kWh", {"eur/kwh": 1, "ct/kwh": 0.01, "eur/mwh": 1e-3})
IRRADIANCE = Quantity("W/m2", {"w/m2": 1, "kw/m2": 1e3}, {"wh/m2": 1, "kwh/m2": 1e3, "j/cm2": 1e4 / 3600})
TEMPERATURE = Quantity("degC", {"c": 1, "k": 1, "f": 5 / 9}, offsets={"k": -273.15, "f": -32})
SPEED = Quantity("m/s", {"m/s": 1, "km/h": 1 / 3.6, "kn": 0.514444, "knots": 0.514444, "mph": 0.44704})
CLOUD = Quantity("octas", {"octas": 1, "octa": 1, "okta": 1, "oktas": 1, "tenths": 0.8, "%": 0.08})
