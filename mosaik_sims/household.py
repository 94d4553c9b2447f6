"""The household simulator."""

import math
from typing import Any

import numpy as np

from mosaik_sims._base import needs
from mosaik_sims._base.bundles import Column
from mosaik_sims._base.generator import fresh
from mosaik_sims._base.limit_inputs import bounds_at, meter_limits_at, no_starts_at
from mosaik_sims._base.limit_ports import BOUND_INPUTS, LIMIT_TERMS, METER_LIMIT_INPUTS, METER_TARGET
from mosaik_sims._base.link_check import Cases
from mosaik_sims._base.ports import SETPOINT_INPUTS, Model, Need, message_in, optional, output, required, total
from mosaik_sims._base.roofs import ROOF, Roofs
from mosaik_sims._base.simulator import Entity, PortSimulator
from mosaik_sims.inputs.weather import WeatherSpec, read_weather
from mosaik_sims.models.clock import FloatArray
from mosaik_sims.models.devices.declaration import DeviceKind
from mosaik_sims.models.devices.fleet import DeviceStep
from mosaik_sims.models.devices.override import Override
from mosaik_sims.models.devices.registry import KINDS, KINDS_BY_TURN
from mosaik_sims.models.devices.source_step import SourceStep
from mosaik_sims.models.generation import PVSpec
from mosaik_sims.models.home_specs import HomeSpec
from mosaik_sims.models.homes import HomeInputs, Homes, MeterLimits, datasheets
from mosaik_sims.models.homes_step import HomesStep, HomeTotals, columns, combined
from mosaik_sims.models.placed_fleet import Setpoints
from mosaik_sims.models.settling import settle

__all__ = ["HouseholdSimulator"]

_LONGEST_SUBSTEP_S = 60
_LEAST_MISSED_KWH = 0.005  # less rounds to nothing in the event, and so in the score

_HOME_PORTS = (
    required("T_air[degC]", "temp_air_c", "Outdoor temperature."),
    required("GHI[W/m2]", "ghi_w_m2", "Global horizontal irradiance."),
    total("P_gen[MW]", "pv_kw", "Generation behind the meter."),
    total("P_shared[MW]", "shared_kw", "A surplus beyond the meter, which its battery takes up like the home's own."),
    total("P_device[MW]", "foreign_kw", "Consumption of devices that other simulators model."),
    total("Q_device[MVar]", "foreign_kvar", "Their reactive consumption."),
    total("stored_device[kWh]", "foreign_stored_kwh", "What their stores gained in this step, as electric energy."),
    optional("P_base[MW]", "base_kw", "Base load from a table or another model, in place of our own."),
    total("outage", "outage", "Above 0 while the home's bus is unsupplied."),
    *METER_LIMIT_INPUTS,
    *LIMIT_TERMS,
    output("P[MW]", "p_kw", "Demand: all consumption less micro-CHP output. Connect it to the grid."),
    output("Q[MVar]", "q_kvar", "Reactive demand."),
    output("P_net[MW]", "net_kw", "Demand less `P_gen[MW]`, or less what its `Roof` gives."),
    output("P_beyond_limit[MW]", "beyond_limit_kw", "How far that misses its limits or target, either way."),
    output("P_curtailed[MW]", "curtailed_kw", "What it takes off its `Roof` to hold them."),
    output("P_inflexible[MW]", "base_kw", "Base load."),
    output("E[kWh]", "energy_kwh", "Meter of `P[MW]`."),
    output("EQ[kvarh]", "energy_kvarh", "Meter of `Q[MVar]`."),
    output("E_net[kWh]", "net_kwh", "Meter of `P_net[MW]`."),
    output("discomfort[K]", "discomfort_k", "How far room and hot water are outside their ranges."),
    output(
        "stored_change[kWh]",
        "stored_change_kwh",
        "What all stores gained in this step, as electric energy. What the weather does to a room is left out.",
    ),
)
_WITH_PV = "for a home that is created with `pv`, and has no `Roof`"
_HOME_NEEDS = (
    *needs.from_weather(_HOME_PORTS),
    *needs.to_bus("load"),
    Need("P_gen[MW]", "`P[MW]` of its roof's `PV`", case=_WITH_PV),
)
_BUILDING_PORTS = (
    optional("T_given[degC]", "given_c", "Room temperature from another building model, in place of our own."),
    message_in(
        "source_given",
        "What another model of its heat source does in this step, in place of our own: `p_kw`, `q_kvar`, `heat_kw`, "
        "`backup_kw`, `override` and `blocked_s`",
    ),
    output("T_room[degC]", "room_c", "At the end of the step."),
    output("T_buffer[degC]", "buffer_c", "Of the heat buffer; None without one.", optional=True),
    output("heat[kW]", "heat_kw", "Into the room; negative when cooling."),
)


