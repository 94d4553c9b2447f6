"""The household simulator."""

import math
from typing import Any

import numpy as np

from mosaik_sims._base.generator import fresh
from mosaik_sims._base.ports import SETPOINT_INPUTS, Model, Port, optional, output, required, total
from mosaik_sims._base.simulator import Entity, PortSimulator
from mosaik_sims.models.home_specs import HomeSpec
from mosaik_sims.models.homes import Columns, Homes, datasheets

__all__ = ["HouseholdSimulator"]

DEVICE_MODELS = {
    "heat_pump": "HeatPump",
    "chp": "CHP",
    "water_heater": "WaterHeater",
    "ev": "EV",
    "battery": "Battery",
}
_MEANS = ("p_kw", "q_kvar", "base_kw", "heat_kw", "discomfort_k")
_SUMS = ("stored_change_kwh", "missed_kwh")
_BLOCKED = output("blocked[s]", "blocked_s", "Time until it may switch again.")
_HEAT = output("heat[kW]", "heat_kw", "Heat made; negative when cooling.")


def _device(kind: str, meaning: str, power: str, *extras: Port) -> Model:
    ports = (
        *SETPOINT_INPUTS,
        output("P[MW]", "p_kw", power),
        output("Q[MVar]", "q_kvar", "Reactive power, signed alike."),
        output("soc", "soc", "State of charge at the end of the step; for heat, 0 and 1 bound the range."),
        output(
            "override",
            "override",
            "Why the setpoint was not followed: 0 it was, 1 low, 2 high, 3 run time, 4 rating.",
        ),
        *extras,
    )
    return Model(DEVICE_MODELS[kind], f"{meaning} Its `extra_info` is its datasheet.", ports, public=False)


_HOME_PORTS = (
    required("T_air[degC]", "temp_air_c", "Outdoor temperature."),
    required("GHI[W/m2]", "ghi_w_m2", "Global horizontal irradiance."),
    total("P_gen[MW]", "pv_kw", "Generation behind the meter."),
    total("P_device[MW]", "foreign_kw", "Consumption of devices that other simulators model."),
    total("Q_device[MVar]", "foreign_kvar", "Their reactive consumption."),
    optional("P_base[MW]", "base_kw", "Base load from a table or another model, in place of our own."),
    total("outage", "outage", "Above 0 while the home's bus is unsupplied."),
    output("P[MW]", "p_kw", "Demand: all consumption less micro-CHP output. Connect it to the grid."),
    output("Q[MVar]", "q_kvar", "Reactive demand."),
    output("P_net[MW]", "net_kw", "Demand less `P_gen[MW]`."),
    output("P_inflexible[MW]", "base_kw", "Base load."),
    output("E[kWh]", "energy_kwh", "Meter of `P[MW]`."),
    output("EQ[kvarh]", "energy_kvarh", "Meter of `Q[MVar]`."),
    output("E_net[kWh]", "net_kwh", "Meter of `P_net[MW]`."),
    output("discomfort[K]", "discomfort_k", "How far room and hot water are outside their ranges."),
    output("stored_change[kWh]", "stored_change_kwh", "What all stores gained in this step, as electric energy."),
)
_BUILDING_PORTS = (
    optional("T_given[degC]", "given_c", "Room temperature from another building model, in place of our own."),
    output("T_room[degC]", "room_c", "At the end of the step."),
    output("T_buffer[degC]", "buffer_c", "Of the heat buffer; None without one.", optional=True),
    output("heat[kW]", "heat_kw", "Into the room; negative when cooling."),
)


