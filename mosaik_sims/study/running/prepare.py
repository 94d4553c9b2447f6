"""Check a scenario and work out all that it leaves open, before anything is simulated."""

import copy
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from grids.engines import open_power_flow
from grids.flow import GridError, Net, NoSolution, no_injections
from grids.sources import load_network
from grids.three_phase import prepare_three_phase
from mosaik_sims._base.user_code import build_controller, is_user_class
from mosaik_sims.errors import InputError, suggest
from mosaik_sims.inputs.options import TableSpec
from mosaik_sims.inputs.table import read_series
from mosaik_sims.inputs.units import POWER, PRICE, Quantity
from mosaik_sims.inputs.weather import read_weather
from mosaik_sims.models.weather import WeatherRecord
from mosaik_sims.study.controls.names import check_name, layers_of, name_of
from mosaik_sims.study.scenario.files import Draft
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.siting import layout as layouts
from mosaik_sims.study.siting.layout import Layout
from mosaik_sims.study.siting.population import HomePlan, plan_homes, take_sites
from mosaik_sims.study.siting.simbench_profiles import SimBenchYear
from mosaik_sims.study.siting.study import Study
from mosaik_sims.study.wiring.foreign import port_map
from mosaik_sims.study.wiring.our_simulators import SIMULATORS
from mosaik_sims.study.wiring.supervision import simulator_class

_HOME_MAX_KW = 100.0
_IDEAL_MAX_DAYS = 32
_PRICE_MAX = 20.0
LAYER_METHODS = {
    "operator": "rho_min",
    "hems": "step",
    "network": "split",
    "shaping": "request_kw",
    "compensation": "step",
}


