"""Coalitions of prosumers that can promise steady power (Gensollen et al.).

A history is a DataFrame of surplus in kW: evenly spaced times as its index, and a column for each agent.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from controllers.arrays import FloatArray
from controllers.coalitions.baselines import random_of_size, sampled_sizes
from controllers.coalitions.contracts import alpha_for_size, contract_kw, gain_eur, gaussian_contract_kw
from controllers.coalitions.market import Formed, Market, highest_surplus_kw
from controllers.coalitions.methods import Method, form_by_every_method
from controllers.coalitions.scoring import Coalition, Scorer, Scores, resilience
from mosaik_sims import _defaults
from mosaik_sims.errors import InputError
from mosaik_sims.inputs.options import TableSpec
from mosaik_sims.inputs.table import read_series
from mosaik_sims.inputs.units import POWER
from mosaik_sims.inputs.weather import WeatherSpec, read_weather
from mosaik_sims.models import prosumers
from mosaik_sims.models.clock import hours_covered, random_stream
from mosaik_sims.models.settings import NonNegative, Seed, Settings

__all__ = [
    "Coalition",
    "Formation",
    "alpha_for_size",
    "contract_kw",
    "form_coalitions",
    "gain_eur",
    "gaussian_contract_kw",
    "read_history",
    "simulate_history",
]

_MAX_AGENTS = 10_000
_MAX_KW = 1e7
_FEWEST_SAMPLES = 8
_STEEP_ALPHA = 2.0
_FALLBACK_ALPHA = 1.0  # makes utility the contract for each member
_FAILED_SHARES = np.linspace(0, 0.9, 10)

_HISTORY_START = "2006-01-01"  # as the paper's
_YEAR_H = 8766  # with its share of a leap day
_MAX_YEARS = {"synthetic": 100, "dwd": 1}
_SYNTHETIC_ZONES = 25
_DWD_ZONES = range(1, 16)


class _Terms(Settings):
    count: Annotated[int, Field(ge=1)]
    phi: Annotated[float, Field(gt=0, lt=1)]
    p_min_kw: NonNegative
    alpha: NonNegative | None
    train: Annotated[float, Field(gt=0, le=1)]
    method: Method
    clique_size: Annotated[int, Field(ge=1, le=6)]
    price_eur_kwh: float
    seed: Seed


@dataclass(frozen=True)
class _Periods:
    """A history's samples within the contract's hours, with a row for each agent."""

    names: list[str]
    fitted_kw: FloatArray
    unseen_kw: FloatArray
    step_h: float


@dataclass(frozen=True)
class Formation:
    coalitions: list[Coalition]
    """Those of the chosen method."""
    terms: dict[str, Any]
    """The arguments, with α and P_MAX as used."""
    notes: list[str]
    by_method: dict[str, list[Coalition]]
    methods: pd.DataFrame
    """A row for each method: `utility`, `unseen_utility`, `valid`, `agents`, `contract_kw`, `unseen_shortfall`."""
    resilience: pd.DataFrame
    """A column for each method, by the share of agents that fail. On the unseen period, where there is one."""
    random_by_size: pd.DataFrame
    """Mean `contract_kw`, `volatility_kw` and `utility` of random coalitions."""
    progress: pd.DataFrame
    """`method`, `utility` and `agents` after each change of Algorithm 1 and of the search."""


def simulate_history(
    agents: int = _defaults.AGENTS,
    years: float = _defaults.HISTORY_YEARS,
    step_h: int = 3,
    zones: Literal["synthetic", "dwd"] = _defaults.ZONES,
    seed: int = _defaults.SEED,
) -> pd.DataFrame:
    """Random agents in 25 synthetic zones, which are simultaneous; or in the 15 DWD zones, which are not.

    The DWD zones hold one year. More would only repeat it, and so leak the fitted period into the unseen one.
    """
    if zones not in ("synthetic", "dwd") or not 1 <= agents <= _MAX_AGENTS or not 0 < years <= _MAX_YEARS[zones]:
        raise InputError(
            f"agents must be 1..{_MAX_AGENTS}, and years up to 100 with synthetic zones or up to 1 with dwd zones."
        )
    samples = max(round(years * _YEAR_H / step_h), 2)
    times = pd.date_range(_HISTORY_START, periods=samples, freq=f"{step_h}h", tz="UTC", name="time")
    if zones == "dwd":
        records = [read_weather(WeatherSpec(source=f"dwd:{zone}")) for zone in _DWD_ZONES]
        weather = prosumers.recorded_zones(times, records)
    else:
        weather = prosumers.synthetic_zones(times, _SYNTHETIC_ZONES, seed)
    names = [f"agent-{number}" for number in range(1, agents + 1)]
    return pd.DataFrame(prosumers.surplus_kw(weather, agents, seed).T, index=times, columns=names, copy=False)


def read_history(*files: str | Path, **options: Any) -> pd.DataFrame:
    """Tables of one period, side by side. `options` are a scenario table's; kW and UTC are the defaults."""
    frames = []
    notes: list[str] = []
    for file in files:
        spec = TableSpec.parse({"file": str(file), **options})
        series = read_series(spec, POWER, "UTC", _MAX_KW, default_unit="kW")
        times = series.times.tz_convert(spec.timezone or "UTC")
        frames.append(pd.DataFrame(series.values.T, index=times, columns=series.names))
        notes += series.notes
        if not frames[-1].index.equals(frames[0].index):
            raise InputError(f"{file} and {files[0]} do not cover the same times. Cut them to one period and step.")
    history = pd.concat(frames, axis=1)
    history.attrs["notes"] = notes
    return history


