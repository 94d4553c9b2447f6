"""The loads that carry the co-simulation's injections into an OpenDSS circuit."""

import numpy as np

from grids.dss_engine import Dss, run
from grids.dss_wiring import BusWiring
from grids.flow import (
    ALL_PHASES,
    CONNECTIONS,
    DELTA,
    PHASES,
    SINGLE_CONNECTIONS,
    WYE,
    BoolArray,
    ComplexArray,
    FloatArray,
    GridError,
    Net,
)

_NO_GROWTH = "mosaik_sims_no_growth"  # even a fixed load grows with the circuit's Year
# OpenDSS turns a load into an impedance outside vminpu..vmaxpu, so that band is wider than any real voltage.
_CONSTANT_POWER = f"model=1 status=fixed growth={_NO_GROWTH} vlowpu=0.01 vminpu=0.3 vmaxpu=3"
_NOTHING_KVA = 1e-9


class Carriers:
    """A load of one phase for each bus and connection. It is created when it first has power to carry."""

    def __init__(self, dss: Dss, net: Net) -> None:
        self._dss = dss
        self._buses: list[str] = net.bus["name"].tolist()
        self._wiring: list[BusWiring] = [net["dss_wiring"][bus] for bus in self._buses]
        self._shares = np.array([_shares(wiring) for wiring in self._wiring])  # (bus, connection, carrier)
        self._even_shares = np.array([_even_shares(wiring) for wiring in self._wiring])  # (bus, connection)
        self._lacking = self._shares.sum(axis=2) == 0  # (bus, connection)
        self._lacking[:, ALL_PHASES] = False
        self._without_neutral = np.tile(self._lacking[:, WYE].all(axis=1, keepdims=True), 3)  # (bus, phase)
        self._names: dict[tuple[int, int], str] = {}  # by the row and column of the injections
        self._carried_kva = np.zeros((len(net.bus), len(CONNECTIONS)), complex)
        run(dss, f"New GrowthShape.{_NO_GROWTH} npts=1 year=[1] mult=[1]")

    def servable_kva(self, injections_kva: ComplexArray, live: BoolArray) -> ComplexArray:
        """The injections as carriers take them, without what lies on a phase that is not `live`: (bus, phase)."""
        injections_kva = np.where(live.any(axis=1, keepdims=True), injections_kva, 0)
        injections_kva = with_thirds_joined(injections_kva, self._without_neutral)
        self._check_connections(injections_kva)
        connected = np.ones(injections_kva.shape, bool)
        connected[:, WYE] = live
        connected[:, DELTA] = live & np.roll(live, -1, axis=1)
        connected_kva = np.where(connected, injections_kva, 0)
        single_kva = np.where(connected, connected_kva + connected_kva[:, ALL_PHASES, None] * self._even_shares, 0)
        return np.einsum("bc,bck->bk", single_kva, self._shares)

    def carry(self, wanted_kva: ComplexArray) -> None:
        """Set the loads to what `servable_kva` has given. Only those whose power changes are touched."""
        loads = self._dss.Loads
        for row, column in np.argwhere(wanted_kva != self._carried_kva).tolist():
            if (row, column) not in self._names:
                self._names[row, column] = self._create_load(row, CONNECTIONS[column])
            loads.Name(self._names[row, column])
            loads.kW(wanted_kva[row, column].real)
            loads.kvar(wanted_kva[row, column].imag)
        self._carried_kva = wanted_kva

    def carry_nothing(self) -> None:
        self.carry(np.zeros_like(self._carried_kva))

    def _check_connections(self, injections_kva: ComplexArray) -> None:
        for row, column in np.argwhere(self._lacking & (np.abs(injections_kva) > _NOTHING_KVA)):
            bus = self._buses[row]
            connection = CONNECTIONS[column]
            phases = "".join(self._wiring[row].nodes)
            if connection in PHASES and not self._wiring[row].returns:
                raise GridError(f"bus {bus} has no neutral. Connect between phases there.")
            raise GridError(f"bus {bus} has only phases {phases}, so nothing can be on {connection}.")

    def _create_load(self, row: int, connection: str) -> str:
        """Returns its name."""
        wiring = self._wiring[row]
        start, end = wiring.span(connection)
        kv = wiring.nominal_v[connection] / 1000
        name = f"mosaik_sims_injection_{row}_{connection}"
        terminal = f"{self._buses[row]}.{start}.{end}"
        run(self._dss, f'New Load.{name} bus1="{terminal}" phases=1 kv={kv} kw=0 kvar=0 {_CONSTANT_POWER}')
        return name


def with_thirds_joined(injections_kva: ComplexArray, lacking: BoolArray) -> ComplexArray:
    """Where a phase is `lacking`, of shape (bus, phase), its power is a third of some on "abc", and goes back there."""
    wye_kva = injections_kva[:, WYE]
    on_lacking_kva = wye_kva[np.arange(len(wye_kva)), lacking.argmax(axis=1)]
    third_kva = np.where(lacking.any(axis=1), on_lacking_kva, 0)
    joined_kva = injections_kva.copy()
    joined_kva[:, WYE] -= third_kva[:, None]
    joined_kva[:, ALL_PHASES] += 3 * third_kva
    return joined_kva


def _shares(wiring: BusWiring) -> FloatArray:
    """How the power on each single connection is shared among the bus's carriers: (connection, carrier)."""
    shares = np.zeros((len(CONNECTIONS), len(CONNECTIONS)))
    for column, connection in enumerate(SINGLE_CONNECTIONS, 1):
        if connection in wiring.nominal_v:
            carriers = list(connection) if wiring.shares_legs and connection == wiring.legs else [connection]
            shares[column, [CONNECTIONS.index(carrier) for carrier in carriers]] = 1 / len(carriers)
    return shares


def _even_shares(wiring: BusWiring) -> list[float]:
    """Each connection's share of the power on "abc"."""
    return [1 / len(wiring.even) if connection in wiring.even else 0.0 for connection in CONNECTIONS]
