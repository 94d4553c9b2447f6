"""The aggregator's two problems, (10) and (11), with only those rows of the network that bind."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice

import cvxpy as cp
import numpy as np

from controllers.arrays import FloatArray
from controllers.hierarchy.hems_problems import later_width_weights
from controllers.hierarchy.network import Limits
from controllers.solver import CompiledProblem, Solution

# For each kW, with kW scaled to the mean home. The network comes first; curtailment serves a request only if allowed.
EXCESS_COST = 1e4
CURTAIL_COST, ALLOWED_CURTAIL_COST = 500.0, 30.0
MISS_COST = 100.0
_TOLERANCE = 1e-5
_MARGIN = 1e-7
_LEAST_BAND_KW = 1.0  # for each household


@dataclass(frozen=True)
class NetworkWeights:
    preference: float = 1.0
    request: float = 10.0
    width_reward: float = 0.1
    reactive_width_reward: float = 0.01
    kept_share_reward: float = 1.0
    tolerance_kw: float = 0.001


@dataclass
class Bands:
    """Lower, nominal and upper, by node and slot."""

    p_kw: FloatArray
    q_kvar: FloatArray
    curtailable_kw: FloatArray  # by node and slot
    cost: float = 0.0
    excess_kw: float = 0.0  # by which the worst limit of the network cannot be met


def phase_shares(phases: tuple[str, ...]) -> FloatArray:
    """How much of each node's power is on each phase that has any."""
    shares = np.array([[(phase in node) / len(node) for node in phases] for phase in "abc"])
    return 3 * shares[:1] if set(phases) == {"abc"} else shares[shares.any(axis=1)]


def per_kw_of_band(p_kw: FloatArray, households: FloatArray) -> FloatArray:
    """The share of each home's band that one kW is. The floor bounds it for a home with no freedom."""
    return 1 / np.maximum(p_kw[2] - p_kw[0], _LEAST_BAND_KW * households[:, None])


def _band_stiffness(sizes: FloatArray, slots: int, weights: NetworkWeights) -> FloatArray:
    """By node and slot. The compiled squares and each solve's pulls must use the same."""
    return weights.preference / slots / sizes[:, None] * np.ones(slots)


@lru_cache(maxsize=256)
def _three_trajectories(
    phases: tuple[str, ...], sizes: tuple[float, ...], slots: int, rows: int, weights: NetworkWeights
) -> CompiledProblem:
    shape, shares = (len(phases), slots), phase_shares(phases)
    curtailed = cp.Variable(shape, name="curtailed")
    stiffness = _band_stiffness(np.array(sizes), slots, weights)
    cost = cp.Parameter(name="curtail_cost") * cp.sum(curtailed) / slots
    limits = [curtailed >= 0, curtailed <= cp.Parameter(shape, name="curtailable")]
    worst, nominals = 0, {}
    for kind, reward, relief in (
        ("p", weights.width_reward, curtailed),
        ("q", weights.reactive_width_reward, 0),
    ):
        lower, nominal, upper = (cp.Variable(shape, name=f"{kind}_{name}") for name in ("lower", "nominal", "upper"))
        floor, ceiling, pull = (cp.Parameter(shape, name=f"{kind}_{name}") for name in ("floor", "ceiling", "pull"))
        narrowest, widths = cp.Variable(len(shares), name=f"{kind}_narrowest"), shares @ (upper - lower)
        limits += [
            floor <= lower,
            lower <= nominal,
            nominal <= upper,
            upper <= ceiling + relief,
            narrowest[:, None] <= widths,
        ]
        cost -= cp.sum(cp.multiply(pull, nominal))
        cost -= reward * (cp.sum(narrowest) + cp.sum(widths @ later_width_weights(slots)))
        if kind == "p":
            cost -= cp.sum(cp.multiply(cp.Parameter(shape, name="own_reward"), upper - lower))
        nominals[kind] = nominal
        if rows:  # the worst corner takes the upper edge where a factor is positive, and the lower elsewhere
            rising, falling = (
                cp.Parameter((rows, len(phases)), name=f"{kind}_{name}") for name in ("rising", "falling")
            )
            worst = worst + rising @ upper + falling @ lower
    gap = cp.Variable(slots, name="gap")
    limits.append(
        gap == cp.Parameter(name="urge") * cp.sum(nominals["p"], axis=0) - cp.Parameter(slots, name="request")
    )
    if rows:
        excess = cp.Variable((rows, slots), name="excess")
        limits += [excess >= 0, worst <= cp.Parameter((rows, 1), name="bound") + excess]
        cost += EXCESS_COST * cp.sum(excess) / slots
    squares = {"p_nominal": stiffness, "q_nominal": stiffness, "gap": 1.0}
    return CompiledProblem(cp.Problem(cp.Minimize(cost), limits), 1e-6, squares)


