"""The voltages that a circuit's connections see, each over its own nominal."""

import numpy as np

from grids.dss_engine import GROUND, Dss, as_complex
from grids.dss_wiring import BusWiring
from grids.flow import PAIRS, PHASES, BoolArray, ComplexArray, IntArray, Net

_DEAD_BELOW_PU = 0.01
# Two places after those of OpenDSS's nodes.
_AT_GROUND = -2
_MISSING = -1


class VoltageReader:
    def __init__(self, dss: Dss, net: Net) -> None:
        self._dss = dss
        self._wiring: dict[str, BusWiring] = {bus: net["dss_wiring"][bus] for bus in net.bus["name"]}
        buses = self._wiring.values()
        self.wired = np.array([[phase in bus.nodes for phase in PHASES] for bus in buses])  # (bus, phase)
        self._three_wire = np.array([not bus.returns for bus in buses])
        self._phase_v = np.array([[bus.nominal_v.get(phase, np.nan) for phase in PHASES] for bus in buses])
        self._pair_v = np.array([[bus.nominal_v.get(pair, np.nan) for pair in PAIRS] for bus in buses])
        self._node_names: list[str] = []

    def read(self, live: BoolArray) -> tuple[ComplexArray, ComplexArray]:
        """Of shape (bus, phase) and (bus, pair). NaN where a phase is missing, dead or not among the `live` ones."""
        self._find_nodes()
        volts = np.append(as_complex(self._dss.Circuit.AllBusVolts()), [0, np.nan])
        phase_volts = np.where(live, volts[self._phase_places], np.nan)
        with np.errstate(invalid="ignore"):
            phase_pu = (phase_volts - volts[self._return_places]) / self._phase_v
            phase_pu[self._three_wire] = self._to_star_point_pu(phase_volts[self._three_wire])
            pair_pu = (phase_volts - np.roll(phase_volts, -1, axis=1)) / self._pair_v
        alive = np.abs(phase_pu) > _DEAD_BELOW_PU
        return np.where(alive, phase_pu, np.nan), np.where(alive & np.roll(alive, -1, axis=1), pair_pu, np.nan)

    def _to_star_point_pu(self, phase_volts: ComplexArray) -> ComplexArray:
        """No load sees what the phases of a bus without a neutral have in common, such as V0 = (Va + Vb + Vc) / 3."""
        count = np.isfinite(phase_volts).sum(axis=1, keepdims=True)
        star_volts = np.nansum(phase_volts, axis=1, keepdims=True) / np.maximum(count, 1)
        pair_v = np.fmax.reduce(self._pair_v[self._three_wire], axis=1, keepdims=True)
        return (phase_volts - star_volts) / (pair_v / np.where(count == 3, np.sqrt(3), 2))

    def _find_nodes(self) -> None:
        """OpenDSS lists its nodes anew when elements come or go."""
        names = self._dss.Circuit.AllNodeNames()
        if names != self._node_names:
            self._node_names = names
            self._phase_places = self._places({name: bus.nodes for name, bus in self._wiring.items()})
            self._return_places = self._places({name: bus.returns for name, bus in self._wiring.items()})

    def _places(self, nodes_by_bus: dict[str, dict[str, int]]) -> IntArray:
        place_of = {name: place for place, name in enumerate(self._node_names)}
        place_of |= {f"{bus}.{GROUND}": _AT_GROUND for bus in nodes_by_bus}
        return np.array(
            [
                [place_of.get(f"{bus}.{nodes.get(phase)}", _MISSING) for phase in PHASES]
                for bus, nodes in nodes_by_bus.items()
            ]
        )