def form_coalitions(
    history: pd.DataFrame,
    count: int,
    *,
    phi: float = _defaults.PHI,
    p_min_kw: float = _defaults.P_MIN_KW,
    alpha: float | None = None,
    hours: str = _defaults.CONTRACT_HOURS,
    train: float = _defaults.TRAIN_SHARE,
    method: Method = _defaults.FORMING_METHOD,
    clique_size: int = _defaults.CLIQUE_SIZE,
    price_eur_kwh: float = _defaults.CONTRACT_PRICE_EUR_KWH,
    seed: int = _defaults.SEED,
) -> Formation:
    """Fit `count` coalitions on the first `train` of the history by every method, and score them on the rest.

    `alpha` is by default the one that favours equal shares of all agents. `hours` are those of the history's index.
    """
    terms = _Terms.parse(
        {
            "count": count,
            "phi": phi,
            "p_min_kw": p_min_kw,
            "alpha": alpha,
            "train": train,
            "method": method,
            "clique_size": clique_size,
            "price_eur_kwh": price_eur_kwh,
            "seed": seed,
        }
    )
    _check_history(history, terms)
    periods = _split(history, train, hours)
    p_max_kw = highest_surplus_kw(periods.fitted_kw)
    market = Market(periods.fitted_kw, phi=phi, p_min_kw=p_min_kw, alpha=alpha or 0.0, p_max_kw=p_max_kw)
    notes = [*history.attrs.get("notes", ()), *_notes_on_agents(periods.names, market)]
    if alpha is None:
        size = market.agents // count
        fitting = market.fitting_alpha(size)
        market = market.with_alpha(_FALLBACK_ALPHA if fitting is None else fitting)
        notes += _notes_on_alpha(fitting, size)
    return _form_and_score(market, periods, terms, hours, notes)


def _form_and_score(market: Market, periods: _Periods, terms: _Terms, hours: str, notes: list[str]) -> Formation:
    formed = form_by_every_method(market, terms.count, terms.clique_size, partial(random_stream, terms.seed))
    unseen = market.with_surplus(periods.unseen_kw) if periods.unseen_kw.size else None
    scorer = Scorer(
        names=periods.names, fitted=market, unseen=unseen, price_eur_kwh=terms.price_eur_kwh, step_h=periods.step_h
    )
    scores = {method: scorer.score(formed[method].structure) for method in formed}
    as_used = {"alpha": market.alpha, "p_max_kw": market.p_max_kw, "hours": hours, "agents": market.agents}
    return Formation(
        coalitions=scores[terms.method].coalitions,
        terms=terms.model_dump() | as_used,
        notes=notes + _notes_on_validity(scores, terms),
        by_method={method: scores[method].coalitions for method in scores},
        methods=pd.DataFrame({method: asdict(scores[method].totals) for method in scores}, dtype=float).T,
        resilience=_resilience_table(unseen or market, formed, terms.seed),
        random_by_size=_random_table(market, terms.seed),
        progress=_progress_table(formed),
    )


