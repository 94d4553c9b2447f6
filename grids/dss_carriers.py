"""The loads that carry the co-simulation's injections into an OpenDSS circuit."""

import numpy as np

from grids.dss_engine import Dss, run
from grids.flow import CONNECTIONS, DELTA, WYE, ComplexArray, GridError, Net, wye_part

# The nodes of a bus that each connection lies between. Node 0 is the ground.
_NODES = {"a": "1.0", "b": "2.0", "c": "3.0", "ab": "1.2", "bc": "2.3", "ca": "3.1"}
# OpenDSS turns a load into an impedance outside vminpu..vmaxpu, so that band is wider than any real voltage.
_CONSTANT_POWER = "model=1 status=fixed vlowpu=0.01 vminpu=0.3 vmaxpu=3"
_EVEN_WITHIN_KVA = 1e-9


class Carriers:
    """A load of one phase for each bus and connection. It is created when it first has power to carry."""

    def __init__(self, dss: Dss, net: Net) -> None:
        self._dss = dss
        self._net = net
        self._names: dict[tuple[int, int], str] = {}  # by the row and column of the injections
        self._carried_kva = np.zeros((len(net.bus), len(CONNECTIONS)), complex)

    def carry(self, injections_kva: ComplexArray) -> None:
        """Set the loads to these injections. Only those whose power changes are touched."""
        wanted_kva = self._on_single_connections(injections_kva)
        loads = self._dss.Loads
        for row, column in np.argwhere(wanted_kva != self._carried_kva).tolist():
            if (row, column) not in self._names:
                self._names[row, column] = self._create_load(row, CONNECTIONS[column])
            loads.Name(self._names[row, column])
            loads.kW(wanted_kva[row, column].real)
            loads.kvar(wanted_kva[row, column].imag)
        self._carried_kva = wanted_kva

    def _on_single_connections(self, injections_kva: ComplexArray) -> ComplexArray:
        """The same power with nothing on "abc": that goes to the phases, or without a neutral to their pairs."""
        wye_kva = wye_part(injections_kva)
        single_kva = np.zeros(injections_kva.shape, complex)
        if self._net["three_wire"]:
            self._check_even(wye_kva)
            single_kva[:, DELTA] = injections_kva[:, DELTA] + wye_kva
        else:
            single_kva[:, WYE] = wye_kva
            single_kva[:, DELTA] = injections_kva[:, DELTA]
        return single_kva

    def _check_even(self, wye_kva: ComplexArray) -> None:
        """Power that differs between the phases needs a neutral to return by."""
        uneven = np.abs(wye_kva - wye_kva[:, :1]).max(axis=1) > _EVEN_WITHIN_KVA
        if uneven.any():
            bus = self._net.bus["name"].iloc[uneven.argmax()]
            raise GridError(f"bus {bus} has no neutral. Connect between phases there.")

    def _create_load(self, row: int, connection: str) -> str:
        """Returns its name."""
        buses = self._net.bus
        bus = buses["name"].iat[row]
        phases = buses.phases.iat[row]
        if not set(connection) <= set(phases):
            raise GridError(f"bus {bus} has only phases {phases}, so nothing can be on {connection}.")
        kv = buses.vn_kv.iat[row]
        if len(connection) == 1:
            kv /= np.sqrt(3)
        name = f"mosaik_sims_injection_{row}_{connection}"
        terminal = f"{bus}.{_NODES[connection]}"
        run(self._dss, f"New Load.{name} bus1={terminal} phases=1 kv={kv} kw=0 kvar=0 {_CONSTANT_POWER}")
        return name
