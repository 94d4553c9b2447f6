"""The dispatcher and the PV forecast of Stoyanova et al., to use on your own figures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from controllers.compensation import dispatch as dispatcher
from controllers.compensation.offers import Offers
from controllers.compensation.pv_forecast import KalmanForecast
from mosaik_sims._base.compensation_settings import CompensatorSettings
from mosaik_sims.errors import InputError

__all__ = ["Compensation", "Flexibility", "KalmanForecast", "compensate"]


@dataclass(frozen=True)
class Flexibility:
    """An offer to change consumption by `p_kw`; with `least_kw`, by anything from that to `p_kw`."""

    name: str
    kind: str
    node: int
    p_kw: float
    least_kw: float | None = None
    minutes: tuple[float, float] = (0, 60)
    fill: float = 0.5
    """Of its store, counted so that more consumption raises it."""
    scheduled_fill: float = 0.5


@dataclass(frozen=True)
class Compensation:
    chosen_kw: dict[str, float]
    steps: list[tuple[str, float]]
    """The residual in kW after the PV update, and after each kind of device that was needed."""
    residual_kw: float


def compensate(
    deviation_kw: ArrayLike,
    offers: Sequence[Flexibility],
    *,
    pv_update_kw: float = 0.0,
    minute: float = 0.0,
    tolerance_kw: float = 0.2,
    criteria: Mapping[str, float] | None = None,
    order: Sequence[str] = ("heat_pump", "chp"),
    distances_m: ArrayLike | None = None,
    marginal_losses: ArrayLike | None = None,
    seed: int = 1,
) -> Compensation:
    """Cover a deviation, given for each node and positive for more demand. `criteria` is as in `[compensation]`."""
    settings = CompensatorSettings.parse({"tolerance_kw": tolerance_kw} | ({"criteria": criteria} if criteria else {}))
    weights = {str(name): weight for name, weight in settings.criteria.items()}
    for criterion, name, given in (
        ("losses", "marginal_losses", marginal_losses),
        ("distance", "distances_m", distances_m),
    ):
        if criterion in weights and given is None:
            raise InputError(f"the criterion {criterion} needs `{name}`. Give it, or choose other criteria.")
    figures = [
        (o.p_kw if o.least_kw is None else o.least_kw, o.p_kw, *o.minutes, o.fill, o.scheduled_fill) for o in offers
    ]
    nodes, kinds = (
        np.array([offer.node for offer in offers], int),
        np.array([offer.kind for offer in offers], str),
    )
    table = Offers(np.arange(len(offers)), nodes, kinds, *np.array(figures, float).reshape(-1, 6).T)
    losses, distances = (
        None if given is None else np.asarray(given, float) for given in (marginal_losses, distances_m)
    )
    grid = dispatcher.GridView(losses, distances)
    rules = dispatcher.Rules(tolerance_kw, weights, order)
    outcome = dispatcher.dispatch(
        np.asarray(deviation_kw, float),
        pv_update_kw,
        table,
        rules,
        grid,
        minute=minute,
        rng=np.random.default_rng(seed),
    )
    chosen_kw = {offer.name: float(kw) for offer, kw in zip(offers, outcome.change_kw, strict=True) if kw}
    return Compensation(chosen_kw, outcome.steps, outcome.residual_kw)