def _check_history(history: pd.DataFrame, terms: _Terms) -> None:
    names = [str(name) for name in history.columns]
    if not isinstance(history.index, pd.DatetimeIndex) or not history.index.is_monotonic_increasing:
        raise InputError("the history needs rising times as its index.")
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise InputError(f"two agents are named {repeated!r}. Rename one.")
    if len(names) > _MAX_AGENTS:
        raise InputError(f"{len(names):,} agents are over the limit of {_MAX_AGENTS:,}. Merge some.")
    needed = terms.count * terms.clique_size
    if needed > len(names):
        raise InputError(
            f"{terms.count} seeds of {terms.clique_size} agents need {needed}, but there are {len(names)}. "
            "Lower the count or the clique size."
        )


def _split(history: pd.DataFrame, train: float, hours: str) -> _Periods:
    """Refuses a history that has a gap, or too little to fit on."""
    names = [str(name) for name in history.columns]
    surplus_kw = history.to_numpy(float).T
    if not np.isfinite(surplus_kw).all():
        agent, sample = np.argwhere(~np.isfinite(surplus_kw))[0]
        raise InputError(f"{names[agent]} has a gap at {history.index[sample]}. Fill it, or drop those rows.")
    covered = hours_covered(hours, history.index.hour.to_numpy())
    early = np.arange(len(history)) < round(train * len(history))
    fitted = covered & early
    if fitted.sum() < _FEWEST_SAMPLES:
        raise InputError(
            f"only {fitted.sum()} samples are left to fit on. Give a longer history, more hours or a larger `train`."
        )
    return _Periods(
        names=names,
        fitted_kw=surplus_kw.compress(fitted, axis=1),
        unseen_kw=surplus_kw.compress(covered & ~early, axis=1),
        step_h=(history.index[1] - history.index[0]) / pd.Timedelta("1h"),
    )


def _notes_on_agents(names: Sequence[str], market: Market) -> list[str]:
    oddities = {
        "are constant, and count as uncorrelated": np.ptp(market.surplus_kw, axis=1) == 0,
        "never have a surplus, and can only lower a contract": market.surplus_kw.max(axis=1) <= 0,
    }
    return [
        f"Some agents {words}: {odd.sum()} of {len(names)}, such as {names[int(odd.argmax())]}."
        for words, odd in oddities.items()
        if odd.any()
    ]


def _notes_on_alpha(fitting: float | None, size: int) -> list[str]:
    if fitting is None:
        return [
            f"No α favours {size} agents, since the Gaussian contract of so many is not positive. "
            f"α = {_FALLBACK_ALPHA:g} is used: contract for each member."
        ]
    if fitting > _STEEP_ALPHA:
        return [
            f"α = {fitting:.2f} is steep, since the Gaussian contract of {size} agents is barely positive. "
            "Coalitions may come out small; for larger ones, set α nearer to 1."
        ]
    return []


def _notes_on_validity(scores: Mapping[Method, Scores], terms: _Terms) -> list[str]:
    if scores[terms.method].totals.valid:
        return []
    contracts_kw = [coalition.contract_kw for score in scores.values() for coalition in score.coalitions]
    return [
        f"No coalition is valid: the best contract is {max(contracts_kw, default=0.0):.4g} kW, "
        f"and P_MIN is {terms.p_min_kw:g} kW. Lower it, raise φ, or narrow the hours."
    ]


def _resilience_table(market: Market, formed: Mapping[Method, Formed], seed: int) -> pd.DataFrame:
    """Every method meets the same failures."""
    columns = {
        method: resilience(market, formed[method].structure, _FAILED_SHARES, random_stream(seed, "failures"))
        for method in formed
    }
    return pd.DataFrame(columns, index=pd.Index(_FAILED_SHARES, name="failed_share"))


def _random_table(market: Market, seed: int) -> pd.DataFrame:
    sizes = sampled_sizes(market.agents)
    means = [random_of_size(market, size, random_stream(seed, "sizes", size)) for size in sizes]
    return pd.DataFrame(means, index=pd.Index(sizes, name="size"))


def _progress_table(formed: Mapping[Method, Formed]) -> pd.DataFrame:
    rows = []
    for method in ("decorrelated", "search"):  # the search goes on from where Algorithm 1 ends
        rows += [(method, step.utility, step.agents) for step in formed[method].progress]
    return pd.DataFrame(rows, columns=["method", "utility", "agents"])