@lru_cache(maxsize=256)
def _nearest_setpoints(nodes: int, rows: int) -> CompiledProblem:
    curtailed, miss = cp.Variable(nodes, name="curtailed"), cp.Variable(name="miss")
    stiffness, tolerance = cp.Parameter(nodes, name="stiffness", nonneg=True), cp.Parameter(name="tolerance")
    cost = cp.Parameter(name="curtail_cost") * cp.sum(curtailed) + MISS_COST * miss
    limits = [curtailed >= 0, curtailed <= cp.Parameter(nodes, name="curtailable"), miss >= 0]
    loaded, powers = 0, {}
    for kind, relief in (("p", curtailed), ("q", 0)):
        power = powers[kind] = cp.Variable(nodes, name=kind)
        floor, ceiling, pull = (cp.Parameter(nodes, name=f"{kind}_{name}") for name in ("floor", "ceiling", "pull"))
        limits += [floor <= power, power <= ceiling + relief]
        cost += stiffness @ cp.square(power) - pull @ power
        if rows:
            loaded = loaded + cp.Parameter((rows, nodes), name=f"{kind}_factors") @ power
    gap = cp.sum(powers["p"]) - cp.Parameter(name="request")
    limits += [gap <= tolerance + miss, -gap <= tolerance + miss]
    if rows:
        excess = cp.Variable(rows, name="excess")
        limits += [excess >= 0, loaded <= cp.Parameter(rows, name="bound") + excess]
        cost += EXCESS_COST * cp.sum(excess)
    return CompiledProblem(cp.Problem(cp.Minimize(cost), limits), 1e-8)


class _BindingRows:
    """Adds rows as they are violated, and keeps them from slot to slot until they have long been slack."""

    _PATIENCE = 8
    _AT_ONCE = 4
    _ENOUGH = 16

    def __init__(self) -> None:
        self._slack_for: dict[int, int] = {}
        self._unmet = False
        self._nearest: list[int] = []  # all rows, from the nearest to its limit in the last solution

    def solve(self, limits: Limits, unit_kw: float, attempt: Callable[[Limits], Bands]) -> Bands:
        kept = [row for row in self._nearest if row in self._slack_for and row < len(limits.bound_kw)]
        rows = kept[: self._ENOUGH if self._unmet else None]
        while True:
            # Padding to a few sizes means that few problems have to be compiled.
            size = next(
                size
                for size in (0, 2, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, len(limits.bound_kw))
                if size >= len(rows)
            )
            # The spare places go to the rows likeliest to bind next, which often saves a solve.
            spare = (row for row in self._nearest if row not in rows and row < len(limits.bound_kw))
            rows += list(islice(spare, size - len(rows)))
            shape = size, limits.per_kw.shape[1]
            chosen = Limits(np.zeros(shape), np.zeros(shape), np.full(size, unit_kw))
            for padded, values in zip(vars(chosen).values(), vars(limits).values(), strict=True):
                padded[: len(rows)] = values[rows]
            result = attempt(chosen)
            excess_kw = limits.worst_excess_kw(result.p_kw, result.q_kvar).max(axis=1)
            self._nearest = np.argsort(-excess_kw, kind="stable").tolist()
            violated = np.setdiff1d(np.flatnonzero(excess_kw > _TOLERANCE * unit_kw), rows)
            # Where limits cannot be met, hundreds of rows are violated. The worst of them then stand for the rest.
            if len(rows) >= self._ENOUGH:
                violated = violated[excess_kw[violated] > 1.05 * excess_kw[rows].max()]
            if not len(violated):
                break
            rows += self._unlike(limits, violated[np.argsort(-excess_kw[violated], kind="stable")])
        ages = {
            row: (self._slack_for.get(row, self._PATIENCE) + 1) * bool(excess_kw[row] < -1e-3 * unit_kw) for row in rows
        }
        self._slack_for = {row: age for row, age in ages.items() if age <= self._PATIENCE}
        result.excess_kw = float(excess_kw.max(initial=0))
        self._unmet = result.excess_kw > 1e-3 * unit_kw
        return result

    def _unlike(self, limits: Limits, worst_first: np.ndarray) -> list[int]:
        """Neighbouring buses give nearly the same row, and meeting the worst of them tends to meet the rest."""
        directions = limits.per_kw[worst_first] / np.linalg.norm(
            limits.per_kw[worst_first], axis=1, keepdims=True
        ).clip(1e-12)
        picked = [0]
        for index in range(1, len(worst_first)):
            if len(picked) < self._AT_ONCE and (directions[picked] @ directions[index]).max() < 0.95:
                picked.append(index)
        return worst_first[picked].tolist()


