"""The grid simulator's inverters: PV and wind under a grid code, whose curves settle with the power flow."""

from functools import partial
from typing import Any

import numpy as np

from grids.droop import Droop
from grids.flow import CONNECTIONS, ComplexArray, FloatArray, Flow, Net, Solve, bus_rows
from grids.linear import Node
from mosaik_sims._base.generator import GENERATION_OUTPUTS
from mosaik_sims._base.ports import Model, optional, output, required
from mosaik_sims.errors import InputError
from mosaik_sims.models.inverter_rules import Offered, RuledInverter, RuledInverters

INVERTER = Model(
    "Inverter",
    "PV or wind under the curves of a scenario's `[inverters]`, and with at most `export_max_kw` at its meter. "
    "It feeds its `bus` itself, so connect the plant to this in place of the bus.",
    (
        required("P_offered[MW]", "offered_kw", "The plant's `P[MW]`."),
        optional("Q_offered[MVar]", "offered_kvar", "The plant's `Q[MVar]`."),
        optional("P_uncurtailed[MW]", "available_kw", "The plant's `P_available[MW]`."),
        optional("P_net_offered[MW]", "meter_kw", "`P_net[MW]` of the home whose meter it is behind, if any."),
        *GENERATION_OUTPUTS,
        output("P_net[MW]", "net_kw", "At that meter, with what the inverter really gives."),
        output("E_net[kWh]", "net_kwh", "Meter of `P_net[MW]`."),
    ),
    ("name", *RuledInverter.model_fields),
)


def inverter_spec(net: Net, params: dict[str, Any]) -> RuledInverter:
    spec = RuledInverter.parse(params)
    if spec.bus not in net.bus.index:
        raise InputError(f"bus = {spec.bus} is not in the network. Give the index of one.")
    if spec.phase not in CONNECTIONS:
        raise InputError(f"phase = {spec.phase!r} must be one of {', '.join(CONNECTIONS)}.")
    return spec


class GridInverters:
    """In each step: `take` the inputs, `settle` until the power flow agrees, and `deliver`."""

    def __init__(self, net: Net, specs: list[RuledInverter]) -> None:
        rows = bus_rows(net, [spec.bus for spec in specs])
        self._droop = Droop([Node(int(row), spec.phase) for row, spec in zip(rows, specs, strict=True)])
        self._rules = RuledInverters(specs)
        self._energy_kvah = np.zeros(len(specs), complex)
        self._net_kwh = np.zeros(len(specs))

    def take(self, inputs: dict[str, FloatArray]) -> None:
        p_kw = inputs["offered_kw"]
        meter_kw = np.where(np.isnan(inputs["meter_kw"]), -p_kw, inputs["meter_kw"])
        self._offered = Offered(p_kw=p_kw, q_kvar=np.nan_to_num(inputs["offered_kvar"]), meter_kw=meter_kw)
        self._available_kw = np.fmax(inputs["available_kw"], p_kw)
        self._must_settle = self._rules.follow_voltage and bool(p_kw.any())

    def settle(self, probe: Solve, linked_kva: ComplexArray) -> None:
        if self._must_settle:
            self._droop.settle(probe, linked_kva, partial(self._rules.delivered_kva, self._offered))

    def agree_with(self, flow: Flow) -> bool:
        return not self._must_settle or self._droop.agrees_with(flow)

    def added_to(self, linked_kva: ComplexArray) -> ComplexArray:
        return self._droop.with_generation(linked_kva, self._delivered_kva())

    def deliver(self, hours: float) -> dict[str, FloatArray]:
        """The outputs, of a step that lasts so long."""
        delivered_kva = self._delivered_kva()
        net_kw = self._offered.meter_kw + self._offered.p_kw - delivered_kva.real
        self._energy_kvah = self._energy_kvah + hours * delivered_kva
        self._net_kwh = self._net_kwh + hours * net_kw
        return {
            "p_kw": delivered_kva.real,
            "q_kvar": delivered_kva.imag,
            "available_kw": self._available_kw,
            "curtailed_kw": self._available_kw - delivered_kva.real,
            "energy_kwh": self._energy_kvah.real,
            "energy_kvarh": self._energy_kvah.imag,
            "net_kw": net_kw,
            "net_kwh": self._net_kwh,
        }

    def _delivered_kva(self) -> ComplexArray:
        return self._rules.delivered_kva(self._offered, self._droop.vm_pu)