def _device_model(kind: DeviceKind) -> Model:
    reasons = ", ".join(f"{code.value} {code.name.lower().replace('_', ' ')}" for code in Override if code)
    ports = (
        *SETPOINT_INPUTS,
        *BOUND_INPUTS,
        *([METER_TARGET] if kind.evens_out else []),
        output("P[MW]", "p_kw", kind.power_meaning),
        output("Q[MVar]", "q_kvar", "Reactive power, signed alike."),
        output("P_local[MW]", "local_kw", "What its local rule would take or give next, signed alike."),
        output("soc", "soc", "State of charge at the end of the step; for heat, 0 and 1 bound the range."),
        output("override", "override", f"Why the setpoint or local rule was not followed: 0 it was, {reasons}."),
        *(output(reading.port, reading.field, reading.meaning) for reading in kind.readings),
    )
    return Model(kind.model, f"{kind.meaning} Its `extra_info` is its datasheet.", ports, public=False)


class HouseholdSimulator(PortSimulator):
    """A `Home` has its devices as children. Steps longer than a minute are integrated minute by minute.

    Start it with `settle_in`, the keys of a scenario's `[weather]`, and devices begin as the days before would have
    left them. A `Home`'s `pv`, the keys of its roof, serves only to settle its battery.
    """

    MODELS = (
        Model("Home", "Residents, meter and devices.", _HOME_PORTS, ("name", "pv", *HomeSpec.model_fields)).needing(
            *_HOME_NEEDS
        ),
        Model("Building", "The rooms of a heated home.", _BUILDING_PORTS, public=False),
        *map(_device_model, KINDS_BY_TURN),
        ROOF,
    )

    def take_settings(self, settle_in: dict[str, Any] | None = None) -> None:
        self._specs: list[HomeSpec] = []
        self._pv_specs: list[PVSpec | None] = []
        self._roofs = Roofs()
        self._record = None if settle_in is None else read_weather(WeatherSpec.parse(settle_in), self.clock.timezone)

    def create_entity(self, model: str, params: dict[str, Any]) -> Entity:
        name = params.pop("name", None)
        if model == ROOF.name:
            pv = self._roofs.add(self.row_of("Home", params.pop("home", None), "home"), params)
            return self.add(model, name, extra_info={"rated_kva": pv.rated_kva, "q_per_p": pv.q_per_p})
        roof = params.pop("pv", None)
        self._pv_specs.append(None if roof is None else PVSpec.parse(roof))
        spec = HomeSpec.parse({"seed": len(self._specs) + 1, **params})
        self._specs.append(spec)
        home = self.add(model, name)
        for kind, sheet in datasheets(spec).items():
            home["children"].append(self.add(KINDS[kind].model, f"{home['eid']}-{kind}", extra_info=sheet))
        if spec.is_heated:
            home["children"].append(self.add("Building", f"{home['eid']}-building", extra_info={}))
        return home

    def _params_of(self, eid: str) -> dict[str, Any]:
        """A home's are with its seed, which by default goes by its row."""
        if self._place_of[eid].model == ROOF.name:
            return super()._params_of(eid)
        return self._specs[self.row_of("Home", eid, "home")].as_params()

    def cases(self) -> Cases:
        with_pv = [pv is not None and row not in self._roofs for row, pv in enumerate(self._pv_specs)]
        return {**super().cases(), _WITH_PV: np.array(with_pv, bool)}

    def prepare(self) -> None:
        substeps = math.ceil(self.step_s / _LONGEST_SUBSTEP_S)
        self._substep_offsets_s = [substep * self.step_s / substeps for substep in range(substeps)]
        self._homes = Homes(self._specs, self.clock, self.step_s / substeps)
        self._kinds = [kind for kind in KINDS_BY_TURN if self.eids[kind.model]]
        self._energy_kwh = np.zeros(len(self._specs))
        self._energy_kvarh = np.zeros(len(self._specs))
        self._net_kwh = np.zeros(len(self._specs))
        self._was_beyond_limit = np.zeros(len(self._specs), bool)
        self._roofs.prepare(len(self._specs), self.step_s)

    def advance(self) -> None:
        if not self._specs:
            return
        inputs = self._home_inputs()
        if self.time_s == 0 and self._record and self._kinds:
            settle(self._homes, self._pv_specs, self._record, self.clock, inputs.outdoor_c.mean())
        if self.eids["Building"]:
            messages = self.inputs["Building"]["source_given"]
            self._homes.heating.given = SourceStep.from_messages(messages, inputs.live[self._homes.heated])
        step = combined(self._substeps(inputs))

        self._publish_homes(step.totals, inputs.pv_kw)
        if self.eids[ROOF.name]:
            self.outputs[ROOF.name] = self._roofs.deliver(self.inputs[ROOF.name], self.outputs["Home"]["curtailed_kw"])
        if step.rooms:
            self.outputs["Building"] = columns(step.rooms)
        for kind in self._kinds:
            self._publish_devices(kind, step.devices[kind.name])

    def _substeps(self, inputs: HomeInputs) -> list[HomesStep]:
        """Setpoints and limits are read again only if some lapse within the step."""
        times_s = [self.time_s + offset_s for offset_s in self._substep_offsets_s]
        some_lapse = len(times_s) > 1 and self._some_lapse_by(times_s[-1])
        steps = []
        for time_s in times_s:
            if some_lapse or time_s == self.time_s:
                setpoints = {kind.name: self._setpoints(kind, time_s) for kind in self._kinds}
                limits = self._meter_limits(time_s)
            steps.append(self._homes.step(self.clock.start_s + time_s, inputs, setpoints, limits))
        return steps

    def _some_lapse_by(self, time_s: float) -> bool:
        ends = [ports[field] for ports in self.inputs.values() for field in ports if field.endswith("until_s")]
        until_s = np.concatenate(ends)
        return bool(((self.time_s < until_s) & (until_s <= time_s)).any())

    def _meter_limits(self, time_s: float) -> MeterLimits | None:
        allowed = meter_limits_at(time_s, self.inputs["Home"])
        if allowed is None:
            return None
        return MeterLimits(
            allowed=allowed,
            curtailable_kw=self._roofs.offered_kw(self.inputs[ROOF.name]),
            no_starts=no_starts_at(time_s, self.inputs["Home"]),
        )

    def read(self, model: str, field: str) -> Column:
        """The local rules are asked only where a link wants their answer."""
        if field == "local_kw" and field not in self.outputs[model]:
            local_kw = self._homes.local_kw()
            for kind in self._kinds:
                self.outputs[kind.model][field] = -local_kw[kind.name] if kind.generates else local_kw[kind.name]
        return super().read(model, field)

    def _home_inputs(self) -> HomeInputs:
        ports = self.inputs["Home"]
        given_room_c = np.full(len(self._specs), np.nan)
        given_room_c[self._homes.heated] = self.inputs["Building"]["given_c"]
        return HomeInputs(
            outdoor_c=ports["temp_air_c"],
            ghi_w_m2=ports["ghi_w_m2"],
            pv_kw=ports["pv_kw"] + self._roofs.offered_kw(self.inputs[ROOF.name]),
            shared_kw=ports["shared_kw"],
            foreign_kw=ports["foreign_kw"],
            foreign_kvar=ports["foreign_kvar"],
            live=ports["outage"] == 0,
            given_base_kw=ports["base_kw"],
            given_room_c=given_room_c,
        )

    def _setpoints(self, kind: DeviceKind, time_s: float) -> Setpoints:
        p_kw = fresh(self.inputs[kind.model], "p_set_kw", time_s)
        q_kvar = fresh(self.inputs[kind.model], "q_set_kvar", time_s)
        bounds = bounds_at(time_s, self.inputs[kind.model], kind.generates)
        if kind.generates:
            return Setpoints(p_kw=-p_kw, q_kvar=-q_kvar, bounds=bounds)
        meter_kw = fresh(self.inputs[kind.model], METER_TARGET.field, time_s) if kind.evens_out else None
        return Setpoints(p_kw=p_kw, q_kvar=q_kvar, bounds=bounds, meter_kw=meter_kw)

    def _publish_homes(self, totals: HomeTotals, pv_kw: FloatArray) -> None:
        ports = dict.fromkeys(("curtailed_kw", "beyond_limit_kw"), np.zeros(len(pv_kw))) | columns(totals)
        self._log_missed_limits(ports["beyond_limit_kw"])
        net_kw = totals.p_kw - pv_kw + ports["curtailed_kw"]
        self._energy_kwh = self._energy_kwh + totals.p_kw * self.step_s / 3600
        self._energy_kvarh = self._energy_kvarh + totals.q_kvar * self.step_s / 3600
        self._net_kwh = self._net_kwh + net_kw * self.step_s / 3600
        self.outputs["Home"] = ports | {
            "net_kw": net_kw,
            "stored_change_kwh": totals.stored_change_kwh + self.inputs["Home"]["foreign_stored_kwh"],
            "energy_kwh": self._energy_kwh,
            "energy_kvarh": self._energy_kvarh,
            "net_kwh": self._net_kwh,
        }

    def _publish_devices(self, kind: DeviceKind, step: DeviceStep) -> None:
        ports = columns(step)
        if self.time_s == 0:
            kind.check_readings(step)
        if step.q_kvar is None:
            ports["q_kvar"] = np.zeros(len(step.p_kw))
        if kind.generates:
            ports["p_kw"] = -ports["p_kw"]
            ports["q_kvar"] = 0.0 - ports["q_kvar"]  # unlike a bare minus, this leaves no negative zero
        self.outputs[kind.model] = ports
        if step.missed_kwh is not None:
            self._log_missed_charge(self.eids[kind.model], step.missed_kwh)

    def _log_missed_limits(self, beyond_kw: FloatArray) -> None:
        """An event where a miss begins, and a row for each step of it."""
        is_beyond = beyond_kw > 0
        names = self.eids["Home"]
        for row in np.flatnonzero(is_beyond & ~self._was_beyond_limit):
            self.log("meter_limit", names[row], f"Misses its limit or target by {beyond_kw[row]:.3g} kW.")
        self._was_beyond_limit = is_beyond
        if is_beyond.any():
            homes = [names[row] for row in np.flatnonzero(is_beyond)]
            self.record("missed_limits", home=homes, beyond_kw=beyond_kw[is_beyond].tolist())

    def _log_missed_charge(self, eids: list[str], missed_kwh: FloatArray) -> None:
        for row in np.flatnonzero(missed_kwh >= _LEAST_MISSED_KWH):
            self.log("ev_missed", eids[row], f"Left {missed_kwh[row]:.2f} kWh short.")
            self.record("missed_charge", device=[eids[row]], missed_kwh=[round(float(missed_kwh[row]), 2)])
