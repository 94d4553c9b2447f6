"""The PV and wind generators among a network's own: which they are, and how large."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from grids.flow import PHASES, Net, is_opendss
from grids.topology import supplied_buses

Kind: TypeAlias = Literal["PV", "wind"]

# Whole words in lower case, in English and German.
_WORDS: dict[Kind | None, re.Pattern[str]] = {
    "PV": re.compile(r"pv(a|s|gen|system|anlage|plant|park|farm)?|[a-z]*voltai[ck]\w*|solar(park|farm|anlage|plant)?"),
    "wind": re.compile(r"wind(park|farm|turbine|mill|rad|power|gen|anlage|kraft\w*|energie\w*)?|wka|wea|wtg"),
    None: re.compile(r"chp|bhkw|kwk|diesel|gas|bio\w*|hydro|wasser\w*|fuel|batter\w*|bess|storage|speicher"),
}
_WIND_TYPES = ("wp", "wt")  # plain as a type, but not within a name
_DELTA = ("ab", "bc", "ca")


@dataclass(frozen=True, kw_only=True)
class Renewable:
    """A row of `sgen`, or one phase of a row of `asymmetric_sgen`."""

    table: str
    index: int
    kind: Kind
    bus: int
    phase: str
    rated_kw: float
    given_kw: float  # its power in the network as given
    given_kvar: float


def kind_of(row: Any) -> Kind | None:
    """By a generator's type; or, if that names no technology, by its name. None unless that is plain."""
    if str(row.type).strip().lower() in _WIND_TYPES:
        return "wind"
    kinds = _kinds_in(row.type) or _kinds_in(row.name)
    return kinds.pop() if len(kinds) == 1 else None


def _kinds_in(text: object) -> set[Kind | None]:
    """None stands for another technology."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(text)).lower())
    return {kind for kind, pattern in _WORDS.items() if any(map(pattern.fullmatch, words))}


def find_renewables(net: Net) -> list[Renewable]:
    """Those that are in service at a supplied bus, have a rating, and consume nothing."""
    found = [*_symmetric(net), *_asymmetric(net)]
    supplied = supplied_buses(net) if found else set()
    consuming = {(one.table, one.index) for one in found if one.given_kw < 0}
    return [
        one for one in found if one.bus in supplied and one.rated_kw > 0 and (one.table, one.index) not in consuming
    ]


def _symmetric(net: Net) -> Iterator[Renewable]:
    for row in net.sgen[net.sgen.in_service].itertuples():
        if kind := kind_of(row):
            ratings_mw = [row.p_mw] if is_opendss(net) else [row.sn_mva, row.p_mw, getattr(row, "max_p_mw", 0)]
            yield Renewable(
                table="sgen",
                index=int(row.Index),
                kind=kind,
                bus=int(row.bus),
                phase=row.phase if is_opendss(net) else "abc",
                rated_kw=_rated_kw(ratings_mw, row.p_mw * row.scaling),
                given_kw=1000 * row.p_mw * row.scaling,
                given_kvar=1000 * row.q_mvar * row.scaling,
            )


def _asymmetric(net: Net) -> Iterator[Renewable]:
    """A rating of the whole is shared among the phases as their power is."""
    for row in net.asymmetric_sgen[net.asymmetric_sgen.in_service].itertuples():
        kind = kind_of(row)
        if kind is None:
            continue
        total_mw = row.p_a_mw + row.p_b_mw + row.p_c_mw
        for letter, pair in zip(PHASES, _DELTA, strict=True):
            p_mw = getattr(row, f"p_{letter}_mw")
            share = p_mw / total_mw if total_mw else 1 / len(PHASES)
            phase_ratings_mw = [getattr(row, f"sn_{phase}_mva", np.nan) for phase in PHASES]
            has_phase_ratings = any(rating > 0 for rating in np.array(phase_ratings_mw, float))
            rating_mw = getattr(row, f"sn_{letter}_mva") if has_phase_ratings else share * (row.sn_mva or 0)
            yield Renewable(
                table="asymmetric_sgen",
                index=int(row.Index),
                kind=kind,
                bus=int(row.bus),
                phase=pair if row.type == "delta" else letter,
                rated_kw=_rated_kw([rating_mw, p_mw], p_mw * row.scaling),
                given_kw=1000 * p_mw * row.scaling,
                given_kvar=1000 * getattr(row, f"q_{letter}_mvar") * row.scaling,
            )


def _rated_kw(candidates_mw: list[float], given_mw: float) -> float:
    """The first candidate that is given, but no less than the power that it has."""
    first_mw = next((mw for mw in np.array(candidates_mw, float) if 0 < mw < np.inf), 0.0)
    return round(1000 * float(np.fmax(first_mw, given_mw)), 9)
