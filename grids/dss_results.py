"""Reading the solution of an OpenDSS circuit into a `Flow`, whose rows are those of the skeleton."""

from dataclasses import dataclass

import numpy as np

from grids.dss_engine import PHASE_OF_NODE, Dss, as_complex, bus_of
from grids.flow import ComplexArray, FloatArray, Flow, Net

_DEAD_BELOW_PU = 0.01
# The classes of elements that draw or deliver power at a bus.
_POWER_CLASSES = ("load", "generator", "pvsystem", "storage", "capacitor", "indmach012", "isource")
_FIRST_TERMINAL = 0


@dataclass
class _BranchFlows:
    from_kva: ComplexArray  # (branch, phase); into the first terminal
    current_ka: FloatArray  # (branch,)
    losses_kw: FloatArray  # (branch,)


class FlowReader:
    """Make it before any carrier load exists, since it takes all loads that it finds for the circuit's own."""

    def __init__(self, dss: Dss, net: Net) -> None:
        self._dss = dss
        self._net = net
        self._row_of_bus = {name: row for row, name in enumerate(net.bus["name"])}
        lines = [f"Line.{name}" for name in net.line["name"]]
        transformers = [f"Transformer.{name}" for name in net.trafo["name"]]
        self._branches = lines + transformers
        self._line_count = len(lines)
        self._own_elements = [name for name in dss.Circuit.AllElementNames() if _class_of(name) in _POWER_CLASSES]
        transformer_ka = [_rated_transformer_ka(dss, name) for name in net.trafo["name"]]
        self.rated_ka: FloatArray = np.array([*net.line.max_i_ka, *transformer_ka], float)  # (branch,)

    def read(self, injections_kva: ComplexArray) -> Flow:
        """The state that OpenDSS has just solved for these injections."""
        voltage_pu = self._voltages_pu()
        branches = self._branch_flows()
        own_kva = self._own_kva()
        source_kva = self._source_kva()
        supplied = ~np.isnan(voltage_pu).all(axis=1)
        bus_kva = own_kva + np.where(supplied, injections_kva.sum(axis=1), 0)
        np.subtract.at(bus_kva, self._net.ext_grid.bus.to_numpy(int), source_kva)
        losses_w, _ = self._dss.Circuit.Losses()
        no_rows = np.zeros(0, complex)
        return Flow(
            voltage_pu=voltage_pu,
            bus_kva=bus_kva,
            branch_kva=branches.from_kva,
            branch_ka=branches.current_ka,
            branch_loading_pct=100 * branches.current_ka / self.rated_ka,
            branch_losses_kw=branches.losses_kw,
            element_kva={"load": no_rows, "sgen": no_rows, "gen": no_rows, "ext_grid": source_kva},
            import_kva=complex(source_kva.sum()),
            losses_kw=losses_w / 1000,
            other_kw=float(own_kva.real.sum()),
            engine="opendss",
        )

    def _voltages_pu(self) -> ComplexArray:
        """From each phase to the ground, of shape (bus, phase). NaN where a phase is missing or dead."""
        circuit = self._dss.Circuit
        volts = np.full((len(self._net.bus), 3), np.nan, complex)
        for name, node_volts in zip(circuit.AllNodeNames(), as_complex(circuit.AllBusVolts()), strict=True):
            bus, _, number = name.partition(".")
            node = int(number)
            if node in PHASE_OF_NODE:
                volts[self._row_of_bus[bus], node - 1] = node_volts
        nominal_volts = 1000 * self._net.bus.vn_kv.to_numpy()[:, None] / np.sqrt(3)
        voltage_pu = volts / nominal_volts
        if self._net["three_wire"]:
            # No load sees the zero sequence, V0 = (Va + Vb + Vc) / 3.
            voltage_pu -= np.nan_to_num(voltage_pu.mean(axis=1, keepdims=True))
        return np.where(np.abs(voltage_pu) > _DEAD_BELOW_PU, voltage_pu, np.nan)

    def _branch_flows(self) -> _BranchFlows:
        count = len(self._branches)
        from_kva = np.zeros((count, 3), complex)
        current_ka = np.zeros(count)
        losses_kw = np.zeros(count)
        element = self._dss.CktElement
        for row, name in enumerate(self._branches):
            kva = self._activate_and_read_kva(name)
            losses_kw[row] = kva.real.sum()  # what enters at all terminals and does not leave

            amperes = np.abs(as_complex(element.Currents())).reshape(kva.shape)
            phase_amperes = amperes[:, : element.NumPhases()]  # the neutrals come after the phases
            if row >= self._line_count:
                phase_amperes = phase_amperes[_FIRST_TERMINAL]  # a transformer is rated on its first winding
            current_ka[row] = phase_amperes.max() / 1000

            # The nodes of all terminals are in one list, which begins with those of the first.
            for node, conductor_kva in zip(element.NodeOrder(), kva[_FIRST_TERMINAL], strict=False):
                if node in PHASE_OF_NODE:
                    from_kva[row, node - 1] += conductor_kva
        return _BranchFlows(from_kva=from_kva, current_ka=current_ka, losses_kw=losses_kw)

    def _own_kva(self) -> ComplexArray:
        """What the circuit's own loads, generators, storage and capacitors consume at each bus."""
        own_kva = np.zeros(len(self._net.bus), complex)
        for name in self._own_elements:
            kva = self._activate_and_read_kva(name)
            bus = bus_of(self._dss.CktElement.BusNames()[_FIRST_TERMINAL])
            row = self._row_of_bus.get(bus, 0)  # a disabled element may name a bus that is gone, and adds nothing
            own_kva[row] += kva.sum()
        return own_kva

    def _source_kva(self) -> ComplexArray:
        """What each source delivers."""
        delivered_kva = []
        for name in self._net.ext_grid["name"]:
            kva = self._activate_and_read_kva(f"Vsource.{name}")
            delivered_kva.append(-kva[_FIRST_TERMINAL].sum())
        return np.array(delivered_kva)

    def _activate_and_read_kva(self, name: str) -> ComplexArray:
        """Make an element the active one, and return the power into it, of shape (terminal, conductor)."""
        self._dss.Circuit.SetActiveElement(name)
        element = self._dss.CktElement
        if not element.Enabled():
            return np.zeros((1, 1), complex)
        return as_complex(element.Powers()).reshape(element.NumTerminals(), -1)


def _class_of(element: str) -> str:
    """Such as "load" for "Load.house7"."""
    return element.partition(".")[0].lower()


def _rated_transformer_ka(dss: Dss, name: str) -> float:
    """The rated current of the first winding: S / V with one phase, and S / (√3 V) with more."""
    dss.Transformers.Name(name)
    dss.Transformers.Wdg(1)
    rated_ka = dss.Transformers.kVA() / dss.Transformers.kV() / 1000
    if dss.CktElement.NumPhases() > 1:
        return rated_ka / np.sqrt(3)
    return rated_ka