class HouseholdSimulator(PortSimulator):
    """A `Home` has its devices as children. Steps longer than a minute are integrated minute by minute."""

    MODELS = (
        Model("Home", "Residents, meter and devices.", _HOME_PORTS, ("name", *HomeSpec.model_fields)),
        Model("Building", "The rooms of a heated home.", _BUILDING_PORTS, public=False),
        _device(
            "heat_pump",
            "Heats, or cools.",
            "Consumption.",
            _BLOCKED,
            _HEAT,
            output("cooling", "cooling", "1 in the cooling season."),
        ),
        _device("chp", "A micro-CHP with its buffer.", "Generation.", _BLOCKED, _HEAT),
        _device(
            "water_heater",
            "A tank of two nodes.",
            "Consumption.",
            _BLOCKED,
            output("T_water[degC]", "water_c", "Of the upper node."),
        ),
        _device(
            "ev",
            "A car and its charger.",
            "Consumption.",
            output("plugged[s]", "plugged_s", "Time until departure; 0 when away."),
        ),
        _device("battery", "A home battery.", "Positive when charging."),
    )

    def take_settings(self) -> None:
        self._specs: list[HomeSpec] = []

    def create_entity(self, model: str, params: dict[str, Any]) -> Entity:
        name = params.pop("name", None)
        spec = HomeSpec.parse({"seed": len(self._specs) + 1, **params})
        self._specs.append(spec)
        home = self.add(model, name)
        parts = [(DEVICE_MODELS[kind], kind, sheet) for kind, sheet in datasheets(spec).items()]
        parts += [("Building", "building", {})] * bool(spec.heat_pump or spec.chp)
        home["children"] = [self.add(part, f"{home['eid']}-{kind}", extra_info=sheet) for part, kind, sheet in parts]
        return home

    def prepare(self) -> None:
        self._substeps = math.ceil(self.step_s / 60)
        self._homes = Homes(self._specs, self.clock, self.step_s / self._substeps)
        self._meters = np.zeros((3, len(self._specs)))

    def advance(self) -> None:
        if not self._specs:
            return
        given = {**self.inputs["Home"], "room_c": np.full(len(self._specs), np.nan)}
        given["room_c"][self._homes.heated] = self.inputs["Building"]["given_c"]
        starts_s = self.time_s + np.arange(self._substeps) * self.step_s / self._substeps
        results = _combined([self._homes.step(self.clock.start_s + s, given, self._setpoints(s)) for s in starts_s])

        home = results["home"]
        home["net_kw"] = home["p_kw"] - given["pv_kw"]
        self._meters = self._meters + np.stack([home["p_kw"], home["q_kvar"], home["net_kw"]]) * self.step_s / 3600
        home["energy_kwh"], home["energy_kvarh"], home["net_kwh"] = self._meters
        if "chp" in results:
            results["chp"]["p_kw"] = -results["chp"]["p_kw"]
        for kind, columns in results.items():
            self.outputs[DEVICE_MODELS.get(kind, kind.capitalize())] = columns
        if "ev" in results:
            for car in np.flatnonzero(results["ev"]["missed_kwh"] >= 0.005):  # what the event, and so the score, shows
                self.log(
                    "ev_missed",
                    self.eids["EV"][car],
                    f"Left {results['ev']['missed_kwh'][car]:.2f} kWh short.",
                )
                missed_kwh = round(float(results["ev"]["missed_kwh"][car]), 2)
                self.record("missed_charge", device=[self.eids["EV"][car]], missed_kwh=[missed_kwh])

    def _setpoints(self, time_s: float) -> dict[str, Columns]:
        return {
            kind: {
                "p_kw": (-1 if kind == "chp" else 1) * fresh(self.inputs[model], "p_set_kw", time_s),
                "q_kvar": fresh(self.inputs[model], "q_set_kvar", time_s),
            }
            for kind, model in DEVICE_MODELS.items()
            if self.eids[model]
        }


def _combined(substeps: list[dict[str, Columns]]) -> dict[str, Columns]:
    """Powers are averaged and amounts added; states are the last."""
    results = substeps[-1]
    if len(substeps) > 1:
        for kind, columns in results.items():
            for name in columns.keys() & {*_MEANS, *_SUMS}:
                added = np.sum([substep[kind][name] for substep in substeps], axis=0)
                columns[name] = added / len(substeps) if name in _MEANS else added
    return results
