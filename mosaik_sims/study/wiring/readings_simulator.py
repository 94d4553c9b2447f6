"""The simulator that turns what arrives on its ports into the readings of a step."""

import numpy as np

from controllers.arrays import FloatArray
from grids.flow import CONNECTIONS
from mosaik_sims._base.grid_ports import suffix
from mosaik_sims._base.ports import Model, Port, grid_reading, message_in, total
from mosaik_sims._base.simulator import PortSimulator
from mosaik_sims.models.devices.override import Override
from mosaik_sims.study.wiring.readings import (
    AggregatorReadings,
    BatteryReadings,
    BranchReadings,
    BusReadings,
    DeviceReadings,
    HomeReadings,
    PlantReadings,
    Sink,
    StepReadings,
    SystemReadings,
)

_MEANING = "Recorded."


def _inputs(**names: str) -> tuple[Port, ...]:
    """Ports that may be unlinked or NaN, from their names by field."""
    return tuple(grid_reading(name, field, _MEANING) for field, name in names.items())


def phase_ports(phases: list[str]) -> list[Port]:
    """A bus's power and voltage on each of these phases."""
    ports = []
    for phase in phases:
        tail = suffix(phase)
        ports += [
            grid_reading(f"P_linked{tail}[MW]", f"p_kw_{phase}", _MEANING),
            grid_reading(f"Q_linked{tail}[MVar]", f"q_kvar_{phase}", _MEANING),
            grid_reading(f"Vm{tail}[pu]", f"vm_pu_{phase}", _MEANING),
        ]
    return ports


SYSTEM = Model(
    "System",
    "The grid as a whole, the prices and the air.",
    (
        *_inputs(
            import_kw="P_import[MW]",
            losses_kw="P_loss[MW]",
            other_kw="P_other[MW]",
            solved="solved",
            price_eur_kwh="price[EUR/kWh]",
            import_eur_kwh="import_price[EUR/kWh]",
            feed_in_eur_kwh="feed_in_price[EUR/kWh]",
            air_c="T_air[degC]",
        ),
        total("P_profiles[MW]", "profiles_kw", _MEANING),
        message_in("changes", _MEANING),
    ),
)
BUS = Model(
    "Bus",
    "A bus.",
    (
        *phase_ports(list(CONNECTIONS)),
        *_inputs(unbalance_pct="unbalance[%]", outage="outage"),
        total("P_added[MW]", "added_kw", "What a script's own simulators consume there."),
    ),
)
# The fields of the next five are those of their readings.
BRANCH = Model(
    "Branch",
    "A line or transformer.",
    _inputs(loading_pct="loading[%]", losses_kw="P_loss[MW]", p_kw="P[MW]", q_kvar="Q[MVar]"),
)
HOME = Model(
    "Home",
    "A home.",
    _inputs(
        demand_kw="P[MW]",
        q_kvar="Q[MVar]",
        net_kw="P_net[MW]",
        base_kw="P_inflexible[MW]",
        discomfort_k="discomfort[K]",
        stored_change_kwh="stored_change[kWh]",
        room_c="T_room[degC]",
    ),
)
DEVICE = Model(
    "Device",
    "A flexible device, and the setpoint that it was sent.",
    _inputs(
        p_kw="P[MW]",
        q_kvar="Q[MVar]",
        soc="soc",
        override="override",
        plugged_s="plugged[s]",
        cooling="cooling",
        p_set_kw="P_set[MW]",
        valid_until_s="valid_until[s]",
        bounded="bounded",  # by the rule that steers a user's model
    ),
)
PLANT = Model("Plant", "PV or a turbine.", _inputs(p_kw="P[MW]", q_kvar="Q[MVar]", available_kw="P_available[MW]"))
BATTERY = Model(
    "Battery", "A community battery.", _inputs(p_kw="P[MW]", q_kvar="Q[MVar]", stored_change_kwh="stored_change[kWh]")
)
AGGREGATOR = Model(
    "Aggregator",
    "What an aggregator has promised, the losses in its lines, and what its operator asks of it.",
    (*_inputs(promised_kw="P_promised[MW]", losses_kw="P_loss[MW]"), message_in("broadcast", _MEANING)),
)
JOURNAL = Model("Journal", "The log of one simulator.", (message_in("events", _MEANING),))


class ReadingsSimulator(PortSimulator):
    """Hands every step to its sink, which lives in the same process."""

    MODELS = (SYSTEM, BUS, BRANCH, HOME, DEVICE, PLANT, BATTERY, AGGREGATOR, JOURNAL)

    def take_settings(self, sink: Sink, phases: list[str]) -> None:  # type: ignore[override]
        self._sink = sink
        self._phases = phases

    def advance(self) -> None:
        # The log of a simulator with longer steps arrives again at each of ours.
        logs = [log for log in self.inputs[JOURNAL.name]["events"] if log["time_s"] == self.time_s]
        changes = self.inputs[SYSTEM.name]["changes"][0] or {}
        step = StepReadings(
            time_s=self.time_s,
            system=self._system(),
            buses=self._buses(),
            branches=BranchReadings(**self.inputs[BRANCH.name]),
            homes=HomeReadings(**self.inputs[HOME.name]),
            devices=self._devices(),
            plants=PlantReadings(**self.inputs[PLANT.name]),
            batteries=BatteryReadings(**self.inputs[BATTERY.name]),
            aggregators=self._aggregators(),
            events=[event for log in logs for event in log["items"]],
            records=[record for log in logs for record in log["records"]],
            grid_changes=changes.get("items", ()),
        )
        self._sink.add(step)

    def _system(self) -> SystemReadings:
        system = self.inputs[SYSTEM.name]
        buses = self.inputs[BUS.name]
        added_kw = buses["added_kw"][buses["outage"] != 1].sum()
        return SystemReadings(
            import_kw=system["import_kw"][0],
            losses_kw=system["losses_kw"][0],
            other_kw=system["other_kw"][0] + system["profiles_kw"][0] + added_kw,
            price_eur_kwh=system["price_eur_kwh"][0],
            import_eur_kwh=system["import_eur_kwh"][0],
            feed_in_eur_kwh=system["feed_in_eur_kwh"][0],
            air_c=system["air_c"][0],
            solved=bool(system["solved"][0]),
        )

    def _buses(self) -> BusReadings:
        buses = self.inputs[BUS.name]

        def by_phase(field: str) -> FloatArray:
            return np.column_stack([buses[f"{field}_{phase}"] for phase in self._phases])

        return BusReadings(
            p_kw=by_phase("p_kw"),
            q_kvar=by_phase("q_kvar"),
            vm_pu=by_phase("vm_pu"),
            unbalance_pct=buses["unbalance_pct"],
            supplied=buses["outage"] != 1,  # NaN, from a grid simulator that does not tell, counts as supplied
        )

    def _devices(self) -> DeviceReadings:
        columns = dict(self.inputs[DEVICE.name])
        is_bounded = columns.pop("bounded") == 1
        if is_bounded.any():
            columns["override"] = np.where(is_bounded & ~(columns["override"] > 0), Override.BOUND, columns["override"])
        return DeviceReadings(**columns)

    def _aggregators(self) -> AggregatorReadings:
        aggregators = self.inputs[AGGREGATOR.name]
        return AggregatorReadings(
            promised_kw=aggregators["promised_kw"],
            losses_kw=aggregators["losses_kw"],
            broadcasts=aggregators["broadcast"],
        )
