"""The physical side of a world: weather, sources, homes and grid, ours or the user's."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mosaik_sims._base.grid_ports import suffix
from mosaik_sims.inputs.options import TableSpec
from mosaik_sims.models.homes import DEVICE_KINDS, datasheets
from mosaik_sims.study.wiring.foreign import BUS_INPUTS, SKY, ForeignSimulator
from mosaik_sims.study.wiring.links import Entity, Foreign, Wiring

_ADAPTERS = "mosaik_sims.study.wiring.adapters"
_SUN = ("sun_zenith[deg]", "sun_azimuth[deg]")


@dataclass
class DeviceEnd:
    name: str
    home: int
    sheet: dict[str, Any]
    state: Entity  # gives its measurements
    steered: Entity  # takes its setpoints


def plain(settings: Any) -> dict[str, Any]:
    return settings.model_dump(exclude_none=True)


class Plant:
    """Lists follow the layout's. `buses` and `grid` have our grid's outputs, whoever solves it."""

    def __init__(self, wiring: Wiring, grid_file: Path) -> None:
        self._wiring, self._layout, self._scenario = wiring, wiring.layout, wiring.scenario
        self.foreign = {
            role: ForeignSimulator(wiring, role, {"step_size": wiring.step_s} if role == "grid" else None)
            for role in self._scenario.simulators.swaps
            if role not in ("controller", "request")
        }
        self._series: Any = None
        self._add_weather()
        self._add_plants()
        self._add_homes()
        self._add_grid(grid_file)
        self._feed_grid()
        self._add_faults()

    def _from_table(self, table: TableSpec, row: int) -> Entity:
        self._series = self._series or self._wiring.start("series", self._wiring.step_s)
        return self._series.Power(table=plain(table), table_row=row)

    def _stand_in(self, role: str, bus: int, name: str, settings: dict[str, Any]) -> Foreign | None:
        if role not in self.foreign or not self.foreign[role].replaces(bus):
            return None
        entity = self.foreign[role].create(name, settings | {"bus": bus})
        self._wiring.link([self.zone], [entity], *SKY)
        return entity

    def _add_weather(self) -> None:
        self.zone = self._wiring.start("weather", self._wiring.step_s).Zone(
            seed=self._scenario.seed, **plain(self._scenario.weather)
        )
        if "weather" in self.foreign:
            given = self.foreign["weather"].create("weather", self.zone.extra_info)
            self._wiring.link([given], [self.zone], *((port, port.replace("[", "_given[")) for port in SKY))

    def _add_plants(self) -> None:
        wiring, plans = self._wiring, self._layout.plants
        simulators = {
            model: wiring.start(model.lower(), wiring.step_s) for model in sorted({plan.model for plan in plans})
        }
        self.plants = [
            getattr(simulators[plan.model], plan.model)(name=plan.name, **plain(plan.spec)) for plan in plans
        ]
        wiring.link([self.zone], self.plants, *SKY, *_SUN)
        stand_ins = [self._stand_in(plan.model.lower(), plan.bus, plan.name, plain(plan.spec)) for plan in plans]
        self.unforeseen_plants = [
            row
            for row, stand_in in enumerate(stand_ins)
            if stand_in or ("weather" in self.foreign and not plans[row].table)
        ]
        given = {
            row: stand_ins[row] or self._from_table(plan.table, plan.table_row)  # type: ignore[arg-type]
            for row, plan in enumerate(plans)
            if stand_ins[row] or plan.table
        }
        self._link_rows(given, self.plants, ("P[MW]", "P_given[MW]"))

    def _link_rows(self, sources: dict[int, Entity], targets: list[Entity], *attrs: Any, **timing: Any) -> None:
        self._wiring.link(list(sources.values()), [targets[row] for row in sources], *attrs, **timing)

    def _add_homes(self) -> None:
        wiring, layout = self._wiring, self._layout
        simulator = wiring.start("household", wiring.step_s) if layout.homes else None
        self.homes: list[Entity] = []
        self.devices: list[DeviceEnd] = []
        self.buildings: dict[int, Entity] = {}
        self.unforeseen_homes: list[int] = []
        given: dict[int, Entity] = {}
        for row, plan in enumerate(layout.homes):
            assert simulator
            spec, bus, table_row = plan.spec, plan.site.bus, layout.demand_rows[row]
            if household := self._stand_in("household", bus, plan.name, plain(spec)):
                given[row], spec = household, spec.model_copy(update=dict.fromkeys(DEVICE_KINDS))
                self.unforeseen_homes.append(row)
            elif layout.demand_table and table_row is not None:
                given[row] = self._from_table(layout.demand_table, table_row)
            sheets = datasheets(spec)
            stand_ins = {
                kind: self._stand_in(kind, bus, f"{plan.name}-{kind}", plain(getattr(spec, kind))) for kind in sheets
            }
            spec = spec.model_copy(update={kind: None for kind, stand_in in stand_ins.items() if stand_in})
            self.homes.append(simulator.Home(name=plan.name, **plain(spec)))
            children = {child.eid.removeprefix(f"{plan.name}-"): child for child in self.homes[-1].children}
            for kind, sheet in sheets.items():
                state = stand_ins[kind] or children[kind]
                self.devices.append(DeviceEnd(f"{plan.name}-{kind}", row, sheet, state, state))
            if "building" in children:
                self._add_building(row, children["building"])
        wiring.link([self.zone], self.homes, *SKY)
        self._link_rows(given, self.homes, ("P[MW]", "P_base[MW]"))
        roofs = {
            plan.home: entity for plan, entity in zip(layout.plants, self.plants, strict=True) if plan.home is not None
        }
        self._link_rows(roofs, self.homes, ("P[MW]", "P_gen[MW]"))
        self._adopt_devices([device for device in self.devices if isinstance(device.state, Foreign)])

    def _add_building(self, row: int, building: Entity) -> None:
        self.buildings[row], plan = building, self._layout.homes[row]
        if model := self._stand_in("building", plan.site.bus, f"{plan.name}-building", plain(plan.spec.building)):
            self._wiring.link([building], [model], "heat[kW]")
            self._wiring.link([model], [building], ("T_room[degC]", "T_given[degC]"), late=True)

    def _adopt_devices(self, devices: list[DeviceEnd]) -> None:
        if not devices:
            return
        wiring = self._wiring
        rules = wiring.start("local-rules", wiring.step_s, f"{_ADAPTERS}:LocalRuleSimulator")
        for device in devices:
            state, home = device.state, self.homes[device.home]
            device.steered = rules.Rule(datasheet=device.sheet)
            wiring.link([device.steered], [state], ("P_order[MW]", "P_set[MW]"))
            wiring.link([state], [device.steered], "P[MW]", "soc", late=True)
            if device.sheet["kind"] == "chp":  # its ports count generation, and the home's consumption
                state = replace(state, ports={port: (name, -scale) for port, (name, scale) in state.ports.items()})
            wiring.link([state], [home], ("P[MW]", "P_device[MW]"), ("Q[MVar]", "Q_device[MVar]"))
        wiring.link([self.homes[d.home] for d in devices], [d.steered for d in devices], "P_net[MW]", late=True)

    def _add_grid(self, grid_file: Path) -> None:
        wiring, settings = self._wiring, self._scenario.grid
        self.grid_simulator: Any = None
        if "grid" in self.foreign:
            self._add_foreign_grid(self.foreign["grid"], grid_file)
            return
        options = settings.model_dump(include={"phases", "engine", "on_failure", "check_every"})
        self.grid_simulator = wiring.start("grid", wiring.step_s, run_control=True, **options)
        self.grid = self.grid_simulator.Grid(source=str(grid_file))
        self.buses = {child.extra_info["index"]: child for child in self.grid.children if child.type == "Bus"}
        self.branches = {
            child.eid: child for child in self.grid.children if child.type.startswith(("Line", "Transformer"))
        }
        self._fed = [self.buses]

    def _add_foreign_grid(self, simulator: ForeignSimulator, grid_file: Path) -> None:
        wiring = self._wiring
        children = simulator.create_bare(
            "grid", {"grid_file": str(grid_file)}, None if simulator.swap.params else {"json": str(grid_file)}
        ).children

        def wrapped(model: str, *ports: str) -> dict[int, Foreign]:
            return {int(c.eid.rpartition("-")[2]): simulator.wrap(c, ports) for c in children if c.type == model}

        buses = wrapped("Bus", *BUS_INPUTS, "Vm[pu]", "P[MW]")
        meter = wiring.start("grid-meter", wiring.step_s, f"{_ADAPTERS}:GridMeterSimulator")
        self.grid, self.buses = meter.Grid(), {index: meter.Bus() for index in buses}
        self.branches = {f"Line-{index}": line for index, line in wrapped("Line", "loading[%]").items()}
        self._fed = [buses, self.buses]
        wiring.link(
            list(buses.values()),
            list(self.buses.values()),
            ("Vm[pu]", "Vm_solved[pu]"),
            ("P[MW]", "P_solved[MW]"),
        )
        sources = list(wrapped("ExternalGrid", "P[MW]", "Q[MVar]").values())
        wiring.link(sources, [self.grid], ("P[MW]", "P_source[MW]"), ("Q[MVar]", "Q_source[MVar]"))

    def _feed_grid(self) -> None:
        layout = self._layout
        feeds = [
            ("load", plan.site.phase, plan.site.bus, home) for plan, home in zip(layout.homes, self.homes, strict=True)
        ]
        feeds += [("gen", plan.phase, plan.bus, plant) for plan, plant in zip(layout.plants, self.plants, strict=True)]
        count, table = len(layout.other_buses), layout.other_table
        first = sum(row is not None for row in layout.demand_rows) * (layout.demand_table == table)
        rows = [self._from_table(table, first + row) for row in range(2 * count) if table]
        self.others = rows[:count]
        for buses in self._fed:
            for role, phase in sorted({feed[:2] for feed in feeds}):
                indices, sources = zip(*(feed[2:] for feed in feeds if feed[:2] == (role, phase)), strict=True)
                attrs = (
                    ("P[MW]", f"P_{role}{suffix(phase)}[MW]"),
                    ("Q[MVar]", f"Q_{role}{suffix(phase)}[MVar]"),
                )
                self._wiring.link(sources, [buses[index] for index in indices], *attrs)
            for sources, port in ((rows[:count], "P_load[MW]"), (rows[count:], "Q_load[MVar]")):
                self._wiring.link(sources, [buses[index] for index in layout.other_buses], ("P[MW]", port))

    def _add_faults(self) -> None:
        wiring, layout = self._wiring, self._layout
        faults = [(fault, fault.span_s(self._scenario.time.lead_in_s)) for fault in self._scenario.faults]
        self.biases: dict[int, Entity] = {}
        if not any(fault.kind in ("tripped_plant", "forecast_bias", "switched_line") for fault, _ in faults):
            return
        simulator = wiring.start("faults", wiring.step_s, "mosaik_sims.study.wiring.faults:FaultSimulator")

        def signals(kind: str) -> dict[int, Entity]:
            spans = [
                [
                    [*span, 1 if f.bias is None else f.bias]
                    for f, span in faults
                    if f.kind == kind and f.name in (None, plan.name)
                ]
                for plan in layout.plants
            ]
            return {row: simulator.Signal(spans=own) for row, own in enumerate(spans) if own}

        self._link_rows(signals("tripped_plant"), self.plants, ("value", "outage"))
        self.biases = signals("forecast_bias")
        edits = []
        for fault, span_s in faults:
            if fault.kind == "switched_line":
                table, index, column = (
                    ("switch", fault.switch, "closed") if fault.line is None else ("line", fault.line, "in_service")
                )
                cell = {"element": table, "index": index, "column": column}
                edits += [(time_s, cell | {"value": bool(fault.closed) != undo}) for undo, time_s in enumerate(span_s)]
        if edits:
            wiring.link([simulator.Switching(edits=edits)], [self.grid], "edits")
            buses = [plan.site.bus for plan in layout.homes] + [plan.bus for plan in layout.plants]
            wiring.link([self.buses[bus] for bus in buses], self.homes + self.plants, "outage", late=True)
