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


def offered_on(inputs: dict[str, FloatArray]) -> Offered:
    """An inverter without a home is alone at its meter."""
    p_kw = inputs["offered_kw"]
    meter_kw = np.where(np.isnan(inputs["meter_kw"]), -p_kw, inputs["meter_kw"])
    return Offered(p_kw=p_kw, q_kvar=np.nan_to_num(inputs["offered_kvar"]), meter_kw=meter_kw)


class GridInverters:
    """They keep their meters, and the voltages that they last settled on."""

    def __init__(self, net: Net, specs: list[RuledInverter]) -> None:
        rows = bus_rows(net, [spec.bus for spec in specs])
        self._droop = Droop([Node(int(row), spec.phase) for row, spec in zip(rows, specs, strict=True)])
        self._rules = RuledInverters(specs)
        self._energy_kvah = np.zeros(len(specs), complex)
        self._net_kwh = np.zeros(len(specs))

    def settle(self, probe: Solve, linked_kva: ComplexArray, offered: Offered) -> None:
        if self._depend_on_voltage(offered):
            self._droop.settle(probe, linked_kva, partial(self._rules.delivered_kva, offered))

    def agree_with(self, flow: Flow, offered: Offered) -> bool:
        return not self._depend_on_voltage(offered) or self._droop.agrees_with(flow)

    def added_to(self, linked_kva: ComplexArray, offered: Offered) -> ComplexArray:
        return self._droop.with_generation(linked_kva, self._rules.delivered_kva(offered, self._droop.vm_pu))

    def deliver(self, inputs: dict[str, FloatArray], hours: float) -> dict[str, FloatArray]:
        """The outputs, of a step that lasts so long."""
        offered = offered_on(inputs)
        available_kw = np.fmax(inputs["available_kw"], offered.p_kw)
        delivered_kva = self._rules.delivered_kva(offered, self._droop.vm_pu)
        net_kw = offered.meter_kw + offered.p_kw - delivered_kva.real
        self._energy_kvah = self._energy_kvah + hours * delivered_kva
        self._net_kwh = self._net_kwh + hours * net_kw
        return {
            "p_kw": delivered_kva.real,
            "q_kvar": delivered_kva.imag,
            "available_kw": available_kw,
            "curtailed_kw": available_kw - delivered_kva.real,
            "energy_kwh": self._energy_kvah.real,
            "energy_kvarh": self._energy_kvah.imag,
            "net_kw": net_kw,
            "net_kwh": self._net_kwh,
        }

    def _depend_on_voltage(self, offered: Offered) -> bool:
        return self._rules.follow_voltage and bool(offered.p_kw.any())
