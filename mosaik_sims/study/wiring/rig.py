"""What a control is wired with: the plant, the shared information, and the ways to link a simulator to them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from mosaik_sims.inputs.options import TableSpec
from mosaik_sims.study.siting.layout import AggregatorPlan
from mosaik_sims.study.wiring.class_stage import ClassStage
from mosaik_sims.study.wiring.forecasts import Forecasts, add_forecasts
from mosaik_sims.study.wiring.foreign import ForeignSimulator
from mosaik_sims.study.wiring.information import Information
from mosaik_sims.study.wiring.links import Entity, Simulator, Wiring
from mosaik_sims.study.wiring.plant import Plant
from mosaik_sims.study.wiring.plant_homes import DeviceEnd
from mosaik_sims.study.wiring.port_names import AREA_READINGS, GRID_STATE
from mosaik_sims.study.wiring.stage import Group, Stage, told_sheet
from mosaik_sims.study.wiring.steering import Steering


class Rig:
    """A controlling simulator has one entity for each aggregator, its `group`.

    Methods that take `groups` expect them in the order of `plans`, which are by default all aggregators.
    """

    def __init__(
        self, wiring: Wiring, plant: Plant, information: Information, earlier_scores: Mapping[str, float | None]
    ) -> None:
        self.wiring = wiring
        self.plant = plant
        self.information = information
        self.earlier_scores = earlier_scores
        self.scenario = wiring.scenario
        self.layout = wiring.layout
        self.aggregators = wiring.layout.aggregators
        self.slot_s = wiring.slot_s
        self.horizon_h = wiring.scenario.forecast.horizon_h
        self.car_margin = {"departure_margin_h": wiring.scenario.control.departure_margin_h}
        self.care = {"min_swing": wiring.scenario.control.min_swing, "keep_shade": wiring.scenario.control.keep_shade}
        self.start = wiring.start
        self.link = wiring.link
        self.first_measurement_s = wiring.step_s if wiring.scenario.control.prompt_start else 0

    def start_controller(
        self, sid: str, step_s: int | None, reference: str | None = None, /, **params: Any
    ) -> Simulator:
        """One of our simulators that steers. It decides its first period as soon as it has measurements."""
        return self.start(sid, step_s, reference, first_measurement_s=self.first_measurement_s, **params)

    def told_sheet(self, device: DeviceEnd) -> dict[str, Any]:
        """Its datasheet as controllers get it."""
        return told_sheet(self.wiring, device)

    def start_foreign(self, role: str) -> ForeignSimulator:
        """The user's simulator under `[simulators.ROLE]`."""
        return ForeignSimulator(self.wiring, role)

    def add_forecasts(self, sid: str, step_s: int, **changes: Any) -> Forecasts:
        """Forecasts of a control's own, with these changes to the scenario's `[forecast]`."""
        return add_forecasts(self.wiring, self.plant, sid, step_s, **changes)

    def play_by_slot(self, table: TableSpec) -> Entity:
        """An entity that gives a table's power for this slot, and as a forecast."""
        return self.information.slot_series.Power(table=table.as_params())

    def operator_of(self, plan: AggregatorPlan) -> Entity:
        return self.information.operators[plan.operator]

    def share_by_size(self, plan: AggregatorPlan) -> float:
        """Its part of a request that is put to all aggregators."""
        return plan.size_kw / sum(other.size_kw for other in self.aggregators)

    def inform(self, groups: Sequence[Entity], plans: Sequence[AggregatorPlan] | None = None) -> None:
        """Link whichever of broadcast, price, grid state, own losses and network model these entities take."""
        plans = plans or self.aggregators
        operators = [self.operator_of(plan) for plan in plans]
        self.link(operators, groups, "broadcast", channel="broadcasts", subjects=[{one.eid} for one in operators])
        self.link([self.information.price], groups, ("forecast", "price"))
        self.link([self.plant.grid], groups, *GRID_STATE, late=True, channel="measurements")
        areas = [self.information.areas[self.aggregators.index(plan)] for plan in plans]
        names = [{plan.name} for plan in plans]
        self.link(areas, groups, *AREA_READINGS, late=True, channel="measurements", subjects=names)
        self.link(areas, groups, "network", late=True)

    def mirror(
        self, simulator: Simulator, groups: Sequence[Entity], plans: Sequence[AggregatorPlan] | None = None
    ) -> Stage:
        """Give the simulator an entity for each home, device and roof of these groups, with their measurements."""
        with_homes = [Group(group, plan.members) for group, plan in zip(groups, plans or self.aggregators, strict=True)]
        return Stage(self.wiring, self.plant, self.information.forecasts, simulator, with_homes)

    def mirror_without_faults(self, simulator: Simulator, group: Entity, forecasts: Forecasts) -> Stage:
        """A mirror of every home in one group, whose messages no fault strikes. It is for a yardstick alone."""
        everyone = Group(group, list(range(len(self.layout.members))))
        return Stage(self.wiring, self.plant, forecasts, simulator, [everyone], faultless=True)

    def put_below(self, above: Steering, simulator: Simulator, groups: Sequence[Entity]) -> Steering:
        """A further stage, which gets the setpoints and promises of those above, and steers in their place."""
        self.inform(groups)
        return self._below(above, self.mirror(simulator, groups))

    def put_class_below(self, above: Steering, simulator: Simulator, in_homes: bool = False) -> Steering:
        """The same for the simulator of a user's class, which hears more and can set limits."""
        groups = [Group(simulator.Group(name=plan.name), plan.members) for plan in self.aggregators]
        self.inform([group.entity for group in groups])
        stage = ClassStage(self.wiring, self.plant, self.information, simulator, groups, in_homes)
        if above.limiter:
            above.limiter.pass_limits_to(stage)
        return replace(self._below(above, stage), limiter=stage)

    def _below(self, above: Steering, stage: Stage) -> Steering:
        for upper in above.masters:
            upper.pass_to(stage)
        if above.promises:
            self.link(above.promises, stage.groups, ("P_promised[MW]", "P_planned[MW]"))
        return replace(above, masters=[stage])