class _Faults(list[str]):
    @contextmanager
    def at(self, key: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.extend(f"{key}{': ' * bool(key)}{fault}" for fault in error.faults)
        except GridError as error:
            self.append(f"{key}: {error}")


def prepare(draft: Draft) -> Study:
    """Raises one `InputError` with every fault that can be found."""
    faults, study = _Faults(), None
    scenario = _parse_leniently(draft.values, faults)
    record = net = None
    with faults.at("weather.source"):
        record = read_weather(scenario.weather, scenario.time.timezone or "Europe/Berlin")
    timezone = scenario.time.timezone or (record.timezone if record else "UTC")
    scenario = scenario.model_copy(update={"time": scenario.time.model_copy(update={"timezone": timezone})})
    if record:
        with faults.at("time.start"):
            record.check_covers(*_span_s(scenario))
    with faults.at("grid.source"):
        net = load_network(scenario.grid.source, scenario.seed)
    _check_controls(scenario, faults)
    if net is not None:
        with faults.at(""):
            study = _lay_out(draft.name, scenario, net, record, faults)
    if faults or study is None:
        raise InputError(*(f"{draft.origin}: {fault}" for fault in faults))
    return study


def _parse_leniently(values: dict[str, Any], faults: _Faults) -> Scenario:
    """A faulty section gives way to its defaults, so that the faults of the others can still be found."""
    sound = {}
    for key, value in values.items():
        with faults.at(""):
            if key == "format" and value != 1:
                raise InputError(f"format = {value!r} is not one that this version reads. Upgrade mosaik-sims.")
            Scenario.parse({key: value})
            sound[key] = value
    return Scenario.parse(sound)


def _span_s(scenario: Scenario) -> tuple[float, float]:
    start_s = scenario.time.clock.start_s
    return start_s, start_s + scenario.time.end_s


def _check_controls(scenario: Scenario, faults: _Faults) -> None:
    compare, parameters, swaps = (
        scenario.control.compare,
        scenario.control.parameters,
        scenario.simulators.swaps,
    )
    for control in compare:
        with faults.at("control.compare"):
            if not is_user_class(control):
                check_name(control)
                continue
            period_min = getattr(build_controller(control, parameters.get(name_of(control), {})), "period_min", 15)
            if not isinstance(period_min, int | float) or period_min <= 0 or 60 * period_min % scenario.time.step_s:
                raise InputError(
                    f"{name_of(control)}.period_min = {period_min!r} must be a multiple of the plant's step."
                )
    for layer, reference in scenario.full.layers.items():
        with faults.at(f"full.layers.{layer}"):
            build_controller(reference, parameters.get(name_of(reference), {}), LAYER_METHODS[layer])
    names = [name_of(control) for control in compare]
    twice = [name for name, count in Counter(name.casefold() for name in names).items() if count > 1]
    faults += [f"control.compare: two controls are named {name}. Keep or rename one." for name in twice]
    faults += [
        f"limits.controls: {name} is not compared. {suggest(name, names)}"
        for name in scenario.limits.controls or ()
        if name not in names
    ]
    if "ideal" in compare and "local" not in compare:
        faults.append("control.compare: ideal must end with as much stored as local does. Add local.")
    if "external" in compare and "controller" not in swaps:
        faults.append("control.compare: external needs a [simulators.controller]. Add one.")
    if (scenario.hierarchy.request.rule == "simulator") != ("request" in swaps):
        faults.append('hierarchy.request.rule = "simulator" and [simulators.request] go together. Set both or neither.')
    if scenario.hierarchy.request.rule == "contract" and scenario.aggregators.by != "coalition":
        faults.append('hierarchy.request.rule = "contract" needs aggregators.by = "coalition".')
    modelled = [c for c in compare if c in ("hierarchy", "compensation", "ideal") or layers_of(c) is not None]
    if "grid" in swaps and modelled:
        faults.append(f"simulators.grid gives no model of the network, which {modelled[0]} needs. Use our grid for it.")
    if "ideal" in compare and swaps.keys() - {"controller", "request"}:
        faults.append("control.compare: ideal cannot foresee what other simulators will do. Remove it or them.")
    if 60 % scenario.time.step_s and any(c in ("compensation", "ideal") or layers_of(c) for c in compare):
        faults.append(f"time.step_s = {scenario.time.step_s} must divide 60 for controls that act each minute.")
    if "ideal" in compare and scenario.time.days + scenario.time.lead_in_days > _IDEAL_MAX_DAYS:
        faults.append(
            f"control.compare: ideal plans the whole run at once, up to {_IDEAL_MAX_DAYS} days. Shorten the run."
        )
    for role, swap in swaps.items():
        with faults.at(""):
            port_map(role, swap)
            if swap.python:
                simulator_class(swap.python)
    placed = [*scenario.simulators.separate, *scenario.simulators.addresses]
    faults += [
        f"simulators: {name!r} is none of ours. {suggest(name, SIMULATORS)}"
        for name in placed
        if name != "all" and name.partition("-")[0] not in SIMULATORS
    ]
    if scenario.simulators.addresses and len(compare) > 1:
        faults.append(
            "simulators.addresses: a served simulator joins one world, and each control is one. "
            "Run one control at a time."
        )
    if "grid" in swaps and scenario.grid.phases == 3:
        faults.append("simulators.grid: only our own grid has ports for each phase. Set grid.phases = 1.")
    if scenario.record.every_min and 60 * scenario.record.every_min % scenario.time.step_s:
        faults.append(f"record.every_min = {scenario.record.every_min} must be a multiple of the plant's step.")


def _lay_out(name: str, scenario: Scenario, net: Net, record: WeatherRecord | None, faults: _Faults) -> Study:
    is_dss = "dss" in net
    phases = scenario.grid.phases or (3 if is_dss or len(net.asymmetric_load) else 1)
    scenario = scenario.model_copy(update={"grid": scenario.grid.model_copy(update={"phases": phases})})
    notes = list(record.notes) if record else []

    def columns(key: str, table: TableSpec | None, quantity: Quantity, max_value: float, single: bool = True) -> int:
        with faults.at(key):
            if table:
                series = read_series(table, quantity, scenario.time.clock.timezone, max_value, single)
                series.check_covers(*_span_s(scenario), scenario.time.clock.timezone)
                notes.extend(series.notes)
                return len(series.names)
        return 1

    year = SimBenchYear(net) if scenario.grid.source.startswith("simbench:") else None
    sites = take_sites(net, scenario.homes)
    if not sites and scenario.homes.placement != "none":
        raise InputError(
            'homes.placement: no load of this grid can become a home. Try "scaled", `fill = true`, or "none".'
        )
    homes = plan_homes(scenario.homes, sites, phases, scenario.seed)
    scenario = layouts.site_plants(scenario, net, homes)
    most = max((site.households for site in sites), default=1.0)
    demand_columns = columns("homes.demand", scenario.homes.demand, POWER, _HOME_MAX_KW * most, single=False)
    plants = layouts.plan_plants(
        scenario, homes, columns("homes.pv.table", scenario.homes.pv.table, POWER, _HOME_MAX_KW * most, False)
    )
    for plant in plants:
        if plant.home is None:
            columns(f"{plant.name}.table", plant.table, POWER, 10 * plant.spec.rated_kva)
    grid_max_kw = _HOME_MAX_KW * max(sum(site.households for site in sites), 1)
    columns("price.table", scenario.price.table, PRICE, _PRICE_MAX)
    columns("hierarchy.request.table", scenario.hierarchy.request.table, POWER, grid_max_kw)
    columns("compensation.upper_grid", scenario.compensation.upper_grid, POWER, grid_max_kw)

    layout = Layout(homes, plants, [], [], scenario.homes.demand, notes=notes + _idle_settings(scenario, homes))
    layout.demand_rows = [row % demand_columns if scenario.homes.demand else None for row in range(len(homes))]
    study = Study(name, scenario, net, layout)
    if year:
        study.profiles = year.take_over(net, layout, *_span_s(scenario))
    with faults.at("grid"):
        layout.notes += _check_solvable(net, scenario)
    contracts_kw: dict[str, float] = {}
    if scenario.aggregators.by != "coalition":
        groups = layouts.group_homes(scenario, net, homes)
    elif record and not faults:
        from mosaik_sims.study.siting.coalition_groups import coalition_groups

        groups, contracts_kw = coalition_groups(scenario, layout, record)
    else:
        return study
    aggregators = layouts.plan_aggregators(scenario, net, homes, groups)
    layout.aggregators = [replace(plan, coalition_kw=contracts_kw.get(plan.name)) for plan in aggregators]
    layouts.assign_operators(layout, net, scenario.operator.per)
    if not homes and scenario.control.compare != ["local"]:
        faults.append("control.compare: without homes there is nothing to control. Compare local alone.")
    _check_faults(scenario, net, layout, faults)
    return study


def _check_solvable(net: Net, scenario: Scenario) -> list[str]:
    grid = scenario.grid
    notes = prepare_three_phase(net) if grid.phases == 3 and "dss" not in net else []
    with suppress(NoSolution):  # its homes may be what it lacks; if not, the first step says so
        open_power_flow(copy.deepcopy(net), phases=grid.phases, engine=grid.engine, run_control=True).solve(
            no_injections(net)
        )
    return notes


def _check_faults(scenario: Scenario, net: Net, layout: Layout, faults: _Faults) -> None:
    plants = [plant.name for plant in layout.plants]
    known = {
        "tripped_plant": plants,
        "forecast_bias": plants,
        "silent_home": [home.name for home in layout.homes],
        "silent_aggregator": [aggregator.name for aggregator in layout.aggregators],
        "silent_operator": layout.operators,
    }
    for number, fault in enumerate(scenario.faults, 1):
        if fault.name is not None and fault.name not in known[fault.kind]:
            faults.append(
                f"faults[{number}].name = {fault.name!r} is unknown. {suggest(fault.name, known[fault.kind])}"
            )
        for table, index in (("line", fault.line), ("switch", fault.switch)):
            if index is not None and index not in net[table].index:
                faults.append(
                    f"faults[{number}].{table} = {index} is not in the grid, which has {len(net[table])} of them."
                )
        if fault.kind == "switched_line" and scenario.simulators.grid:
            faults.append(f"faults[{number}]: lines can be switched only in our own grid simulator.")
        if not 0 <= fault.span_s(scenario.time.lead_in_s)[0] < scenario.time.end_s:
            faults.append(
                f"faults[{number}].at_h = {fault.at_h:g} is outside the run. It counts hours from time.start."
            )


def _idle_settings(scenario: Scenario, homes: list[HomePlan]) -> list[str]:
    """Notes on what the scenario asks for, and this study does not do."""
    controls, simulators, chp = scenario.control.compare, scenario.simulators, scenario.homes.chp
    numbered = [name for name in (*simulators.separate, *simulators.addresses) if name.rpartition("-")[2].isdecimal()]
    absent = [name for name in numbered if not 1 <= int(name.rpartition("-")[2]) <= simulators.communities > 1]
    by_feedback = [name for name in controls if "feedback" in (layers_of(name) or ())]
    conditions = {
        "simulators.controller runs only as the control external, which is not compared.": (
            simulators.controller and "external" not in controls
        ),
        f"No simulator is named {' or '.join(absent)}. Raise simulators.communities.": absent,
        f"operator.rho_min does not apply to {', '.join(by_feedback)}, where feedback sets it. Try full-no-feedback.": (
            by_feedback and scenario.operator.rho_min not in ("feedback", type(scenario.operator)().rho_min)
        ),
        "Homes that stand for many households have heat pumps, and so no micro-CHP. For some, set homes.chp.buses.": (
            chp.share and chp.buses is None and any(home.site.stands_for_many and home.spec.heat_pump for home in homes)
        ),
    }
    return [note for note, holds in conditions.items() if holds]
