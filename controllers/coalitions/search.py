"""A local search that values negative correlation: moves and swaps, restarted by shaking. It is not in the paper."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import ndtri

from controllers.arrays import BoolArray, FloatArray, IntArray
from controllers.coalitions.market import Formed, Market, Step, Structure

_FREE = -1  # in place of a coalition
_NOBODY = -1  # in place of an agent
_SHORTLIST = 10  # the agents, by each estimate, that are tried for joining or leaving
_SWAP_SHORTLIST = 5  # the same for swaps, of which every pair is tried
_PULL = 1e-6  # draws an invalid coalition towards validity, and never outweighs utility
_ROUNDING = 1e-9  # a relative gain that is too small to count
# Small sets are shaken often, since that costs little there.
_SHAKING_BUDGET = 2e7  # shakes × agents × samples
_FEWEST_SHAKES = 2
_MOST_SHAKES = 80
_FEWEST_SHAKEN = 2  # agents
_MOST_SHAKEN = 7


def search(market: Market, start: Structure, rng: np.random.Generator) -> Formed:
    """Improve `start` as far as single moves can, then shake the best so far and improve again. It is never worse."""
    count = len(start)
    owner = np.full(market.agents, _FREE)
    for coalition, members in enumerate(start):
        owner[members] = coalition
    best = _Assignment(market, owner, count)
    progress = best.improve()

    shakes = int(np.clip(_SHAKING_BUDGET // market.surplus_kw.size, _FEWEST_SHAKES, _MOST_SHAKES))
    for shake in range(shakes):
        trial = _Assignment(market, _shaken(best.owner, count, rng, dissolve=shake % 2 == 1), count)
        trial.improve()
        if trial.standing().utility > best.standing().utility:
            best = trial
        progress.append(best.standing())

    structure = max(best.structure(), start, key=market.total_utility)
    return Formed(structure=[members for members in structure if members], progress=progress)


def _shaken(owner: IntArray, count: int, rng: np.random.Generator, dissolve: bool) -> IntArray:
    """A copy in which a few agents are placed at random, after one coalition was dissolved if that is asked for."""
    owner = owner.copy()
    if dissolve:
        owner[owner == rng.integers(count)] = _FREE
    moved = min(int(rng.integers(_FEWEST_SHAKEN, _MOST_SHAKEN + 1)), len(owner))
    agents = rng.choice(len(owner), moved, replace=False)
    owner[agents] = rng.integers(_FREE, count, moved)
    return owner


@dataclass
class _Moves:
    """Changes that one coalition could make, with an entry or a row for each.

    One agent joins and one leaves, and either may be nobody. The one who leaves takes the place of the one who joins.
    """

    joining: IntArray
    leaving: IntArray
    source: IntArray  # the coalition that the one who joins comes from
    change_kw: FloatArray  # of the coalition's surplus in each sample; the source's is the opposite
    growth: IntArray  # of its size


class _Assignment:
    """Who is in which coalition, with the surplus, size and value of each kept up to date."""

    def __init__(self, market: Market, owner: IntArray, count: int) -> None:
        self.owner = owner  # each agent's coalition
        self._market = market
        self._count = count
        self._totals_kw = np.array([market.total_kw(members) for members in self.structure()])
        self._sizes = np.bincount(owner[owner != _FREE], minlength=count)
        self._values = self._value(self._totals_kw, self._sizes)

    def structure(self) -> Structure:
        return [np.flatnonzero(self.owner == coalition).tolist() for coalition in range(self._count)]

    def standing(self) -> Step:
        return Step(utility=float(np.maximum(self._values, 0).sum()), agents=int(self._sizes.sum()))

    def improve(self) -> list[Step]:
        """Let the coalitions take turns until none has a move that gains. Returns the standing after each move."""
        progress = []
        improving = True
        while improving:
            improving = False
            for coalition in range(self._count):
                while self._make_best_move(coalition):
                    progress.append(self.standing())
                    improving = True
        return progress

    def _value(self, totals_kw: FloatArray, sizes: IntArray) -> FloatArray:
        """The utility of a valid coalition. For any other it is just below 0, and the lower the more it lacks."""
        market = self._market
        contracts_kw = market.contracts_kw(totals_kw)
        below_zero = _PULL * (np.minimum(contracts_kw - market.p_min_kw, 0) / market.p_max_kw - 1e-3)
        return np.where(market.valid(contracts_kw), market.utility(contracts_kw, sizes), below_zero)

    def _make_best_move(self, coalition: int) -> bool:
        """Make the move that gains most for the coalition and its source together, if any gains."""
        moves = self._moves(coalition)
        own_values = self._value(self._totals_kw[coalition] + moves.change_kw, self._sizes[coalition] + moves.growth)
        gains = own_values - self._values[coalition]

        poaching = moves.source != _FREE
        sources = moves.source[poaching]
        source_values = np.zeros(len(gains))
        source_values[poaching] = self._value(
            self._totals_kw[sources] - moves.change_kw[poaching], self._sizes[sources] - moves.growth[poaching]
        )
        gains[poaching] += source_values[poaching] - self._values[sources]

        if not len(gains) or gains.max() <= _ROUNDING * np.abs(self._values).sum():
            return False
        best = int(gains.argmax())
        self._make(coalition, moves, best, own_values[best], source_values[best])
        return True

    def _make(self, coalition: int, moves: _Moves, move: int, own_value: float, source_value: float) -> None:
        source = moves.source[move]
        self._totals_kw[coalition] += moves.change_kw[move]
        self._sizes[coalition] += moves.growth[move]
        self._values[coalition] = own_value
        if source != _FREE:
            self._totals_kw[source] -= moves.change_kw[move]
            self._sizes[source] -= moves.growth[move]
            self._values[source] = source_value
        if moves.joining[move] != _NOBODY:
            self.owner[moves.joining[move]] = coalition
        if moves.leaving[move] != _NOBODY:
            self.owner[moves.leaving[move]] = source

    def _moves(self, coalition: int) -> _Moves:
        joining, leaving = np.array(self._promising_pairs(coalition), int).reshape(-1, 2).T
        joins = joining != _NOBODY
        leaves = leaving != _NOBODY
        change_kw = self._market.surplus_kw[joining]
        change_kw[~joins] = 0.0
        change_kw[leaves] -= self._market.surplus_kw[leaving[leaves]]
        return _Moves(
            joining=joining,
            leaving=leaving,
            source=np.where(joins, self.owner[joining], _FREE),
            change_kw=change_kw,
            growth=joins.astype(int) - leaves.astype(int),
        )

    def _promising_pairs(self, coalition: int) -> list[tuple[int, int]]:
        """Who joins and who leaves: single agents who join, then single members who leave, then swaps."""
        members = self.owner == coalition
        free = self.owner == _FREE
        worth_kw = np.array([self._deciding_surplus_kw(coalition), self._gaussian_worth_kw(members)])

        def joiners(most: int) -> list[int]:
            return _shortlist(worth_kw, free, most) + _shortlist(worth_kw, ~free & ~members, most)

        def leavers(most: int) -> list[int]:
            return _shortlist(-worth_kw, members, most)

        return [
            *product(joiners(_SHORTLIST), [_NOBODY]),
            *product([_NOBODY], leavers(_SHORTLIST)),
            *product(joiners(_SWAP_SHORTLIST), leavers(_SWAP_SHORTLIST)),
        ]

    def _deciding_surplus_kw(self, coalition: int) -> FloatArray:
        """One estimate of what each agent is worth to the contract: its mean surplus at the times that set it."""
        market = self._market
        reach = market.samples // 100 + 1  # about a percentile to either side
        first = max(market.rank - reach, 0)
        last = min(market.rank + reach, market.samples - 1)
        deciding = np.argpartition(self._totals_kw[coalition], [first, last])[first : last + 1]
        return market.surplus_kw[:, deciding].mean(axis=1)

    def _gaussian_worth_kw(self, members: BoolArray) -> FloatArray:
        """The other estimate: the Gaussian contract with each agent less that without it, from signed covariances."""
        market = self._market
        with_coalition_kw2 = market.covariance_kw2[members].sum(axis=0)
        variance_kw2 = max(with_coalition_kw2[members].sum(), 0)
        sign = np.where(members, -1, 1)  # a member would leave, and any other would join
        changed_kw2 = np.maximum(variance_kw2 + 2 * sign * with_coalition_kw2 + np.diag(market.covariance_kw2), 0)
        return market.mean_kw + ndtri(market.phi) * sign * (np.sqrt(changed_kw2) - np.sqrt(variance_kw2))


def _shortlist(estimates: FloatArray, among: BoolArray, most: int) -> list[int]:
    """Those of these agents that are among the `most` highest in any row of `estimates`."""
    agents = np.flatnonzero(among)
    highest = np.argsort(-estimates[:, agents], axis=1, kind="stable")[:, :most]
    return sorted(set(agents[highest].ravel().tolist()))
