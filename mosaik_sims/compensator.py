"""The simulator that acts each minute: it compensates deviations, and under `full` then relieves the network."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from controllers.compensation.coming import Foreseer, meter_targets_kw
from controllers.compensation.compensator import Compensator, Policy
from controllers.compensation.detection import Durations
from controllers.compensation.dispatch import Rules
from controllers.compensation.grid_watch import GridWatch
from controllers.compensation.minute import Coverage, Minute
from controllers.compensation.switchboard import SwitchingRules
from controllers.hierarchy.home_limits import HomeLimits
from controllers.relief.relief import Efforts, GridReports, Relief, Relieved
from controllers.situation import Decision, Event, Onsets
from controllers.stores import DeviceStates
from mosaik_sims import _defaults
from mosaik_sims._base import needs
from mosaik_sims._base.compensation_settings import CompensatorSettings
from mosaik_sims._base.limit_outputs import limit_outputs
from mosaik_sims._base.limit_ports import HOME_LIMIT_OUTPUTS, METER_TARGET_OUTPUT
from mosaik_sims._base.link_check import Cases
from mosaik_sims._base.mirror import (
    AREA_INPUTS,
    MEASURED_Q,
    PLANNED,
    PLANNED_TOTAL,
    ControlSimulator,
    device_model,
    member_model,
    roof_model,
)
from mosaik_sims._base.ports import WITH_A_GRID, Model, Need, grid_reading, optional
from mosaik_sims.errors import InputError
from mosaik_sims.models.clock import FloatArray, random_stream
from mosaik_sims.models.deviations import category_at

__all__ = ["CompensatorSimulator"]

_LOSSES = grid_reading("P_own_loss[MW]", "own_losses_kw", "In the lines that it owns.")
_PLANNED_SOC = optional("soc_planned", "planned_soc", "By the day's schedule.")
_NOTICEABLE_KW = 0.05
_BY_DISTANCE = "for the criterion `distance`"
_ON_SOME_DEVICE = "on at least one device"
_CLUSTER_NEEDS = (
    Need("P_planned[MW]", "`P_promised[MW]` of the layer above"),
    needs.NETWORK.only(_BY_DISTANCE),
    needs.MEASURED.only(WITH_A_GRID).as_warning(),  # without it, no overload stops a correction
)
_MEMBER_NEEDS = (
    *needs.HOME_FORECASTS,
    needs.measurement("P_net[MW]", "its home"),
    needs.measurement("Vm[pu]", "its bus").only(WITH_A_GRID).as_warning(),
)
_DEVICE_NEEDS = (
    *needs.STORE,
    needs.DEVICE_POWER,
    needs.OVERRIDE,
    Need("P_planned[MW]", "`P_set[MW]` of the layer above", case=_ON_SOME_DEVICE),
)


def policy_of(settings: CompensatorSettings) -> Policy:
    weights = {str(name): weight for name, weight in settings.criteria.items()}
    return Policy(
        rules=Rules(
            tolerance_kw=settings.tolerance_kw,
            criteria=weights,
            order=settings.order,
            batteries_together=settings.meter_targets,
        ),
        switching=SwitchingRules(
            method=settings.switching,
            disturbance_min=settings.disturbance_min,
            switches_per_hour=settings.switches_per_hour,
            extra_starts_per_day=settings.extra_starts_per_day if settings.weigh_starts else math.inf,
        ),
        neighbours=settings.neighbours,
        catch_up=settings.catch_up,
        extra_cycles_per_day=settings.extra_cycles_per_day if settings.weigh_cycles else math.inf,
    )


class CompensatorSimulator(ControlSimulator):
    """Sits between a planning layer and the devices. Create each cluster's members in the order of its `Area`'s nodes.

    Its start parameters are the keys of the scenario's `[compensation]`, the voltage band, `slot_s` and `seed`.
    With `relieves` it also holds the network's limits, and without `compensates` it does only that. Without
    `overrules_plan`, it keeps the reactive power and the curtailment that the layer above has set. Give it the
    `departure_margin_h`, `car_reserve_h` and `keep_shade` of that layer.
    """

    STEP_S = 60.0
    MODELS = (
        Model("Cluster", "Homes with one promise.", (PLANNED_TOTAL, _LOSSES, *AREA_INPUTS), ("name",)).needing(
            *_CLUSTER_NEEDS
        ),
        member_model(*HOME_LIMIT_OUTPUTS).needing(*_MEMBER_NEEDS),
        device_model(*PLANNED, _PLANNED_SOC, MEASURED_Q, METER_TARGET_OUTPUT).needing(*_DEVICE_NEEDS),
        roof_model(*PLANNED, MEASURED_Q).needing(needs.SUPPLY_FORECAST, needs.PLANT_POWER, needs.PLANT_AVAILABLE),
    )

    def take_settings(  # type: ignore[override]
        self,
        slot_s: float = _defaults.SLOT_S,
        seed: int = _defaults.SEED,
        vm_min_pu: float = _defaults.VM_MIN_PU,
        vm_max_pu: float = _defaults.VM_MAX_PU,
        departure_margin_h: float = 0.0,
        compensates: bool = True,
        relieves: bool = False,
        overrules_plan: bool = True,
        keep_shade: bool = False,
        car_reserve_h: float = 0.0,
        **settings: Any,
    ) -> None:
        super().take_settings(horizon_h=2 * slot_s / 3600, departure_margin_h=departure_margin_h)
        if self.step_s != self.STEP_S:
            raise InputError(f"{self.sid} acts each minute, but its step is {self.step_s:g} s. Leave step_size out.")
        own = CompensatorSettings.parse(settings)
        self._policy = replace(policy_of(own), car_margin_h=departure_margin_h + car_reserve_h)
        self.keeps_shade = keep_shade
        self._compensates = compensates
        self._sets_targets = compensates and own.meter_targets
        self._relieves = relieves
        self._overrules_plan = overrules_plan
        self._slot_s = slot_s
        self._seed = seed
        self._band_pu = (vm_min_pu, vm_max_pu)

    def prepare(self) -> None:
        super().prepare()
        clusters = len(self.eids["Cluster"])
        with_distances = "distance" in self._policy.rules.criteria
        self._compensator = Compensator(self.fleet, clusters, self._policy, random_stream(self._seed, "compensator"))
        self._watch = GridWatch(self.fleet.home_group, clusters, self._band_pu, with_distances)
        households = np.array([member.get("households", 1.0) for member in self.members], float)
        self._foreseer = Foreseer(self.fleet)
        self._relief = Relief(self.fleet, clusters, households, self._band_pu, self._overrules_plan)
        self._onsets = Onsets()
        self._losses_kw = np.zeros(clusters)  # the latest that each cluster has measured

    def cases(self) -> Cases:
        return {
            **super().cases(),
            _BY_DISTANCE: "distance" in self._policy.rules.criteria,
            _ON_SOME_DEVICE: not self.links.linked("Device", "P_planned[MW]").any(),
        }

    def advance(self) -> None:
        states = self.device_states()
        planned = self.planned()
        # The first slot's plan comes with the first measurements.
        if self.time_s % self._slot_s == 0 or self.time_s == self.first_measurement_s:
            self._slot = self.situation(states, self._slot_s)
            self._compensator.begin_slot(self._slot, planned.device_kw)
            self._relief.begin_slot()
        minute = self._read_minute(states, planned)
        decision = planned
        if self._compensates:
            answer = self._compensator.step(minute)
            self._record_coverage(answer.coverage)
            decision = replace(planned, device_kw=answer.set_kw)

        coming = self._foreseer.coming(self._slot, minute)
        limits = HomeLimits.none(len(self.members))
        if self._relieves:
            relieved = self._relief.step(coming, planned, decision.device_kw, self._grid_reports())
            self._record_relief(relieved)
            decision = relieved.decision
            limits = relieved.limits
        # Longer than a minute, so that one lost message does not hand a device back to its local rule.
        valid_for_s = self._slot_s / 3
        self.publish(decision, valid_for_s)
        self.outputs["Member"] = limit_outputs(limits, self.time_s + valid_for_s)
        batteries = self._slot.stores.batteries & self._sets_targets & ~self._compensator.spared
        self.outputs["Device"]["meter_set_kw"] = meter_targets_kw(coming, decision, batteries)

    def _grid_reports(self) -> GridReports:
        return GridReports(
            networks=self.inputs["Cluster"]["network"],
            measured=self.inputs["Cluster"]["measured"],
            net_kw=self.inputs["Member"]["net_kw"],
            device_kvar=self.port_signs * self.inputs["Device"]["q_kvar"],
            roof_kvar=self.inputs["Roof"]["q_kvar"],
        )

    def _record_relief(self, relieved: Relieved) -> None:
        """A row for each cluster that needs any, and an event where it begins to fall short."""
        names = self.eids["Cluster"]
        efforts = relieved.efforts or Efforts.none(len(names))
        columns = vars(efforts) | {"unmet_kw": relieved.unmet_kw}
        rows = np.flatnonzero(sum(columns.values()) > 0)
        if len(rows):
            values = {name: by_cluster[rows].tolist() for name, by_cluster in columns.items()}
            self.record("relief", aggregator=[names[row] for row in rows], **values)
        text = "All that can be moved within this minute does not hold the network's limits."
        for name, unmet_kw in zip(names, relieved.unmet_kw, strict=True):
            self._onsets.report(relieved.decision.events, Event("network_limit", name, text), unmet_kw > _NOTICEABLE_KW)

    def _read_minute(self, states: DeviceStates, planned: Decision) -> Minute:
        clusters = self.inputs["Cluster"]
        self._losses_kw = np.where(np.isnan(clusters["own_losses_kw"]), self._losses_kw, clusters["own_losses_kw"])
        return Minute(
            time_s=self.time_s,
            states=states,
            net_kw=self.inputs["Member"]["net_kw"],
            base_kw=self._base_kw(states),
            roof_kw=self.inputs["Roof"]["available_kw"],
            losses_kw=self._losses_kw,
            planned_kw=self._relief.without_stopped_kw(planned.device_kw),
            planned_soc=self.inputs["Device"]["planned_soc"],
            roof_cap_kw=planned.roof_kw,
            promised_kw=clusters["planned_kw"],
            grid=self._watch.view(self.inputs["Member"]["vm_pu"], clusters["network"], clusters["measured"]),
            usual_durations=self._usual_durations(),
        )

    def _base_kw(self, states: DeviceStates) -> FloatArray:
        """NaN for a home of which any one reading is missing, since the rest would not add up."""
        device_kw = np.where(np.isnan(self.inputs["Device"]["p_kw"]), np.nan, states.p_kw)
        pv_kw = self.fleet.roofs_by_home(self.inputs["Roof"]["p_kw"])
        return self.inputs["Member"]["net_kw"] + pv_kw - self.fleet.by_home(device_kw)

    def _usual_durations(self) -> Durations | None:
        category = category_at(self.clock.local(self.time_s))
        if category is None:
            return None
        return Durations(shortest_min=category.min_duration_min, longest_min=category.max_duration_min)

    def _record_coverage(self, coverage: Coverage) -> None:
        columns = {
            "deviation_kw": coverage.deviation_kw,
            "pv_kw": coverage.pv_kw,
            **{f"{kind}_kw": p_kw for kind, p_kw in coverage.by_kind_kw.items()},
            "neighbours_kw": coverage.neighbours_kw,
            "upper_grid_kw": coverage.upper_grid_kw,
        }
        # Adding 0.0 turns -0.0 into 0.0.
        values = {name: (p_kw + 0.0).tolist() for name, p_kw in columns.items()}
        self.record("compensation", aggregator=self.eids["Cluster"], **values)
