"""Each control as a chain of stages, of which the last steers the devices."""

import math
from typing import Any

from mosaik_sims._base.compensation_settings import CompensatorSettings
from mosaik_sims._base.user_code import is_user_class
from mosaik_sims.study.controls.names import layers_of, name_of
from mosaik_sims.study.wiring.foreign import DEVICE_STATES, ForeignSimulator
from mosaik_sims.study.wiring.information import Information, add_forecasts
from mosaik_sims.study.wiring.links import Entity, Wiring
from mosaik_sims.study.wiring.plant import Plant, plain
from mosaik_sims.study.wiring.stage import Stage

_GRID_STATE = ("P_import[MW]", "P_loss[MW]", "Vm_min[pu]", "Vm_max[pu]")


class Control:
    """`promises` has, for each aggregator, the entity whose `P_promised[MW]` it is scored against."""

    def __init__(
        self, wiring: Wiring, plant: Plant, information: Information, control: str, baseline: dict[str, Any]
    ) -> None:
        self._wiring, self._plant, self._information = wiring, plant, information
        self._scenario, self._plans = wiring.scenario, wiring.layout.aggregators
        self.promises: list[Entity] = []
        self.masters: list[Stage] = []
        layers = layers_of(control)
        if control == "ideal":
            self._add_ideal(baseline["stored_change_kwh"])
        elif control == "external":
            self._add_external()
        elif control != "local" and self._plans:
            self.masters = self._full(layers) if layers is not None else self._single(control)
            for stage in self.masters:
                stage.steer()

    def _single(self, control: str) -> list[Stage]:
        if is_user_class(control):
            return [self._user("controller", control, [])]
        if control == "correlation":
            return [self._correlation()]
        if control == "hierarchy":
            return self._hierarchy(self._scenario.hierarchy.hems.band_slots, {"market": self._request()})
        planner = self._planner()
        return [
            self._compensator([planner], self._scenario.compensation.order) if control == "compensation" else planner
        ]

    def _full(self, layers: set[str]) -> list[Stage]:
        full = self._scenario.full
        if "hems" in layers:
            options: dict[str, Any] = {"market": {"rule": "shaping" if "shaping" in layers else "none"}}
            options["watch_network"] = "network" in layers
            options["layers"] = {
                key: self._class(name) for key, name in full.layers.items() if key in layers & {"network", "shaping"}
            }
            stages = self._hierarchy(full.band_slots, options)
            if "hems" in full.layers:
                stages = [self._user("controller-hems", full.layers["hems"], stages)]
        else:  # the network layer rests on the homes' bands, so it goes with them
            stages = [self._correlation() if "shaping" in layers else self._planner()]
        if "compensation" not in layers:
            return stages
        if "compensation" in full.layers:
            return [self._user("controller-compensation", full.layers["compensation"], stages)]
        return [self._compensator(stages, full.order)]

    def _class(self, reference: str) -> dict[str, Any]:
        return {
            "controller": reference,
            "parameters": self._scenario.control.parameters.get(name_of(reference), {}),
        }

    def _stage(self, simulator: Any, groups: list[Entity], rows: range | None = None) -> Stage:
        homes = [self._plans[row].homes for row in rows or range(len(self._plans))]
        return Stage(
            self._wiring,
            self._plant,
            self._information.forecasts,
            simulator,
            list(zip(groups, homes, strict=True)),
        )

    def _inform(self, groups: list[Entity], rows: range | None = None) -> None:
        """Link whichever of broadcast, price, losses and network model these entities take."""
        link, information, rows = self._wiring.link, self._information, rows or range(len(self._plans))
        operators = [information.operators[self._plans[row].operator] for row in rows]
        link(
            operators,
            groups,
            "broadcast",
            channel="broadcasts",
            subjects=[{operator.eid} for operator in operators],
        )
        link([information.price], groups, ("forecast", "price"))
        link([self._plant.grid], groups, *_GRID_STATE, late=True, channel="measurements")
        if information.areas:
            areas, subjects = (
                [information.areas[row] for row in rows],
                [{self._plans[row].name} for row in rows],
            )
            readings = ("measured", ("E_loss[kWh]", "E_own_loss[kWh]"), ("P_loss[MW]", "P_own_loss[MW]"))
            link(areas, groups, *readings, late=True, channel="measurements", subjects=subjects)
            link(areas, groups, "network", late=True)

    def _terms(self, row: int) -> dict[str, Any]:
        plan, shaping = self._plans[row], plain(self._scenario.aggregators.shaping)
        return {
            "name": plan.name,
            "share": plan.share,
            "size_kw": plan.size_kw,
            "contracted_rho_min": plan.contract.rho_min,
            "shaping": shaping,
        }

    def _share(self, row: int) -> float:
        return self._plans[row].size_kw / sum(plan.size_kw for plan in self._plans)

    def _correlation(self) -> Stage:
        simulator = self._wiring.start("aggregator", self._wiring.slot_s, horizon_h=self._information.horizon_h)
        self.promises = [simulator.Aggregator(**self._terms(row)) for row in range(len(self._plans))]
        self._inform(self.promises)
        return self._stage(simulator, self.promises)

    def _request(self) -> dict[str, Any]:
        request = self._scenario.hierarchy.request
        rule = "linked" if request.rule in ("table", "simulator") else request.rule
        return {
            "rule": rule,
            "cap_kw": request.cap_kw,
            "curtail": request.curtail,
            "hours": self._scenario.aggregators.coalition.hours,
        }

    def _hierarchy(self, band_slots: int, options: dict[str, Any]) -> list[Stage]:
        wiring, scenario, horizon_h = self._wiring, self._scenario, self._information.horizon_h
        hems_settings = plain(scenario.hierarchy.hems) | {
            "band_slots": band_slots,
            "envelopes": options["market"]["rule"] == "shaping",
        }
        network_settings = plain(scenario.hierarchy.aggregator) | scenario.grid.model_dump(
            include={"vm_min_pu", "vm_max_pu"}
        )
        size, stages = math.ceil(len(self._plans) / scenario.simulators.communities), []
        for number, first in enumerate(range(0, len(self._plans), size), 1):
            rows, tail = (
                range(first, min(first + size, len(self._plans))),
                f"-{number}" * (size < len(self._plans)),
            )
            # In a group, the two can answer each other within the tick, and the plant sees only the outcome.
            with wiring.world.group():
                hems = wiring.start(f"hems{tail}", wiring.slot_s, horizon_h=horizon_h, **hems_settings)
                network = wiring.start(f"network{tail}", wiring.slot_s, **network_settings, **options)
            stage = self._stage(hems, [hems.Community(name=self._plans[row].name) for row in rows], rows)
            aggregators = [
                network.Aggregator(
                    request_share=self._share(row),
                    contract_kw=self._plans[row].coalition_kw,
                    **self._terms(row),
                )
                for row in rows
            ]
            nodes = [
                network.Node(
                    name=home.name,
                    aggregator=self._plans[row].name,
                    phase=home.site.phase,
                    households=home.site.households,
                )
                for row in rows
                for home in map(wiring.layout.homes.__getitem__, self._plans[row].homes)
            ]
            members = list(stage.members.values())
            wiring.link(members, nodes, "band", channel="bands", subjects=stage.subjects)
            wiring.link(nodes, members, "dispatch", weak=True, channel="bands", subjects=stage.subjects)
            self._inform(stage.groups, rows)
            self._inform(aggregators, rows)
            self.promises += aggregators
            stages.append(stage)
        if options["market"]["rule"] == "linked":
            table = scenario.hierarchy.request.table
            source = (
                self._information.slot_series.Power(table=plain(table))
                if table
                else ForeignSimulator(wiring, "request").create("request", {})
            )
            wiring.link([source], self.promises, ("P[MW]", "P_request[MW]"), ("forecast", "request"))
        return stages

    def _planner(self) -> Stage:
        simulator = self._wiring.start("planner", self._wiring.slot_s, horizon_h=self._information.horizon_h)
        self.promises = [
            simulator.Cluster(name=plan.name, request_share=self._share(row)) for row, plan in enumerate(self._plans)
        ]
        self._inform(self.promises)
        if table := self._scenario.compensation.upper_grid:
            self._wiring.link(
                [self._information.slot_series.Power(table=plain(table))],
                self.promises,
                ("forecast", "upper_grid"),
            )
        return self._stage(simulator, self.promises)

    def _below(self, above: list[Stage], simulator: Any, groups: list[Entity]) -> Stage:
        self._inform(groups)
        stage = self._stage(simulator, groups)
        for upper in above:
            upper.pass_to(stage)
        if above:
            self._wiring.link(self.promises, groups, ("P_promised[MW]", "P_planned[MW]"))
        return stage

    def _compensator(self, above: list[Stage], order: list[str]) -> Stage:
        scenario = self._scenario
        settings = scenario.compensation.model_dump(include=set(CompensatorSettings.model_fields)) | {"order": order}
        settings |= scenario.grid.model_dump(include={"vm_min_pu", "vm_max_pu"})
        simulator = self._wiring.start("compensator", 60, seed=scenario.seed, slot_s=self._wiring.slot_s, **settings)
        return self._below(above, simulator, [simulator.Cluster(name=plan.name) for plan in self._plans])

    def _user(self, sid: str, reference: str, above: list[Stage]) -> Stage:
        simulator = self._wiring.start(sid, None, horizon_h=self._information.horizon_h, **self._class(reference))
        return self._below(above, simulator, [simulator.Group(name=plan.name) for plan in self._plans])

    def _add_ideal(self, stored_change_kwh: float) -> None:
        """The yardstick knows all, so no message of its own is ever lost."""
        wiring, plant, scenario, layout = self._wiring, self._plant, self._scenario, self._wiring.layout
        whole_s = scenario.time.end_s
        run = add_forecasts(
            wiring, plant, "forecast-run", wiring.slot_s, method="exact", horizon_h=whole_s / 3600, once=True
        )
        minute = add_forecasts(wiring, plant, "forecast-minute", 60, method="exact", horizon_h=1 / 60)
        band = scenario.grid.model_dump(include={"vm_min_pu", "vm_max_pu"})
        simulator = wiring.start(
            "ideal",
            60,
            slot_s=wiring.slot_s,
            plant_step_s=wiring.step_s,
            end_s=whole_s,
            scored_from_s=scenario.time.lead_in_s,
            stored_change_kwh=stored_change_kwh,
            **band,
        )
        centre = simulator.Centre()
        stage = Stage(wiring, plant, run, simulator, [(centre, list(range(len(layout.homes))))], channel=None)
        stage.link_forecasts(minute, "next_minute")
        rows = [row for row, plan in enumerate(layout.plants) if plan.home is None]
        plants = [simulator.Plant() for _ in rows]
        wiring.link([run.plants[row] for row in rows], plants, "forecast")
        wiring.link([minute.plants[row] for row in rows], plants, ("forecast", "next_minute"))
        nodes = [[home.site.bus, home.site.phase] for home in layout.homes] + [
            [layout.plants[row].bus, "abc"] for row in rows
        ]
        wiring.link([plant.grid_simulator.Area(nodes=nodes)], [centre], "network", late=True)
        stage.steer(channel=None)
        self.masters = [stage]

    def _add_external(self) -> None:
        wiring, plant, layout = self._wiring, self._plant, self._wiring.layout
        simulator, owner = ForeignSimulator(wiring, "controller"), layout.aggregator_of()
        for device in plant.devices:
            bus = layout.homes[device.home].site.bus
            if device.sheet["kind"] == simulator.swap.kind and simulator.replaces(bus):
                entity = [simulator.create(device.name, device.sheet | {"bus": bus})]
                wiring.link([device.state], entity, *DEVICE_STATES, late=True)
                wiring.link([plant.homes[device.home]], entity, "P_net[MW]", late=True)
                wiring.link([plant.buses[bus]], entity, "Vm[pu]", late=True)
                if device.home in owner:
                    wiring.link(
                        [self._information.operators[self._plans[owner[device.home]].operator]],
                        entity,
                        "broadcast",
                    )
                wiring.link(entity, [device.steered], "P_set[MW]", "Q_set[MVar]")
