"""The power, current and losses of the skeleton's lines and transformers."""

from dataclasses import dataclass

import numpy as np

from grids.dss_engine import Dss, Terminal, activate, as_complex, ask_list, terminals_of
from grids.dss_wiring import BusWiring
from grids.flow import PHASES, ComplexArray, FloatArray, Net


@dataclass
class BranchFlows:
    from_kva: ComplexArray  # (branch, phase); into the first terminal, or out of a further winding
    current_ka: FloatArray  # (branch,); a transformer's is referred to its first winding
    losses_kw: FloatArray  # (branch,)


@dataclass
class _Branch:
    """How one row is read off the conductors of its element, which are listed terminal by terminal."""

    element: str
    to_phases: FloatArray  # (conductor, phase); the share of each conductor's power that counts for each phase
    current_weights: FloatArray  # (conductor,); the largest weighted current is the one to hold against `rated_ka`
    rated_ka: float
    has_losses: bool = True  # those of a transformer are all in its first row


class BranchReader:
    def __init__(self, dss: Dss, net: Net) -> None:
        self._dss = dss
        self._wiring: dict[str, BusWiring] = net["dss_wiring"]
        self._branches = [self._line(f"Line.{line.name}", line.max_i_ka) for line in net.line.itertuples()]
        for row, is_further in zip(net.trafo.itertuples(), net.trafo["element"].duplicated(), strict=True):
            further_bus = net.bus["name"][row.lv_bus] if is_further else None
            self._branches.append(self._transformer(row.element, 1000 * row.sn_mva, further_bus))
        self.elements = [branch.element for branch in self._branches]
        self.rated_ka: FloatArray = np.array([branch.rated_ka for branch in self._branches], float)

    def read(self) -> BranchFlows:
        count = len(self._branches)
        flows = BranchFlows(np.zeros((count, 3), complex), current_ka=np.zeros(count), losses_kw=np.zeros(count))
        for row, branch in enumerate(self._branches):
            element = activate(self._dss, branch.element)
            kva = as_complex(element.Powers())
            flows.from_kva[row] = kva @ branch.to_phases
            flows.current_ka[row] = (np.abs(as_complex(element.Currents())) * branch.current_weights).max() / 1000
            if branch.has_losses:
                flows.losses_kw[row] = kva.real.sum()  # what enters at all terminals and does not leave
        return flows

    def _line(self, element: str, rated_ka: float) -> _Branch:
        terminals = terminals_of(self._dss, element)
        return _Branch(
            element=element,
            to_phases=self._to_phases(terminals, signs=[1, 0]),
            current_weights=self._on_phase_conductors(element, weights=[1, 1]),
            rated_ka=rated_ka,
        )

    def _transformer(self, element: str, rated_kva: float, further_bus: str | None) -> _Branch:
        """The row of the windings at a further bus, or that of the whole transformer.

        One with two windings is rated on its first. One with more is as loaded as its most loaded winding.
        """
        terminals = terminals_of(self._dss, element)
        kv = np.array(ask_list(self._dss, element, "kVs"), float)
        kva = np.array(ask_list(self._dss, element, "kVAs"), float)
        is_first = np.arange(len(terminals)) == 0
        if further_bus is None:
            judged = is_first | (len(terminals) > 2)
            signs = np.where(is_first, 1, 0)
        else:
            judged = np.array([terminal.bus == further_bus for terminal in terminals])
            signs = np.where(judged, -1, 0)
        phase_factor = np.sqrt(3) if activate(self._dss, element).NumPhases() > 1 else 1
        weights = np.where(judged, kv / kv[0] * rated_kva / kva, 0)
        return _Branch(
            element=element,
            to_phases=self._to_phases(terminals, signs.tolist()),
            current_weights=self._on_phase_conductors(element, weights.tolist()),
            rated_ka=rated_kva / kv[0] / phase_factor / 1000,
            has_losses=further_bus is None,
        )

    def _on_phase_conductors(self, element: str, weights: list[float]) -> FloatArray:
        """Each terminal's weight on its conductors, but for a winding's neutral, which comes after the phases."""
        active = activate(self._dss, element)
        is_phase = np.arange(active.NumConductors()) < active.NumPhases()
        return np.outer(weights, is_phase).ravel()

    def _to_phases(self, terminals: list[Terminal], signs: list[int]) -> FloatArray:
        """What a neutral carries is shared among the terminal's phases, so that they add up to its whole power."""
        blocks = []
        for terminal, sign in zip(terminals, signs, strict=True):
            nodes = self._wiring[terminal.bus].nodes
            shares = np.array([[nodes.get(phase) == node for phase in PHASES] for node in terminal.nodes], float)
            used = shares.any(axis=0)
            shares[~shares.any(axis=1)] = used / max(used.sum(), 1)
            blocks.append(sign * shares)
        return np.vstack(blocks)
