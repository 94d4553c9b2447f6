"""The dispatcher and the PV forecast of Stoyanova et al., to use on your own figures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from controllers.arrays import FloatArray
from controllers.compensation.dispatch import Dispatcher, Rules
from controllers.compensation.grid_watch import GridView
from controllers.compensation.offers import Offers
from controllers.compensation.pv_forecast import KalmanForecast
from mosaik_sims import _defaults
from mosaik_sims._base.compensation_settings import TOLERANCE_KW, CompensatorSettings
from mosaik_sims.errors import InputError

__all__ = ["Compensation", "Flexibility", "KalmanForecast", "compensate"]


@dataclass(frozen=True)
class Flexibility:
    """An offer to change consumption by `p_kw`; with `least_kw`, by anything from that to `p_kw`.

    `minutes` is the paper's eq. 1, and the two powers are its eq. 2.
    """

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
    tolerance_kw: float = TOLERANCE_KW,
    criteria: Mapping[str, float] | None = None,
    order: Sequence[str] = ("heat_pump", "chp"),
    distances_m: ArrayLike | None = None,
    marginal_losses: ArrayLike | None = None,
    seed: int = _defaults.SEED,
) -> Compensation:
    """Cover a deviation, given for each node and positive for more demand. `criteria` is as in `[compensation]`."""
    weights = _checked_weights(tolerance_kw, criteria)
    _check_given(weights, "losses", "marginal_losses", marginal_losses)
    _check_given(weights, "distance", "distances_m", distances_m)
    dispatcher = Dispatcher(
        rules=Rules(tolerance_kw=tolerance_kw, criteria=weights, order=order),
        grid=GridView(marginal_losses=_array_or_none(marginal_losses), distances_m=_array_or_none(distances_m)),
        rng=np.random.default_rng(seed),
    )
    outcome = dispatcher.dispatch(np.asarray(deviation_kw, float), pv_update_kw, _as_arrays(offers), minute=minute)
    chosen_kw = {offer.name: float(kw) for offer, kw in zip(offers, outcome.change_kw, strict=True) if kw}
    return Compensation(chosen_kw=chosen_kw, steps=outcome.steps, residual_kw=outcome.residual_kw)


def _checked_weights(tolerance_kw: float, criteria: Mapping[str, float] | None) -> dict[str, float]:
    """Check both as a scenario's would be. Without criteria, the weights are a scenario's default."""
    given: dict[str, object] = {"tolerance_kw": tolerance_kw}
    if criteria:
        given["criteria"] = criteria
    settings = CompensatorSettings.parse(given)
    return {str(name): weight for name, weight in settings.criteria.items()}


def _check_given(weights: Mapping[str, float], criterion: str, argument: str, value: ArrayLike | None) -> None:
    if criterion in weights and value is None:
        raise InputError(f"the criterion {criterion} needs `{argument}`. Give it, or choose other criteria.")


def _array_or_none(values: ArrayLike | None) -> FloatArray | None:
    return None if values is None else np.asarray(values, float)


def _as_arrays(offers: Sequence[Flexibility]) -> Offers:
    from_min, until_min = np.array([offer.minutes for offer in offers], float).reshape(-1, 2).T
    return Offers(
        device=np.arange(len(offers)),
        node=np.array([offer.node for offer in offers], int),
        kind=np.array([offer.kind for offer in offers], str),
        low_kw=np.array([offer.p_kw if offer.least_kw is None else offer.least_kw for offer in offers], float),
        high_kw=np.array([offer.p_kw for offer in offers], float),
        from_min=from_min,
        until_min=until_min,
        fill=np.array([offer.fill for offer in offers], float),
        scheduled_fill=np.array([offer.scheduled_fill for offer in offers], float),
        starts=np.zeros(len(offers), bool),
    )
