"""What the simulators that steer homes share: entities that mirror the plant, and a `Situation` from them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from controllers.situation import Decision, Fleet, Situation
from controllers.stores import Datasheet, DeviceStates, HomeForecasts, StoreModel
from mosaik_sims import _defaults
from mosaik_sims._base import needs
from mosaik_sims._base.link_check import Cases
from mosaik_sims._base.meters import Meters
from mosaik_sims._base.ports import SETPOINT_OUTPUTS, Model, Port, grid_reading, message_in, optional, output
from mosaik_sims._base.simulator import Entity, PortSimulator
from mosaik_sims.errors import InputError
from mosaik_sims.models.clock import BoolArray, FloatArray, means_between
from mosaik_sims.models.devices.override import Override

_STALE_S = 3600.0  # a device that has been silent for longer is left to itself
_ROUNDING_KW = 1e-6
_GUARDED = np.array([Override.LOW, Override.HIGH])
_STATES = ("p_kw", "soc", "blocked_s", "plugged_s", "cooling", "override")

GRID_INPUTS = (
    grid_reading("P_import[MW]", "import_kw", "Of the whole grid."),
    grid_reading("P_loss[MW]", "losses_kw", "Of the whole grid."),
    grid_reading("Vm_min[pu]", "vm_min_pu", "Of the whole grid."),
    grid_reading("Vm_max[pu]", "vm_max_pu", "Of the whole grid."),
    grid_reading("loading_max[%]", "loading_max_pct", "Of the whole grid."),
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
MEASURED_Q = optional("Q[MVar]", "q_kvar", "Measured, signed like `P[MW]`.")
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
        "A home. `group` is the eid of what it belongs to. With `is_home=False` it is the site of a community battery, "
        "which has no demand and so needs no `forecast`.",
        ports,
        ("name", "group", "bus", "phase", "households", "residents", "is_home"),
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
    """One series of each forecast, moved to start now and resampled: messages by steps.

    A row holds `absent` where its message has not arrived, or has no series of that `name`.
    """
    rows = np.full((len(messages), steps), absent)
    alike: dict[tuple[float, float, int], list[int]] = defaultdict(list)  # rows by their start, step and length
    for row, message in enumerate(messages):
        if message and name in message:
            alike[message["time_s"], message["step_s"], len(message[name])].append(row)
    for (start_s, own_step_s, length), members in alike.items():
        values = np.array([messages[row][name] for row in members], float)
        if start_s == time_s and own_step_s == step_s and length >= steps:
            rows[members] = values[:, :steps]
        else:
            edges_s = time_s - start_s + step_s * np.arange(steps + 1)
            rows[members] = _resampled(values, edges_s / own_step_s)
    return rows


def _resampled(values: FloatArray, edges: FloatArray) -> FloatArray:
    """The means between fractional places in each row. Beyond its end its last value holds."""
    missing = max(int(edges[-1]) + 1 - values.shape[1], 0)
    return means_between(np.hstack([values, values[:, -1:].repeat(missing, axis=1)]), edges)


class _DeviceMemory:
    """The latest measurement of each device, since messages may be lost."""

    def __init__(self, sheets: Sequence[Datasheet]) -> None:
        self._last = {name: np.zeros(len(sheets)) for name in _STATES}
        self._last["soc"] += [sheet.soc_preferred for sheet in sheets]
        self._heard_s = np.full(len(sheets), -np.inf)
        self._sign = _port_signs(sheets)

    def states(self, inputs: Mapping[str, FloatArray], time_s: float, step_s: float) -> DeviceStates:
        """Take this step's inputs, which are NaN where nothing has arrived. Remembered times are counted down."""
        last = self._last
        for name in ("blocked_s", "plugged_s"):
            last[name] = np.maximum(last[name] - step_s, 0)
        for name in _STATES:
            last[name] = np.where(np.isnan(inputs[name]), last[name], inputs[name])
        self._heard_s = np.where(np.isnan(inputs["soc"]), self._heard_s, time_s)
        return DeviceStates(
            p_kw=self._sign * last["p_kw"],
            soc=last["soc"],
            blocked_s=last["blocked_s"],
            plugged_s=last["plugged_s"],
            cooling=last["cooling"] > 0,
            known=time_s - self._heard_s < _STALE_S,
            guarded=np.isin(last["override"], _GUARDED),
        )


def _port_signs(sheets: Sequence[Datasheet]) -> FloatArray:
    """From a port's power to consumption, and back: a generator's ports count generation."""
    return np.array([-1.0 if sheet.p_max_kw <= 0 else 1.0 for sheet in sheets])