class NetworkProblems:
    """Both raise `SolveFailed`. `sizes` is in households; a larger home is moved further from its preference."""

    def __init__(self, phases: tuple[str, ...], sizes: FloatArray, weights: NetworkWeights) -> None:
        self._phases, self._weights, self._unit_kw = phases, weights, float(sizes.mean())
        self._sizes = sizes / self._unit_kw
        self._rows = {"band": _BindingRows(), "setpoints": _BindingRows()}

    def _common(
        self,
        floors: FloatArray,
        references: FloatArray,
        ceilings: FloatArray,
        stiffness: FloatArray,
        curtailable_kw: FloatArray,
        curtail: bool,
    ) -> tuple[dict[str, FloatArray | float], float]:
        """The parameters that both share, from P and Q stacked; and the constant that completes their squares."""
        unit_kw = self._unit_kw
        values: dict[str, FloatArray | float] = {
            "stiffness": stiffness,
            "curtailable": curtailable_kw / unit_kw + _MARGIN,
        }
        values["curtail_cost"] = ALLOWED_CURTAIL_COST if curtail else CURTAIL_COST
        for kind, floor, reference, ceiling in zip(
            "pq", floors / unit_kw, references / unit_kw, ceilings / unit_kw, strict=True
        ):
            values |= {
                f"{kind}_floor": floor - _MARGIN,
                f"{kind}_ceiling": ceiling + _MARGIN,
                f"{kind}_pull": 2 * stiffness * reference,
            }
        return values, float((stiffness * (references / unit_kw) ** 2).sum())

    def band(self, homes: Bands, limits: Limits, request_kw: FloatArray | None, curtail: bool = False) -> Bands:
        """Aggregator A: the band within the homes' of which the network can carry every corner."""
        unit_kw, weights, (nodes, slots) = self._unit_kw, self._weights, homes.curtailable_kw.shape
        stiffness = _band_stiffness(self._sizes, slots, weights)
        values, constant = self._common(
            *np.stack([homes.p_kw, homes.q_kvar], axis=1), stiffness, homes.curtailable_kw, curtail
        )  # type: ignore[call-arg]
        values["own_reward"] = (
            weights.kept_share_reward / slots * per_kw_of_band(homes.p_kw, unit_kw * self._sizes) * unit_kw
        )
        # Beyond what the homes can do, a request would only outweigh the network.
        reach_kw = homes.p_kw[0].sum(axis=0), (homes.p_kw[2] + curtail * homes.curtailable_kw).sum(axis=0)
        urge = values["urge"] = np.sqrt((request_kw is not None) * weights.request / slots / nodes)
        values["request"] = urge * np.clip(0 if request_kw is None else request_kw, *reach_kw) / unit_kw

        def attempt(chosen: Limits) -> Bands:
            rows: dict[str, FloatArray] = {"bound": chosen.bound_kw[:, None] / unit_kw}
            for kind, factors in (("p", chosen.per_kw), ("q", chosen.per_kvar)):
                rows |= {f"{kind}_rising": np.maximum(factors, 0), f"{kind}_falling": np.minimum(factors, 0)}
            solution = _three_trajectories(
                self._phases, tuple(self._sizes), slots, len(chosen.bound_kw), weights
            ).solve(values | rows)
            p_kw, q_kvar = (
                np.sort([solution[f"{kind}_{name}"] for name in ("lower", "nominal", "upper")], axis=0) for kind in "pq"
            )
            return self._result(solution, p_kw, q_kvar, constant)

        return self._rows["band"].solve(limits, unit_kw, attempt)

    def setpoints(
        self,
        homes: Bands,
        firm_kvar: FloatArray,
        reference: FloatArray,
        limits: Limits,
        request_kw: float,
        curtail: bool = False,
    ) -> Bands:
        """Aggregator B, for the first slot. `reference` is P and Q by node; the result has one trajectory.

        Its `curtailable_kw` is what must be curtailed. Q stays within what holds whatever P is.
        """
        unit_kw, own_kvar = self._unit_kw, homes.q_kvar[1, :, 0]
        floors, ceilings = (
            np.array([homes.p_kw[0, :, 0], own_kvar - firm_kvar]),
            np.array([homes.p_kw[2, :, 0], own_kvar + firm_kvar]),
        )
        values, constant = self._common(
            floors, reference, ceilings, 1 / self._sizes, homes.curtailable_kw[:, 0], curtail
        )
        values |= {"request": request_kw / unit_kw, "tolerance": self._weights.tolerance_kw / unit_kw}

        def attempt(chosen: Limits) -> Bands:
            rows = {
                "bound": chosen.bound_kw / unit_kw,
                "p_factors": chosen.per_kw,
                "q_factors": chosen.per_kvar,
            }
            solution = _nearest_setpoints(len(self._sizes), len(chosen.bound_kw)).solve(values | rows)
            return self._result(solution, solution["p"][None, :, None], solution["q"][None, :, None], constant)

        return self._rows["setpoints"].solve(limits, unit_kw, attempt)

    def _result(self, solution: Solution, p: FloatArray, q: FloatArray, constant: float) -> Bands:
        curtailed = np.where(solution["curtailed"] > _TOLERANCE, solution["curtailed"], 0).reshape(len(self._sizes), -1)
        return Bands(
            self._unit_kw * p,
            self._unit_kw * q,
            self._unit_kw * curtailed,
            float(solution["cost"]) + constant,
        )
