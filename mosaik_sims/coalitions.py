"""Coalitions of prosumers that can promise steady power (Gensollen et al.).

A history is a DataFrame of surplus in kW: evenly spaced times as its index, and a column for each agent.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from controllers.coalitions import paper
from controllers.coalitions.contracts import (
    Market,
    Structure,
    alpha_for_size,
    contract_kw,
    gain_eur,
    gaussian_contract_kw,
)
from controllers.coalitions.search import search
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
_FAILED_SHARES = np.linspace(0, 0.9, 10)
_Method = Literal["search", "decorrelated", "random", "correlated"]


class _Terms(Settings):
    count: Annotated[int, Field(ge=1)]
    phi: Annotated[float, Field(gt=0, lt=1)]
    p_min_kw: NonNegative
    alpha: NonNegative | None
    train: Annotated[float, Field(gt=0, le=1)]
    method: _Method
    clique_size: Annotated[int, Field(ge=1, le=6)]
    price_eur_kwh: float
    seed: Seed


@dataclass(frozen=True)
class Coalition:
    """Fitted figures, then those of the unseen period, which are None without one."""

    members: list[str]
    contract_kw: float
    valid: bool
    utility: float
    volatility_kw: float
    unseen_contract_kw: float | None
    unseen_shortfall: float | None
    """The share of samples below the contract, to set beside φ."""
    unseen_gain_eur: float | None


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
    agents: int = 200,
    years: float = 7,
    step_h: int = 3,
    zones: Literal["synthetic", "dwd"] = "synthetic",
    seed: int = 1,
) -> pd.DataFrame:
    """Random agents in 25 synthetic zones, which are simultaneous; or in the 15 DWD zones, which are not.

    The DWD zones hold one year. More would only repeat it, and so leak the fitted period into the unseen one.
    """
    if (
        zones not in ("synthetic", "dwd")
        or not 1 <= agents <= _MAX_AGENTS
        or not 0 < years <= (1 if zones == "dwd" else 100)
    ):
        raise InputError(
            f"agents must be 1..{_MAX_AGENTS}, and years up to 100 with synthetic zones or up to 1 with dwd zones."
        )
    times = pd.date_range(
        "2006-01-01", periods=max(round(years * 8766 / step_h), 2), freq=f"{step_h}h", tz="UTC", name="time"
    )
    if zones == "dwd":
        weather = prosumers.recorded_zones(
            times, [read_weather(WeatherSpec(source=f"dwd:{zone}")) for zone in range(1, 16)]
        )
    else:
        weather = prosumers.synthetic_zones(times, 25, seed)
    return pd.DataFrame(
        prosumers.surplus_kw(weather, agents, seed).T,
        times,
        [f"agent-{n + 1}" for n in range(agents)],
        copy=False,
    )


def read_history(*files: str | Path, **options: Any) -> pd.DataFrame:
    """Tables of one period, side by side. `options` are a scenario table's; kW and UTC are the defaults."""
    frames, notes = [], []
    for file in files:
        spec = TableSpec.parse({"file": str(file), **options})
        series = read_series(spec, POWER, "UTC", _MAX_KW, default_unit="kW")
        frames.append(pd.DataFrame(series.values.T, series.times.tz_convert(spec.timezone or "UTC"), series.names))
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
    phi: float = 0.1,
    p_min_kw: float = 0.0,
    alpha: float | None = None,
    hours: str = "0-24",
    train: float = 0.7,
    method: _Method = "search",
    clique_size: int = 3,
    price_eur_kwh: float = 0.08,
    seed: int = 1,
) -> Formation:
    """Fit `count` coalitions on the first `train` of the history by every method, and score them on the rest.

    `alpha` is by default the one that favours equal shares of all agents. `hours` are those of the history's index.
    """
    given = {
        "count": count,
        "phi": phi,
        "p_min_kw": p_min_kw,
        "alpha": alpha,
        "train": train,
        "method": method,
    }
    terms = _Terms.parse(given | {"clique_size": clique_size, "price_eur_kwh": price_eur_kwh, "seed": seed})
    names, fitted_kw, unseen_kw = _split(history, terms, hours)
    market = Market(
        fitted_kw,
        phi,
        p_min_kw,
        alpha or 0.0,
        max(float(fitted_kw.sum(axis=0).max()), float(fitted_kw.max()), 1e-9),
    )
    notes = [*history.attrs.get("notes", ()), *_notes_on_agents(names, market)]
    if alpha is None:
        market.alpha = _fitting_alpha(market, market.agents // count, notes)
    unseen = Market(unseen_kw, phi, p_min_kw, market.alpha, market.p_max_kw) if unseen_kw.size else None

    seeded, seeded_progress = paper.decorrelated(market, count, clique_size)
    searched, search_progress = search(market, seeded, random_stream(seed, "search"))
    structures: dict[str, Structure] = {"search": searched, "decorrelated": seeded}
    structures |= {
        "random": paper.best_of_random(market, count, random_stream(seed, "random")),
        "correlated": paper.correlated(market, count),
    }
    step_h = (history.index[1] - history.index[0]) / pd.Timedelta("1h")
    by_method = {
        name: sorted(
            (_describe(members, names, market, unseen, price_eur_kwh, step_h) for members in structure),
            key=lambda c: -c.utility,
        )
        for name, structure in structures.items()
    }
    if not any(coalition.valid for coalition in by_method[method]):
        best_kw = max((c.contract_kw for coalitions in by_method.values() for c in coalitions), default=0.0)
        notes.append(
            f"No coalition is valid: the best contract is {best_kw:.4g} kW, and P_MIN is {p_min_kw:g} kW. "
            "Lower it, raise φ, or narrow the hours."
        )
    sizes = np.unique(np.geomspace(1, market.agents, 14).round().astype(int))
    sampled = [
        paper.random_of_size(market, size, random_stream(seed, "sizes", size)).mean(axis=0) for size in sizes.tolist()
    ]
    steps = [
        (name, *step)
        for name, progress in (("decorrelated", seeded_progress), ("search", search_progress))
        for step in progress
    ]
    return Formation(
        coalitions=by_method[method],
        terms=terms.model_dump()
        | {"alpha": market.alpha, "p_max_kw": market.p_max_kw, "hours": hours, "agents": market.agents},
        notes=notes,
        by_method=by_method,
        methods=pd.DataFrame(
            {name: _totals(by_method[name], unseen, structure) for name, structure in structures.items()},
            dtype=float,
        ).T,
        resilience=pd.DataFrame(
            {
                name: (unseen or market).resilience(structure, _FAILED_SHARES, random_stream(seed, "failures"))
                for name, structure in structures.items()
            },
            pd.Index(_FAILED_SHARES, name="failed_share"),
        ),
        random_by_size=pd.DataFrame(sampled, pd.Index(sizes, name="size"), ["contract_kw", "volatility_kw", "utility"]),
        progress=pd.DataFrame(steps, columns=["method", "utility", "agents"]),
    )


def _split(history: pd.DataFrame, terms: _Terms, hours: str) -> tuple[list[str], np.ndarray, np.ndarray]:
    names = [str(name) for name in history.columns]
    if not isinstance(history.index, pd.DatetimeIndex) or not history.index.is_monotonic_increasing:
        raise InputError("the history needs rising times as its index.")
    if len(set(names)) < len(names):
        raise InputError(f"two agents are named {next(name for name in names if names.count(name) > 1)!r}. Rename one.")
    if len(names) > _MAX_AGENTS:
        raise InputError(f"{len(names):,} agents are over the limit of {_MAX_AGENTS:,}. Merge some.")
    if terms.count * terms.clique_size > len(names):
        raise InputError(
            f"{terms.count} seeds of {terms.clique_size} agents need {terms.count * terms.clique_size}, "
            f"but there are {len(names)}. "
            "Lower the count or the clique size."
        )
    values = history.to_numpy(float).T
    if not np.isfinite(values).all():
        agent, sample = np.argwhere(~np.isfinite(values))[0]
        raise InputError(f"{names[agent]} has a gap at {history.index[sample]}. Fill it, or drop those rows.")
    covered, fitted = (
        hours_covered(hours, history.index.hour.to_numpy()),
        np.arange(len(history)) < round(terms.train * len(history)),
    )
    if (covered & fitted).sum() < _FEWEST_SAMPLES:
        raise InputError(
            f"only {(covered & fitted).sum()} samples are left to fit on. Give a longer history, "
            "more hours or a larger `train`."
        )
    return names, values.compress(covered & fitted, axis=1), values.compress(covered & ~fitted, axis=1)


def _notes_on_agents(names: Sequence[str], market: Market) -> list[str]:
    notes = []
    for odd, words in (
        (np.ptp(market.surplus_kw, axis=1) == 0, "are constant, and count as uncorrelated"),
        (market.surplus_kw.max(axis=1) <= 0, "never have a surplus, and can only lower a contract"),
    ):
        if odd.any():
            notes.append(f"Some agents {words}: {odd.sum()} of {len(names)}, such as {names[int(odd.argmax())]}.")
    return notes


def _fitting_alpha(market: Market, size: int, notes: list[str]) -> float:
    rho = (market.correlation.sum() - market.agents) / max(market.agents * (market.agents - 1), 1)
    alpha = alpha_for_size(size, market.mean_kw.mean(), np.sqrt(np.diag(market.covariance_kw2)).mean(), rho, market.phi)
    if alpha is None:
        notes.append(
            f"No α favours {size} agents, since the Gaussian contract of so many is not positive. "
            "α = 1 is used: contract for each member."
        )
    elif alpha > _STEEP_ALPHA:
        notes.append(
            f"α = {alpha:.2f} is steep, since the Gaussian contract of {size} agents is barely positive. "
            "Coalitions may come out small; for larger ones, set α nearer to 1."
        )
    return 1.0 if alpha is None else alpha


def _describe(
    members: list[int],
    names: list[str],
    market: Market,
    unseen: Market | None,
    price_eur_kwh: float,
    step_h: float,
) -> Coalition:
    total_kw = market.total_kw(members)
    contract, later_kw = contract_kw(total_kw, market.phi), unseen.total_kw(members) if unseen else None
    valid = bool(market.valid(contract))
    return Coalition(
        [names[member] for member in sorted(members)],
        contract,
        valid,
        float(market.utility(contract, len(members))),
        float(total_kw.std()),
        None if later_kw is None else contract_kw(later_kw, market.phi),
        None if later_kw is None else float((later_kw < contract).mean()),
        None if later_kw is None else gain_eur(valid * max(contract, 0), np.full(len(later_kw), price_eur_kwh), step_h),
    )


def _totals(coalitions: list[Coalition], unseen: Market | None, structure: Structure) -> dict[str, float | None]:
    valid = [coalition for coalition in coalitions if coalition.valid]
    return {
        "utility": sum(coalition.utility for coalition in coalitions),
        "unseen_utility": unseen.total_utility(structure) if unseen else None,
        "valid": len(valid),
        "agents": sum(len(coalition.members) for coalition in valid),
        "contract_kw": sum(coalition.contract_kw for coalition in valid),
        "unseen_shortfall": float(np.mean([c.unseen_shortfall or 0.0 for c in valid])) if unseen and valid else None,
    }
