"""The simulator that hands each step to the result's writer, and its links."""

from typing import Any

from grids.flow import CONNECTIONS
from mosaik_sims._base.grid_ports import suffix
from mosaik_sims._base.ports import Model, Port, grid_reading, message_in, total
from mosaik_sims._base.simulator import PortSimulator
from mosaik_sims.study.results.writer import Catalogue, ResultWriter
from mosaik_sims.study.wiring.information import Information
from mosaik_sims.study.wiring.links import Foreign, Wiring
from mosaik_sims.study.wiring.plant import Plant
from mosaik_sims.study.wiring.steering import Steering


def _readings(**ports: str) -> tuple[Port, ...]:
    return tuple(grid_reading(name, field, "Recorded.") for field, name in ports.items())


def _bus_ports(phase: str) -> dict[str, str]:
    tail = suffix(phase)
    return {
        f"p_{phase}": f"P_linked{tail}[MW]",
        f"q_{phase}": f"Q_linked{tail}[MVar]",
        f"vm_{phase}": f"Vm{tail}[pu]",
    }


_POWER = {"p_kw": "P[MW]", "q_kvar": "Q[MVar]"}
_SYSTEM = _readings(
    import_kw="P_import[MW]",
    losses_kw="P_loss[MW]",
    other_kw="P_other[MW]",
    solved="solved",
    price="price[EUR/kWh]",
)
_MODELS = (
    Model(
        "System",
        "",
        (*_SYSTEM, total("P_profiles[MW]", "profiles_kw", "Recorded."), message_in("changes", "Recorded.")),
    ),
    Model(
        "Bus",
        "",
        (
            *(p for c in CONNECTIONS for p in _readings(**_bus_ports(c))),
            *_readings(unbalance_pct="unbalance[%]", outage="outage"),
        ),
    ),
    Model("Branch", "", _readings(loading_pct="loading[%]", losses_kw="P_loss[MW]", **_POWER)),
    Model(
        "Home",
        "",
        _readings(
            **_POWER,
            net_kw="P_net[MW]",
            base_kw="P_inflexible[MW]",
            discomfort_k="discomfort[K]",
            stored_change_kwh="stored_change[kWh]",
            room_c="T_room[degC]",
        ),
    ),
    Model(
        "Device",
        "",
        _readings(**_POWER, soc="soc", override="override", p_set_kw="P_set[MW]", valid_until_s="valid_until[s]"),
    ),
    Model("Plant", "", _readings(**_POWER, available_kw="P_available[MW]")),
    Model(
        "Aggregator",
        "",
        (
            *_readings(promised_kw="P_promised[MW]", losses_kw="P_loss[MW]"),
            message_in("broadcast", "Recorded."),
        ),
    ),
    Model("Journal", "", (message_in("events", "Recorded."),)),
)


class ResultSimulator(PortSimulator):
    MODELS = _MODELS

    def take_settings(self, writer: ResultWriter) -> None:  # type: ignore[override]
        self._writer = writer

    def advance(self) -> None:
        self._writer.add(self.time_s, self.inputs)


def catalogue(plant: Plant) -> Catalogue:
    devices = [(device.name, device.home, device.sheet, isinstance(device.state, Foreign)) for device in plant.devices]
    return Catalogue(list(plant.buses), list(plant.branches), devices)


def add_recording(
    wiring: Wiring, plant: Plant, information: Information, control: Steering, writer: ResultWriter
) -> None:
    layout, link, others = wiring.layout, wiring.link, list(wiring.ours.values())
    simulator = wiring.start("results", wiring.step_s, f"{__name__}:ResultSimulator", writer=writer)

    def record(model: str, sources: list[Any], *only: str) -> list[Any]:
        rows = getattr(simulator, model).create(len(sources)) if sources else []
        link(
            sources,
            rows,
            *(only or (port.name for known in _MODELS if known.name == model for port in known.ports)),
        )
        return rows

    system = record("System", [plant.grid])
    link([information.price], system, "price[EUR/kWh]")
    link(plant.others, system, ("P[MW]", "P_profiles[MW]"))
    three = wiring.scenario.grid.phases == 3
    ports = [
        name for phase in layout.recorded_phases(wiring.scenario.grid.phases) for name in _bus_ports(phase).values()
    ]
    record("Bus", list(plant.buses.values()), *ports, "outage", *["unbalance[%]"] * three)
    record(
        "Branch",
        list(plant.branches.values()),
        *["loading[%]"] * ("branches" not in wiring.scenario.record.tables),
    )
    homes = record("Home", plant.homes)
    link(list(plant.buildings.values()), [homes[row] for row in plant.buildings], "T_room[degC]")
    devices = record("Device", [device.state for device in plant.devices], *_POWER.values(), "soc", "override")
    for stage in control.masters:
        link(
            stage.devices.entities,
            stage.devices.pick(devices),
            "P_set[MW]",
            "valid_until[s]",
        )
    record("Plant", plant.plants)
    aggregators = record("Aggregator", [information.operators[plan.operator] for plan in layout.aggregators])
    for sources, port in ((control.promises, "P_promised[MW]"), (information.areas, "P_loss[MW]")):
        link(sources, aggregators[: len(sources)], port)
    record("Journal", [other.Log() for other in others])