class ControlSimulator(PortSimulator):
    """The base of every simulator that steers homes. `MODELS` starts with the model that groups members.

    A subclass's `advance` asks for the `situation`, gives that to its algorithm, and has the `Decision` published.
    """

    STEP_S: ClassVar[float] = _defaults.SLOT_S

    def take_settings(self, horizon_h: float = _defaults.HORIZON_H, departure_margin_h: float = 0.0) -> None:
        self.horizon_h = horizon_h
        self.departure_margin_h = departure_margin_h  # cars are to be charged this long before they are due
        self.keeps_shade = False  # whether cooled rooms are planned with their blinds down
        self.members: list[dict[str, Any]] = []  # the parameters with which each was created
        self._sheets: list[Datasheet] = []
        self._roof_sheets: list[dict[str, float]] = []
        self._home_group: list[int] = []
        self._device_home: list[int] = []
        self._roof_home: list[int] = []

    def create_group(self, params: dict[str, Any]) -> Entity:
        return self.add(self.MODELS[0].name, params.pop("name", None))

    def create_entity(self, model: str, params: dict[str, Any]) -> Entity:
        if model == "Member":
            self._home_group.append(self.row_of(self.MODELS[0].name, params.get("group"), "group"))
            self.members.append(params)
        elif model == "Device":
            self._device_home.append(self.row_of("Member", params.get("member"), "member"))
            sheet = _datasheet_in(params)
            self._sheets.append(sheet.with_blinds_down() if self.keeps_shade else sheet)
        elif model == "Roof":
            self._roof_home.append(self.row_of("Member", params.get("member"), "member"))
            self._roof_sheets.append(params.get("datasheet", {}))
        else:
            return self.create_group(params)
        return self.add(model, params.get("name"))

    def prepare(self) -> None:
        device_home = np.array(self._device_home, dtype=int)
        self.fleet = Fleet(
            model=StoreModel(self._sheets, device_home, self.departure_margin_h),
            home_group=np.array(self._home_group, dtype=int),
            device_home=device_home,
            roof_home=np.array(self._roof_home, dtype=int),
            roof_kva=np.array([sheet.get("rated_kva", 0.0) for sheet in self._roof_sheets]),
            roof_q_per_p=np.array([sheet.get("q_per_p", 0.0) for sheet in self._roof_sheets]),
            home_names=self.eids["Member"],
            device_names=self.eids["Device"],
            outside_homes=frozenset(row for row, member in enumerate(self.members) if not member.get("is_home", True)),
        )
        self.is_home = np.array([member.get("is_home", True) for member in self.members], bool)
        self.port_signs = _port_signs(self._sheets)
        self._device_memory = _DeviceMemory(self._sheets)
        self._demand_meters = Meters(len(self.members))
        self._net_meters = Meters(len(self.members))
        self._reactive_meters = Meters(len(self.members))
        self._roof_reactive_meters = Meters(len(self._roof_sheets))
        self._latest_forecasts: dict[tuple[str, str], list[Any]] = {}  # by model and port

    def cases(self) -> Cases:
        sheets = self._sheets
        return {
            **super().cases(),
            needs.WITH_DEVICES: bool(sheets),
            needs.FOR_A_HOME: self.is_home,
            needs.WITH_DEMAND: self._may_have_demand(),
            needs.FOR_A_CAR: np.array([sheet.mobile for sheet in sheets], bool),
            needs.IF_IT_SWITCHES: np.array([_can_be_blocked(sheet) for sheet in sheets], bool),
            needs.IF_IT_COOLS: np.array([bool(sheet.cooling) for sheet in sheets], bool),
            needs.IF_THERMAL: np.array([bool(sheet.drain) and not sheet.mobile for sheet in sheets], bool),
            needs.IF_READ: True,
        }

    def _may_have_demand(self) -> BoolArray:
        """Once there are measurements: all homes but those whose meter shows nothing beside batteries and a roof."""
        devices_kw = self.fleet.by_home(self.port_signs * self.inputs["Device"]["p_kw"])
        roofs_kw = self.fleet.roofs_by_home(self.inputs["Roof"]["p_kw"])
        is_accounted_for = np.abs(self.inputs["Member"]["net_kw"] - devices_kw + roofs_kw) < _ROUNDING_KW
        has_drained_store = self.fleet.by_home(np.array([bool(sheet.drain) for sheet in self._sheets], float)) > 0
        return self.is_home & (has_drained_store | ~is_accounted_for) & (self.tick_s > 0)

    def device_states(self) -> DeviceStates:
        """The latest measurement of each device. Ask once in each step, since that counts its times down."""
        return self._device_memory.states(self.inputs["Device"], self.time_s, self.step_s)

    def forecast(self, model: str, port: str, name: str, slot_s: float, steps: int, absent: float = 0.0) -> FloatArray:
        """The series `name` from now on, of the latest message that has reached each entity: entities by slots."""
        arrived = self.inputs[model][port]
        earlier = self._latest_forecasts.get((model, port), arrived)
        latest = [new or old for new, old in zip(arrived, earlier, strict=True)]
        self._latest_forecasts[model, port] = latest
        return series_from_now(latest, name, self.time_s, slot_s, steps, absent)

    def tariffs(
        self, model: str, steps: int, feed_in_share: float = _defaults.FEED_IN_SHARE, absent: float = 0.0
    ) -> tuple[FloatArray, FloatArray]:
        """The prices of import and export. A plain `Price` gives none for export, which then earns a share of it."""
        prices = self.forecast(model, "price", "values", self.step_s, steps, absent)
        feed_in = self.forecast(model, "price", "feed_in", self.step_s, steps, absent=np.nan)
        return prices, np.where(np.isnan(feed_in), feed_in_share * prices, feed_in)

    def situation(self, states: DeviceStates | None = None, slot_s: float | None = None) -> Situation:
        """All that has arrived, for an algorithm. Give `states` if `device_states` was asked for in this step."""
        slot_s = slot_s or self.step_s
        steps = max(round(self.horizon_h * 3600 / slot_s), 1)
        homes = self.inputs["Member"]
        demand_kvar = self._reactive_meters.mean_kw(homes["energy_kvarh"], self.tick_s)
        roof_kvar = self._roof_reactive_meters.mean_kw(self.inputs["Roof"]["energy_kvarh"], self.tick_s)
        return Situation(
            time_s=self.time_s,
            slot_s=slot_s,
            fleet=self.fleet,
            states=states or self.device_states(),
            forecasts=self._home_forecasts(slot_s, steps),
            roof_kw=self.forecast("Roof", "forecast", "p_kw", slot_s, steps),
            metered_kw=self._demand_meters.mean_kw(homes["energy_kwh"], self.tick_s),
            metered_net_kw=self._net_meters.mean_kw(homes["net_kwh"], self.tick_s),
            metered_kvar=demand_kvar - self.fleet.roofs_by_home(np.nan_to_num(roof_kvar)),
        )

    def _home_forecasts(self, slot_s: float, steps: int) -> HomeForecasts:
        def series(port: str, name: str, absent: float = 0.0) -> FloatArray:
            return self.forecast("Member", port, name, slot_s, steps, absent)

        return HomeForecasts(
            temp_air_c=series("weather", "temp_air_c"),
            ghi_w_m2=series("weather", "ghi_w_m2"),
            base_kw=series("forecast", "base_kw"),
            hot_water_kw=series("forecast", "hot_water_kw"),
            driving_kw=series("forecast", "driving_kw"),
            plugged=series("forecast", "plugged", absent=1.0),
        )

    def planned(self) -> Decision:
        """What the layer above has decided, for simulators with the `PLANNED` inputs."""
        return Decision(
            device_kw=self.port_signs * self.planned_column("Device", "planned_kw"),
            device_kvar=self.port_signs * self.planned_column("Device", "planned_kvar"),
            roof_kw=self.planned_column("Roof", "planned_kw"),
            roof_kvar=self.planned_column("Roof", "planned_kvar"),
        )

    def planned_column(self, model: str, field: str) -> FloatArray:
        """NaN where the plan has lapsed."""
        inputs = self.inputs[model]
        return np.where(inputs["planned_until_s"] <= self.time_s, np.nan, inputs[field])

    def publish(self, decision: Decision, valid_for_s: float | None = None) -> None:
        """Put the setpoints on the ports, and log the events. By default the setpoints lapse with the step."""
        until_s = self.time_s + (valid_for_s or self.step_s)
        self.put_setpoints(
            "Device", self.port_signs * decision.device_kw, self.port_signs * decision.device_kvar, until_s
        )
        self.put_setpoints("Roof", decision.roof_kw, decision.roof_kvar, until_s)
        for event in decision.events:
            self.log(event.kind, event.subject, event.text)

    def put_setpoints(self, model: str, p_kw: FloatArray, q_kvar: FloatArray, until_s: float) -> None:
        outputs = self.outputs[model]
        outputs["p_set_kw"] = p_kw
        outputs["q_set_kvar"] = q_kvar
        outputs["valid_until_s"] = np.full(len(p_kw), until_s)


def _can_be_blocked(sheet: Datasheet) -> bool:
    return not sheet.modulating and sheet.min_run_min + sheet.min_rest_min > 0


def _datasheet_in(params: dict[str, Any]) -> Datasheet:
    try:
        return Datasheet(**params["datasheet"])
    except (KeyError, TypeError) as error:
        raise InputError(f"`datasheet` must be a device's `extra_info`: {error}.") from None
