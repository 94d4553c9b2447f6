"""What is wrong with an inventory's houses, or may surprise, beyond their single cells."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.remarks import listed
from mosaik_sims.models.devices.registry import RIVALS
from mosaik_sims.study.scenario.homes import HomesSection
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.siting.houses import House
from mosaik_sims.study.siting.inventory import Inventory
from mosaik_sims.study.siting.inventory_columns import EQUIPMENT, all_columns
from mosaik_sims.study.siting.owners import Listed
from mosaik_sims.study.siting.population import check_figures, drawn_name

# Plants, aggregators, operators and the simulators' own entities share their names with homes.
_OURS = re.compile(r"all|operator(-.*)?|(pv|wind|feeder|substation|coalition|sgen|Log|Bundle)-\d+|asymmetric_sgen-.*")
_PARTS_OF_A_HOME = (*EQUIPMENT, "building")
# For each household, a figure beyond these is more likely in another unit.
_USUAL_RANGE = {"annual_kwh": (50, 200_000), "kw": (0.05, 300), "kwh": (0.1, 500)}


def check_houses(scenario: Scenario, home_count: int, placed: Mapping[int, Listed], inventory: Inventory) -> None:
    """`home_count` counts the homes of the layout, with and without a row."""
    for house in inventory.houses:
        for fault in _faults_of_figures(scenario.homes, house):
            inventory.fault(house.line, fault)
    _check_names(scenario, home_count, placed, inventory)
    _note_unusual_sizes(inventory)
    _note_shared_seeds(inventory)
    _note_idle_keys(scenario.homes, home_count, placed, inventory)
    if scenario.grid.phases == 1 and any(house.phase not in (None, "abc") for house in inventory.houses):
        inventory.note("its phases are not used, since the grid is balanced. For them to count, set grid.phases = 3.")


def _faults_of_figures(homes: HomesSection, house: House) -> Iterator[str]:
    for first, second in RIVALS:
        if house.has.get(first) and house.has.get(second):
            yield f"a house has a {first} or a {second}, not both. Empty one of them."
    try:
        check_figures(homes, house)
    except InputError as error:
        yield from (_in_columns(fault) for fault in error.faults if not fault.endswith("not both."))


def _in_columns(fault: str) -> str:
    """With the column's usual name for the setting that the fault starts with."""
    key, equals, rest = fault.partition(" = ")
    column = all_columns().get(tuple(key.split(".")))
    return f"{column.name}{equals}{rest}" if column else fault


def _check_names(scenario: Scenario, home_count: int, placed: Mapping[int, Listed], inventory: Inventory) -> None:
    """Names must differ by more than letter case, since the columns of tables are matched without it."""
    owners = {}
    all_sited = len(placed) == len(inventory.houses)  # or else it is not known which homes are drawn
    for row in range(home_count if all_sited else 0):
        if row not in placed or placed[row].house.name is None:
            owners[drawn_name(row)] = "a home that has no name in the inventory"
    named = [(house.line, house.name) for house in inventory.houses if house.name]
    for line, name in named:
        owner = owners.setdefault(name.casefold(), f"the house in line {line}")
        if owner != f"the house in line {line}":
            inventory.fault(line, f"the name {name!r} is already that of {owner}. Choose another.")
    for line, name in named:
        home, _, part = name.casefold().rpartition("-")
        if part in _PARTS_OF_A_HOME and home in owners:
            inventory.fault(line, f"the name {name!r} is that of the {part} of {owners[home]}. Choose another.")
        elif _OURS.fullmatch(name) or name in scenario.aggregators.members:
            inventory.fault(line, f"the name {name!r} is kept for a plant, aggregator or operator. Choose another.")
        elif re.search(r"[\x00-\x1f\x7f-\x9f]", name):
            inventory.fault(line, f"the name {name!r} holds a control character. Remove it.")


def _note_unusual_sizes(inventory: Inventory) -> None:
    unusual = defaultdict(list)
    for house in inventory.houses:
        for key, value in house.settings.items():
            column = all_columns()[key]
            usual = _USUAL_RANGE.get(column.name) or (column.is_size and _USUAL_RANGE.get(column.unit or ""))
            if usual and value > 0 and not usual[0] <= value <= usual[1] * house.households:
                unusual[column.name].append(f"{value:g} in line {house.line}")
    for name, places in unusual.items():
        inventory.note(f"{name} is unusual for a house: {listed(places)}. Check its unit and decimal mark.")


def _note_shared_seeds(inventory: Inventory) -> None:
    lines_of = defaultdict(list)
    for house in inventory.houses:
        if ("seed",) in house.settings:
            lines_of[house.settings["seed",]].append(house.line)
    copies = sorted(line for lines in lines_of.values() for line in lines[1:])
    if copies:
        inventory.note(
            f"these lines repeat an earlier seed, so their residents act at the same moments: {listed(copies)}. "
            "Empty the cell in a copied row."
        )


def _note_idle_keys(homes: HomesSection, home_count: int, placed: Mapping[int, Listed], inventory: Inventory) -> None:
    """On the scenario's keys that say who has a device, where the inventory overrules them."""
    idle_shares = []
    for name in EQUIPMENT:
        section = homes.ownership(name)
        decided = [one for one in placed.values() if name in one.house.has]
        without = [house.line for site, house in decided if not house.has[name] and site.bus in (section.buses or ())]
        if without:
            inventory.note(f"these lines have no {name}, though homes.{name}.buses lists their bus: {listed(without)}.")
        if len(decided) == home_count and section.share != type(section).model_fields["share"].default:
            idle_shares.append(f"homes.{name}.share")
    if idle_shares:
        inventory.note(f"it says what every home has, so these are not used: {', '.join(idle_shares)}.")
