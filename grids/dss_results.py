"""Reading the solution of an OpenDSS circuit into a `Flow`, whose rows are those of the skeleton."""

import numpy as np

from grids.dss_branches import BranchReader
from grids.dss_engine import Dss, activate, as_complex, enabled_elements, terminals_of
from grids.dss_voltages import VoltageReader
from grids.flow import BoolArray, ComplexArray, Flow, Net

# The classes of elements that draw or deliver power at a bus.
_POWER_CLASSES = (
    *("Load", "Generator", "PVSystem", "Storage", "IndMach012", "Isource"),
    *("VCCS", "VSConverter", "UPFC", "Fault"),
)


class FlowReader:
    """Make it before any carrier load exists, since it takes all loads that it finds for the circuit's own."""

    def __init__(self, dss: Dss, net: Net) -> None:
        self._dss = dss
        self._net = net
        self.voltages = VoltageReader(dss, net)
        self.branches = BranchReader(dss, net)
        row_of_bus = {name: row for row, name in enumerate(net.bus["name"])}
        self.own_elements = [*enabled_elements(dss, *_POWER_CLASSES), *_shunts(dss)]
        self._own_rows = np.array([row_of_bus[terminals_of(dss, name)[0].bus] for name in self.own_elements], int)
        self._sources = [f"Vsource.{name}" for name in net.ext_grid["name"]]
        self._generators = [net["dss_rows"]["sgen"][name][0] for name in net.sgen["name"]]

    def read(self, served_kva: ComplexArray, live: BoolArray) -> Flow:
        """The state that OpenDSS has just solved, with these injections and these phases supplied."""
        voltage_pu, pair_voltage_pu = self.voltages.read(live)
        branches = self.branches.read()
        own_kva = self.consumed_kva(self.own_elements)
        source_kva = -self.consumed_kva(self._sources)
        bus_kva = served_kva.sum(axis=1)
        np.add.at(bus_kva, self._own_rows, own_kva)
        np.subtract.at(bus_kva, self._net.ext_grid.bus.to_numpy(int), source_kva)
        losses_w, _ = self._dss.Circuit.Losses()
        no_rows = np.zeros(0, complex)
        sgen_kva = -self.consumed_kva(self._generators)
        return Flow(
            voltage_pu=voltage_pu,
            pair_voltage_pu=pair_voltage_pu,
            bus_kva=bus_kva,
            branch_kva=branches.from_kva,
            branch_ka=branches.current_ka,
            branch_loading_pct=100 * branches.current_ka / self.branches.rated_ka,
            branch_losses_kw=branches.losses_kw,
            element_kva={"load": no_rows, "sgen": sgen_kva, "gen": no_rows, "ext_grid": source_kva},
            import_kva=complex(source_kva.sum()),
            losses_kw=losses_w / 1000,
            other_kw=float(own_kva.real.sum()),
            engine="opendss",
        )

    def consumed_kva(self, elements: list[str]) -> ComplexArray:
        """What enters each element, over all its terminals."""
        return np.array([as_complex(activate(self._dss, name).Powers()).sum() for name in elements], complex)


def _shunts(dss: Dss) -> list[str]:
    """The capacitors and reactors that OpenDSS leaves out of its losses."""
    shunts = []
    for element in enabled_elements(dss, "Capacitor", "Reactor"):
        dss.PDElements.Name(element)
        if dss.PDElements.IsShunt():
            shunts.append(element)
    return shunts
