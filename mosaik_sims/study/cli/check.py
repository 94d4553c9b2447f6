"""`mosaik-sims check`."""

from collections import Counter
from typing import TYPE_CHECKING

from mosaik_sims import _defaults
from mosaik_sims.study.cli.options import Controls, Scenario, Settings, parse_assignments, parse_list
from mosaik_sims.study.cli.terminal import say, say_notes, show_table

if TYPE_CHECKING:
    import pandas as pd

    from mosaik_sims.study.siting.study import Study

_MAX_LISTED_HOMES = 200


def check(scenario: Scenario = _defaults.SCENARIO, control: Controls = None, set_: Settings = None) -> None:
    """Find the faults of a scenario without simulating it, and list what it holds."""
    from mosaik_sims.study.results.population import population
    from mosaik_sims.study.running.prepare import prepare
    from mosaik_sims.study.scenario.files import draft

    study = prepare(draft(scenario, parse_assignments(set_), parse_list(control)))
    members = population(study.layout)
    if len(study.layout.homes) <= _MAX_LISTED_HOMES:
        _show_homes(members)
    _show_totals(study, members)
    say_notes(study.layout.notes)
    say("The scenario is sound.", "green")


def _show_homes(members: "pd.DataFrame") -> None:
    is_home = members.kind == "home"
    homes = members[is_home].fillna({"aggregator": "none"})
    owned = members[~is_home].groupby("home").kind.agg(", ".join)
    rows = [(home.name, home.bus, home.phase, home.aggregator, owned.get(home.name, "")) for home in homes.itertuples()]
    show_table(["Home", "Bus", "Phase", "Aggregator", "Has"], rows)


def _show_totals(study: "Study", members: "pd.DataFrame") -> None:
    layout = study.layout
    counts = ", ".join(f"{kind} × {count}" for kind, count in Counter(members.kind).items())
    say(f"{len(study.net.bus)} buses; {counts}.")
    plants = ", ".join(f"{plant.name} at bus {plant.bus}" for plant in layout.plants if plant.home is None)
    say(f"Plants outside homes: {plants or 'none'}.")
    aggregators = ", ".join(plan.name for plan in layout.aggregators)
    say(f"Aggregators: {aggregators or 'none'}. Operators: {', '.join(layout.operators)}.")
    time = study.scenario.time
    start = time.clock.label(time.lead_in_s)
    say(f"From {start} to {time.clock.label(time.end_s)}, after a lead-in of {time.lead_in_days:g} d.")
