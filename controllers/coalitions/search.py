"""A local search that values negative correlation: moves and swaps, restarted by shaking."""

import numpy as np
from scipy.special import ndtri

from controllers.arrays import FloatArray, IntArray
from controllers.coalitions.contracts import Market, Structure
from controllers.coalitions.paper import Progress

_FREE = -1
_SHORTLIST, _SWAPS = 10, 5
_PULL = 1e-6  # draws an invalid coalition towards validity, and never outweighs utility


class _Search:
    def __init__(self, market: Market, owner: IntArray, count: int) -> None:
        self._market, self.owner = market, owner.copy()
        self._totals = np.array([market.total_kw(np.flatnonzero(owner == c).tolist()) for c in range(count)])
        self._sizes = np.bincount(owner[owner != _FREE], minlength=count)
        self._values = self._value(market.contracts(self._totals), self._sizes)

    @property
    def utility(self) -> float:
        return float(np.maximum(self._values, 0).sum())

    def _value(self, contracts: FloatArray, sizes: IntArray) -> FloatArray:
        market = self._market
        short = _PULL * (np.minimum(contracts - market.p_min_kw, 0) / market.p_max_kw - 1e-3)
        return np.where(market.valid(contracts), market.utility(contracts, sizes), short)

    def _promise(self, coalition: int) -> FloatArray:
        """Two estimates of what each agent adds to the contract, or as a member gives it, for shortlisting.

        One is its mean surplus at the times that set the contract; the other is Gaussian, with signed covariances.
        """
        market, inside = self._market, self.owner == coalition
        samples = market.surplus_kw.shape[1]
        first, last = (
            max(market.rank - samples // 100 - 1, 0),
            min(market.rank + samples // 100 + 1, samples - 1),
        )
        deciding = np.argpartition(self._totals[coalition], [first, last])[first : last + 1]
        shared, sign = market.covariance_kw2[inside].sum(axis=0), np.where(inside, -1, 1)
        variance = max(shared[inside].sum(), 0)
        changed = np.sqrt(np.maximum(variance + 2 * sign * shared + np.diag(market.covariance_kw2), 0))
        gaussian = market.mean_kw + ndtri(market.phi) * sign * (changed - np.sqrt(variance))
        return np.array([market.surplus_kw[:, deciding].mean(axis=1), gaussian])

    def _moves(self, coalition: int) -> tuple[IntArray, IntArray]:
        """Pairs of who joins and who leaves, either of which may be nobody."""
        promise = self._promise(coalition)

        def best(agents: np.ndarray, sign: int, most: int) -> list[int]:
            rows = np.flatnonzero(agents)
            return sorted(
                set(rows[np.argsort(-sign * promise[:, rows], axis=1, kind="stable")[:, :most]].ravel().tolist())
            )

        inside, free = self.owner == coalition, self.owner == _FREE
        moves = [(joins, _FREE) for joins in best(free, 1, _SHORTLIST) + best(~free & ~inside, 1, _SHORTLIST)]
        moves += [(_FREE, leaves) for leaves in best(inside, -1, _SHORTLIST)]
        moves += [
            (joins, leaves)
            for joins in best(free, 1, _SWAPS) + best(~free & ~inside, 1, _SWAPS)
            for leaves in best(inside, -1, _SWAPS)
        ]
        joining, leaving = np.array(moves, int).reshape(-1, 2).T
        return joining, leaving

    def improve(self, coalition: int) -> bool:
        """Make its best move. One who leaves takes the place of the one who joins."""
        market, (joining, leaving) = self._market, self._moves(coalition)
        change_kw = market.surplus_kw[joining] * (joining != _FREE)[:, None]
        change_kw[leaving != _FREE] -= market.surplus_kw[leaving[leaving != _FREE]]
        growth = (joining != _FREE).astype(int) - (leaving != _FREE)
        own = self._value(market.contracts(self._totals[coalition] + change_kw), self._sizes[coalition] + growth)
        gains, sources = own - self._values[coalition], np.where(joining != _FREE, self.owner[joining], _FREE)
        poached, theirs = sources != _FREE, np.zeros(len(gains))
        others = sources[poached]
        theirs[poached] = self._value(
            market.contracts(self._totals[others] - change_kw[poached]), self._sizes[others] - growth[poached]
        )
        gains[poached] += theirs[poached] - self._values[others]
        if not len(gains) or gains[(move := int(gains.argmax()))] <= 1e-9 * np.abs(self._values).sum():
            return False
        for who, sign, value, agent in ((coalition, 1, own, joining), (sources[move], -1, theirs, leaving)):
            if who != _FREE:
                self._totals[who] += sign * change_kw[move]
                self._sizes[who] += sign * growth[move]
                self._values[who] = value[move]
            if agent[move] != _FREE:
                self.owner[agent[move]] = who
        return True

    def descend(self, progress: Progress | None = None) -> None:
        improved = True
        while improved:
            improved = False
            for coalition in range(len(self._sizes)):
                while self.improve(coalition):
                    improved = True
                    if progress is not None:
                        progress.append((self.utility, int(self._sizes.sum())))


def search(market: Market, start: Structure, rng: np.random.Generator) -> tuple[Structure, Progress]:
    """Never worse than `start`. Small sets are shaken often, since that costs little there."""
    owner, count = np.full(market.agents, _FREE), len(start)
    for coalition, members in enumerate(start):
        owner[members] = coalition
    best, progress = _Search(market, owner, count), Progress()
    best.descend(progress)
    for shake in range(int(np.clip(2e7 // market.surplus_kw.size, 2, 80))):
        owner = best.owner.copy()
        if shake % 2:
            owner[owner == rng.integers(count)] = _FREE
        shaken = rng.choice(market.agents, min(int(rng.integers(2, 8)), market.agents), replace=False)
        owner[shaken] = rng.integers(_FREE, count, len(shaken))
        trial = _Search(market, owner, count)
        trial.descend()
        best = trial if trial.utility > best.utility else best
        progress.append((best.utility, int((best.owner != _FREE).sum())))
    found = [np.flatnonzero(best.owner == coalition).tolist() for coalition in range(count)]
    return [members for members in max(found, start, key=market.total_utility) if members], progress
