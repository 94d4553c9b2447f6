"""Algorithm 1: decorrelated cliques grow greedily into coalitions."""

import numpy as np

from controllers.arrays import FloatArray
from controllers.coalitions.cliques import Seeds, decorrelation_distance, seed_cliques
from controllers.coalitions.market import Formed, Market, Step

_ROUNDING = 1e-12  # a relative gain in utility that is too small to count


def decorrelated(market: Market, count: int, clique_size: int) -> Formed:
    """Algorithm 1: seeds take turns to add their best neighbour, and drop a member who lowers their utility."""
    seeds = seed_cliques(decorrelation_distance(market.correlation), clique_size, count)
    growth = _Growth(market, seeds)
    progress = []
    improving = True
    while improving:
        improving = False
        for coalition in range(len(growth.structure)):
            for change in (growth.add_best_neighbour, growth.drop_worst_member):
                if change(coalition):
                    progress.append(growth.standing())
                    improving = True
    return Formed(structure=growth.structure, progress=progress)


class _Growth:
    """The coalitions while they grow. A method that may change one says whether it did."""

    def __init__(self, market: Market, seeds: Seeds) -> None:
        self.structure = [list(clique) for clique in seeds.cliques]
        self._market = market
        self._adjacent = seeds.adjacent
        self._totals_kw = np.array([market.total_kw(members) for members in self.structure])
        self._contracts_kw = market.contracts_kw(self._totals_kw)
        self._free = np.ones(market.agents, bool)
        for members in self.structure:
            self._free[members] = False

    def standing(self) -> Step:
        sizes = [len(members) for members in self.structure]
        return Step(utility=float(self._market.utility(self._contracts_kw, sizes).sum()), agents=sum(sizes))

    def add_best_neighbour(self, coalition: int) -> bool:
        """An invalid seed has no utility to raise, so it grows by contract until it is valid."""
        members = self.structure[coalition]
        neighbours = np.flatnonzero(self._free & self._adjacent[members].any(axis=0))
        if not len(neighbours):
            return False
        contracts_kw = self._market.contracts_with_kw(self._totals_kw[coalition], neighbours, sign=1)
        best_kw = contracts_kw.max()
        present_kw = self._contracts_kw[coalition]
        nearer_to_valid = not self._market.valid(present_kw) and best_kw > present_kw
        if not (nearer_to_valid or self._gains(coalition, best_kw, len(members) + 1)):
            return False
        agent = int(neighbours[contracts_kw.argmax()])
        members.append(agent)
        self._free[agent] = False
        self._totals_kw[coalition] += self._market.surplus_kw[agent]
        self._contracts_kw[coalition] = best_kw
        return True

    def drop_worst_member(self, coalition: int) -> bool:
        members = self.structure[coalition]
        if len(members) == 1:
            return False
        contracts_kw = self._market.contracts_with_kw(self._totals_kw[coalition], np.array(members), sign=-1)
        best_kw = contracts_kw.max()
        if not self._gains(coalition, best_kw, len(members) - 1):
            return False
        agent = members.pop(contracts_kw.argmax())
        self._free[agent] = True
        self._totals_kw[coalition] -= self._market.surplus_kw[agent]
        self._contracts_kw[coalition] = best_kw
        return True

    def _gains(self, coalition: int, contract_kw: FloatArray, size: int) -> bool:
        """Eq. 12: whether the marginal contribution δ of a change to this contract and size is positive."""
        present = self._market.utility(self._contracts_kw[coalition], len(self.structure[coalition]))
        return bool(self._market.utility(contract_kw, size) > present * (1 + _ROUNDING))
