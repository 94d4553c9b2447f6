"""`mosaik-sims check`."""

from collections import Counter, defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mosaik_sims import _defaults
from mosaik_sims._account import Entry
from mosaik_sims.study.cli.options import Controls, Scenario, Settings, parse_assignments, parse_list
from mosaik_sims.study.cli.terminal import say, say_notes, show_table

if TYPE_CHECKING:
    import pandas as pd

    from mosaik_sims.study.siting.study import Study

_MAX_LISTED_HOMES = 200
_MAX_ROWS_OF_A_SOURCE = 120
_MAX_ITEMS_IN_A_ROW = 8

_InventoryFile = Annotated[
    Path | None,
    typer.Option(
        "--write-inventory",
        metavar="FILE",
        help="Write the homes to a new .csv or .xlsx file, to edit and give as homes.inventory.file.",
    ),
]


def check(
    scenario: Scenario = _defaults.SCENARIO,
    control: Controls = None,
    set_: Settings = None,
    inventory: _InventoryFile = None,
) -> None:
    """Find the faults of a scenario without simulating it, and list what it holds."""
    from mosaik_sims.study.results.population import population
    from mosaik_sims.study.running.prepare import prepare
    from mosaik_sims.study.scenario.files import draft
    from mosaik_sims.study.siting.inventory_writing import check_target, write_inventory

    if inventory:
        check_target(inventory)
    study = prepare(draft(scenario, parse_assignments(set_), parse_list(control)))
    members = population(study.layout)
    if len(study.layout.homes) <= _MAX_LISTED_HOMES:
        _show_homes(study, members)
    _show_totals(study, members)
    _show_account(study.layout.account)
    say_notes(study.layout.notes)
    say("The scenario is sound.", "green")
    if inventory:
        write_inventory(study, inventory)
        say(f"Wrote {inventory}. To use it, add: --set homes.inventory.file={inventory}")


def _show_homes(study: "Study", members: "pd.DataFrame") -> None:
    from mosaik_sims.study.siting.bus_names import BusNames

    buses = BusNames(study.net)
    shown = buses.described if buses.numbers_by == "name" else str  # an OpenDSS circuit's indices are only ours
    is_home = members.kind == "home"
    homes = members[is_home].fillna({"aggregator": "none"})
    owned = members[~is_home].groupby("home").kind.agg(", ".join)
    rows = [
        (home.name, shown(home.bus), home.phase, home.aggregator, owned.get(home.name, ""))
        for home in homes.itertuples()
    ]
    show_table(["Home", "Bus", "Phase", "Aggregator", "Has"], rows)


def _show_account(account: list[Entry]) -> None:
    """Source by source, with the items that have the same use in one row."""
    items_by_use: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for entry in dict.fromkeys(account):
        items_by_use[entry.source][entry.use].append(entry.item)
    rows = []
    for source, uses in items_by_use.items():
        own = [(_in_brief(items), use) for use, items in uses.items()]
        hidden = len(own) - _MAX_ROWS_OF_A_SOURCE
        if hidden > 0:
            own[_MAX_ROWS_OF_A_SOURCE:] = [("…", f"{hidden:,} more, which a run keeps in its report.")]
        rows += [("" if place else source, items, use) for place, (items, use) in enumerate(own)]
    if rows:
        show_table(["Source", "Item", "Use"], rows)


def _in_brief(items: list[str]) -> str:
    shown = ", ".join(item for item in items[:_MAX_ITEMS_IN_A_ROW] if item)
    hidden = len(items) - _MAX_ITEMS_IN_A_ROW
    return f"{shown} and {hidden:,} more" if hidden > 0 else shown


def _show_totals(study: "Study", members: "pd.DataFrame") -> None:
    layout = study.layout
    counts = ", ".join(f"{kind} × {count}" for kind, count in Counter(members.kind).items())
    say(f"{len(study.net.bus)} buses; {counts}.")
    plants = ", ".join(f"{plant.name} at bus {plant.bus}" for plant in layout.plants if plant.home is None)
    say(f"Plants outside homes: {plants or 'none'}.")
    if layout.batteries:
        batteries = ", ".join(f"{plan.name} at bus {plan.site.bus}" for plan in layout.batteries)
        say(f"Community batteries: {batteries}.")
    aggregators = ", ".join(plan.name for plan in layout.aggregators)
    say(f"Aggregators: {aggregators or 'none'}. Operators: {', '.join(layout.operators)}.")
    time = study.scenario.time
    start = time.clock.label(time.lead_in_s)
    say(f"From {start} to {time.clock.label(time.end_s)}, after a lead-in of {time.lead_in_days:g} d.")
