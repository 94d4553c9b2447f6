"""What the simulators that steer homes share: entities that mirror the plant, and a `Situation` from them."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from controllers.situation import Decision, Fleet, Situation
from controllers.stores import Datasheet, DeviceStates, HomeForecasts, StoreModel
from mosaik_sims._base.meters import Meters
from mosaik_sims._base.ports import SETPOINT_OUTPUTS, Model, Port, grid_reading, message_in, optional, output
from mosaik_sims._base.simulator import Entity, PortSimulator
from mosaik_sims.errors import InputError
from mosaik_sims.models.clock import FloatArray, means_between

_STALE_S = 3600.0  # a device that has been silent for longer is left to itself
_GUARDED = (1, 2)  # the values of `override` for a store that is too low or too high
_STATES = ("p_kw", "soc", "blocked_s", "plugged_s", "cooling", "override")

GRID_INPUTS = (
    grid_reading("P_import[MW]", "import_kw", "Of the whole grid."),
    grid_reading("P_loss[MW]", "losses_kw", "Of the whole grid."),
    grid_reading("Vm_min[pu]", "vm_min_pu", "Of the whole grid."),
    grid_reading("Vm_max[pu]", "vm_max_pu", "Of the whole grid."),
)
BROADCAST = message_in("broadcast", "From an operator.")
PRICE = message_in("price", "A `Series` forecast of the price in EUR/kWh.")
OWN_LOSSES = optional("E_own_loss[kWh]", "own_losses_kwh", "Meter of the losses in the lines that it owns.")
PROMISE = output(
    "P_promised[MW]",
    "promised_kw",
    "Net power of its members and its losses; None without a plan.",
    optional=True,
)


PLANNED = (
    optional("P_planned[MW]", "planned_kw", "The setpoint of the layer above, which it passes on or changes."),
    optional("Q_planned[MVar]", "planned_kvar", "The same."),
    optional("planned_until[s]", "planned_until_s", "When these lapse."),
)
PLANNED_TOTAL = optional("P_planned[MW]", "planned_kw", "The net power that the layer above has promised.")
AREA_INPUTS = (
    message_in("network", "From the grid's `Area`."),
    message_in("measured", "From the grid's `Area`."),
)


def member_model(*extras: Port) -> Model:
    ports = (
        optional("P_net[MW]", "net_kw", "At the meter, in the last plant step."),
        optional("E[kWh]", "energy_kwh", "Meter of demand."),
        optional("E_net[kWh]", "net_kwh", "Meter of net power."),
        optional("EQ[kvarh]", "energy_kvarh", "Meter of reactive demand."),
        grid_reading("Vm[pu]", "vm_pu", "At its bus."),
        message_in("forecast", "Of its demand."),
        message_in("weather", "Forecast for its zone."),
        *extras,
    )
    return Model(
        "Member",
        "A home. `group` is the eid of what it belongs to.",
        ports,
        ("name", "group", "bus", "phase", "households", "residents"),
    )


def device_model(*extras: Port) -> Model:
    ports = (
        optional("P[MW]", "p_kw", "Measured, signed as the device's own port."),
        optional("soc", "soc", "Measured."),
        optional("blocked[s]", "blocked_s", "Where the device has it."),
        optional("plugged[s]", "plugged_s", "Where the device has it."),
        optional("cooling", "cooling", "Where the device has it."),
        optional("override", "override", "Where the device has it."),
        *SETPOINT_OUTPUTS,
        *extras,
    )
    return Model("Device", "A flexible device of a `member`.", ports, ("name", "member", "datasheet"))


def roof_model(*extras: Port) -> Model:
    ports = (
        optional("P[MW]", "p_kw", "Measured generation."),
        optional("P_available[MW]", "available_kw", "Measured, without curtailment."),
        optional("EQ[kvarh]", "energy_kvarh", "Meter of reactive generation."),
        message_in("forecast", "Of its available power."),
        *SETPOINT_OUTPUTS,
        *extras,
    )
    return Model("Roof", "The PV of a `member`.", ports, ("name", "member", "datasheet"))


def series_from_now(
    messages: Sequence[Any], name: str, time_s: float, step_s: float, steps: int, absent: float = 0.0
) -> FloatArray:
    """One series of each forecast, moved to start now and resampled. Beyond its end its last value holds."""
    rows = np.full((len(messages), steps), absent)
    for row, message in enumerate(messages):
        if message and name in message:
            values = message[name]
            if message["time_s"] == time_s and message["step_s"] == step_s and len(values) >= steps:
                rows[row] = values[:steps]
                continue
            edges = (time_s - message["time_s"] + step_s * np.arange(steps + 1)) / message["step_s"]
            padded = np.pad(values, (0, max(int(edges[-1]) + 1 - len(values), 0)), mode="edge")
            rows[row] = means_between(padded[None].astype(float), edges)[0]
    return rows


class ControlSimulator(PortSimulator):
    """`MODELS` starts with the model that groups members."""

    STEP_S: ClassVar[float] = 900.0

    def take_settings(self, horizon_h: float = 24.0) -> None:
        self.horizon_h = horizon_h
        self.members: list[dict[str, Any]] = []
        self._sheets: list[Datasheet] = []
        self._roofs: list[dict[str, float]] = []
        self._owners: dict[str, list[int]] = {"Member": [], "Device": [], "Roof": []}

    def create_group(self, params: dict[str, Any]) -> Entity:
        return self.add(self.MODELS[0].name, params.pop("name", None))

    def create_entity(self, model: str, params: dict[str, Any]) -> Entity:
        if model not in self._owners:
            return self.create_group(params)
        key, owners = ("group", self.MODELS[0].name) if model == "Member" else ("member", "Member")
        owner = self.row_of(owners, params.get(key), key)
        if model == "Member":
            self.members.append(params)
        elif model == "Roof":
            self._roofs.append({"rated_kva": 0.0, "q_per_p": 0.0} | params.get("datasheet", {}))
        else:
            try:
                self._sheets.append(Datasheet(**params["datasheet"]))
            except (KeyError, TypeError) as error:
                raise InputError(f"`datasheet` must be a device's `extra_info`: {error}.") from None
        self._owners[model].append(owner)
        return self.add(model, params.get("name"))

    def prepare(self) -> None:
        home_group, device_home, roof_home = (np.array(rows, dtype=int) for rows in self._owners.values())
        self.fleet = Fleet(
            StoreModel(self._sheets, device_home),
            home_group,
            device_home,
            roof_home,
            np.array([roof["rated_kva"] for roof in self._roofs]),
            np.array([roof["q_per_p"] for roof in self._roofs]),
            self.eids["Member"],
            self.eids["Device"],
        )
        self._sign = np.array([-1.0 if sheet.p_max_kw <= 0 else 1.0 for sheet in self._sheets])
        self._states = {name: np.zeros(len(self._sheets)) for name in _STATES}
        self._states["soc"] += [sheet.soc_preferred for sheet in self._sheets]
        self._heard_s = np.full(len(self._sheets), -np.inf)
        self._meters = [Meters(len(home_group)) for _ in range(3)] + [Meters(len(roof_home))]
        self._forecasts: dict[tuple[str, str], list[Any]] = {}

    def device_states(self) -> DeviceStates:
        """The latest measurement of each device, with its times counted down."""
        inputs, last = self.inputs["Device"], self._states
        heard = ~np.isnan(inputs["soc"])
        for name in ("blocked_s", "plugged_s"):
            last[name] = np.maximum(last[name] - self.step_s, 0)
        for name in _STATES:
            last[name] = np.where(np.isnan(inputs[name]), last[name], inputs[name])
        self._heard_s = np.where(heard, self.time_s, self._heard_s)
        known = self.time_s - self._heard_s < _STALE_S
        return DeviceStates(
            self._sign * last["p_kw"],
            last["soc"],
            last["blocked_s"],
            last["plugged_s"],
            last["cooling"] > 0,
            known,
            np.isin(last["override"], _GUARDED),
        )

    def forecast(self, model: str, port: str, name: str, slot_s: float, steps: int, absent: float = 0.0) -> FloatArray:
        """From the latest message that has arrived for each entity."""
        arrived = self.inputs[model][port]
        latest = [new or old for new, old in zip(arrived, self._forecasts.get((model, port), arrived), strict=True)]
        self._forecasts[model, port] = latest
        return series_from_now(latest, name, self.time_s, slot_s, steps, absent)

    def situation(self, states: DeviceStates | None = None, slot_s: float | None = None) -> Situation:
        slot_s = slot_s or self.step_s
        steps, homes = max(round(self.horizon_h * 3600 / slot_s), 1), self.inputs["Member"]
        if self.time_s == 0 and self._sheets and not all(homes["weather"]):
            raise InputError(
                "a Member has no `weather`. Connect the `forecast` of the forecast simulator's Zone to it."
            )
        forecasts = {
            name: self.forecast("Member", "weather", name, slot_s, steps) for name in ("temp_air_c", "ghi_w_m2")
        }
        for name in ("base_kw", "hot_water_kw", "driving_kw", "plugged"):
            forecasts[name] = self.forecast("Member", "forecast", name, slot_s, steps, float(name == "plugged"))
        readings = (
            homes["energy_kwh"],
            homes["net_kwh"],
            homes["energy_kvarh"],
            self.inputs["Roof"]["energy_kvarh"],
        )
        demand_kw, net_kw, kvar, roof_kvar = (
            m.mean_kw(r, self.time_s) for m, r in zip(self._meters, readings, strict=True)
        )
        return Situation(
            self.time_s,
            slot_s,
            self.fleet,
            states or self.device_states(),
            HomeForecasts(**forecasts),
            self.forecast("Roof", "forecast", "p_kw", slot_s, steps),
            demand_kw,
            net_kw,
            kvar - self.fleet.roofs_by_home(np.nan_to_num(roof_kvar)),
        )

    def planned(self) -> Decision:
        """What the layer above has decided, for simulators with the `PLANNED` inputs."""
        device_kw, device_kvar, roof_kw, roof_kvar = (
            np.where(self.inputs[model]["planned_until_s"] <= self.time_s, np.nan, self.inputs[model][field])
            for model in ("Device", "Roof")
            for field in ("planned_kw", "planned_kvar")
        )
        return Decision(self._sign * device_kw, self._sign * device_kvar, roof_kw, roof_kvar)

    def publish(self, decision: Decision, valid_for_s: float | None = None) -> None:
        until_s = self.time_s + (valid_for_s or self.step_s)
        for model, p_kw, q_kvar in (
            ("Device", self._sign * decision.device_kw, self._sign * decision.device_kvar),
            ("Roof", decision.roof_kw, decision.roof_kvar),
        ):
            self.outputs[model] |= {
                "p_set_kw": p_kw,
                "q_set_kvar": q_kvar,
                "valid_until_s": np.full(len(p_kw), until_s),
            }
        for event in decision.events:
            self.log(*event)
