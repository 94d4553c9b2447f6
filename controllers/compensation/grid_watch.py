"""What the grid's measured state says to the dispatcher: marginal losses, distances and vetoes."""

from typing import Any

import numpy as np

from controllers.arrays import FloatArray, IntArray
from controllers.compensation.dispatch import GridView

_CARRIES = 0.05  # of a node's power, for a branch to be loaded by it


def marginal_losses(vm_pu: FloatArray) -> FloatArray:
    """Losses for each kW more consumed, but for a constant.

    One more kW adds 2 Σ R P / V² along its path, which is also by how much the squared voltage has fallen there.
    That leaves out the fall by X Q, which is small in low-voltage cables.
    """
    return 1 - vm_pu**2


class GridWatch:
    def __init__(self, cluster_of: IntArray, clusters: int, band_pu: tuple[float, float], with_distances: bool) -> None:
        self._homes = [np.flatnonzero(cluster_of == cluster) for cluster in range(clusters)]
        self._band_pu, self._vm_pu = band_pu, np.ones(len(cluster_of))
        self._branches: list[tuple[int, FloatArray, FloatArray] | None] = [None] * clusters
        self._distances_m = np.full((len(cluster_of),) * 2, np.inf) if with_distances else None

    def view(self, vm_pu: FloatArray, networks: list[Any], measurements: list[Any]) -> GridView:
        self._vm_pu = np.where(np.isnan(vm_pu), self._vm_pu, vm_pu)
        no_more, no_less = self._vm_pu <= self._band_pu[0], self._vm_pu >= self._band_pu[1]
        for cluster, (network, measured, homes) in enumerate(zip(networks, measurements, self._homes, strict=True)):
            known = self._branches[cluster]
            if network and (known is None or known[0] != network["version"]):
                known = self._learn(cluster, network)
            if known and measured and measured["version"] == known[0] and len(known[1]):
                _, ratings_kva, per_kw = known
                p_kw, q_kvar = np.reshape(measured["last"][-2 * len(ratings_kva) :], (2, -1))
                for branch in np.flatnonzero(p_kw**2 + q_kvar**2 > ratings_kva**2):
                    no_more[homes] |= np.sign(p_kw[branch]) * per_kw[branch] > _CARRIES
                    no_less[homes] |= np.sign(p_kw[branch]) * per_kw[branch] < -_CARRIES
        return GridView(marginal_losses(self._vm_pu), self._distances_m, no_more, no_less)

    def _learn(self, cluster: int, network: dict[str, Any]) -> tuple[int, FloatArray, FloatArray]:
        first, ratings_kva, homes = (
            len(network["voltages"]),
            np.array(network["ratings_kva"]),
            self._homes[cluster],
        )
        known = self._branches[cluster] = (
            network["version"],
            ratings_kva,
            np.array(network["per_kw"][first : first + len(ratings_kva)]),
        )
        if self._distances_m is not None:
            distances_m = np.array(network["distances_m"])
            self._distances_m[np.ix_(homes, homes)] = np.where(distances_m < 0, np.inf, distances_m)
        return known
