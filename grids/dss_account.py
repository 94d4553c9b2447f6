"""What a study makes of each element and setting of an OpenDSS circuit."""

import re
from dataclasses import dataclass
from functools import cache

from grids.account import NetworkAccount, listed
from grids.dss_commands import ScriptRunner
from grids.dss_controls import SWITCHING_CLASSES, opened_elements, switchgear
from grids.dss_customers import LOAD, SHAPE_PROPERTIES, Customer
from grids.dss_engine import (
    Dss,
    activate,
    all_elements,
    ask,
    class_of,
    enabled_elements,
    name_of,
    new_engine,
    run,
)
from grids.dss_script import KEPT_SETTINGS, departed, idle_controls, setting
from grids.flow import Net

_SOLVED = "solved by OpenDSS as given"
_ACTS = "act within each step, without their delays"
_UNUSED_SHAPES = "not played: homes and plants follow the scenario, and all else stays constant"
_USE_OF_CLASS = {
    **dict.fromkeys(("Line", "Transformer", "AutoTrans"), f"{_SOLVED}, and scored for loading"),
    **dict.fromkeys(("RegControl", "CapControl", "InvControl", "ExpControl", "StorageController"), _ACTS),
    **dict.fromkeys(SWITCHING_CLASSES, f"{_ACTS}; what they cut off counts as unsupplied"),
    **dict.fromkeys(("LoadShape", "TShape", "PriceShape"), _UNUSED_SHAPES),
    **dict.fromkeys(("Monitor", "EnergyMeter", "Sensor"), "not read, since the study records its own tables"),
    **dict.fromkeys(
        ("LineCode", "LineGeometry", "LineSpacing", "WireData", "CNData", "TSData", "XfmrCode"),
        "used by the lines and transformers that name them",
    ),
    **dict.fromkeys(("XYcurve", "TCC_Curve", "GrowthShape"), "used by the elements that name them and stay"),
    "Spectrum": "not used, since harmonics are not solved",
}
_CONSTANT_CLASSES = ("Load", "Generator", "PVSystem", "Storage", "IndMach012", "Isource")
_ADVICE_BY_CLASS = {
    "Generator": "A Generator follows the weather if its name has the word pv or wind.",
    "Storage": "For a battery that controls can steer, disable the Storage and add a [[battery]] at its bus.",
}
_SAVED_SETTINGS = ("DefaultBaseFrequency", "EarthModel", "VoltageBases")
_MULTIPLIERS = ("LoadMult", "GenMult", "Year")


@dataclass
class Contents:
    """All that a user's script has defined."""

    elements: dict[str, list[str]]  # by class; those that are enabled
    disabled: list[str]
    customers: list[Customer]
    shaped: list[str]  # the elements that have a shape
    opened: dict[str, list[str]]  # the elements with an open conductor, each with its fuses and relays
    kept_settings: dict[str, str]
    other_settings: list[str]
    skipped_commands: list[str]


def read_contents(dss: Dss, customers: list[Customer], settings: dict[str, str], runner: ScriptRunner) -> Contents:
    disabled = sorted(element for element in dss.Circuit.AllElementNames() if not activate(dss, element).Enabled())
    left_out = {*disabled, *_default_objects()}
    elements = {
        kind: [name for name in all_elements(dss, kind) if name not in left_out] for kind in dss.Basic.Classes()
    }
    may_have_shapes = enabled_elements(dss, "Vsource", *_CONSTANT_CLASSES)
    devices = switchgear(dss)
    kept = {name: setting(dss, name) for name in _SAVED_SETTINGS} | settings
    known = [name.lower() for name in (*KEPT_SETTINGS, *_SAVED_SETTINGS)]
    return Contents(
        elements={kind: names for kind, names in elements.items() if names},
        disabled=disabled,
        customers=customers,
        shaped=[name for name in may_have_shapes if any(ask(dss, name, shape) for shape in SHAPE_PROPERTIES)],
        opened={element: devices.get(element, []) for element in opened_elements(dss)},
        kept_settings={name: _rounded(value) for name, value in kept.items()},
        other_settings=sorted(name for name in runner.settings if not any(full.startswith(name) for full in known)),
        skipped_commands=sorted(runner.skipped),
    )


def _rounded(value: str) -> str:
    """OpenDSS writes 0.4 as 0.40000000000000002, and ends a list with a comma."""
    return re.sub(r"\d+\.\d+", lambda number: f"{float(number[0]):g}", value).replace(", )", ")")


@cache
def _default_objects() -> list[str]:
    """The shapes and curves that OpenDSS gives every circuit."""
    empty = new_engine()
    run(empty, "New Circuit.empty")
    return all_elements(empty, "LoadShape", "GrowthShape", "Spectrum", "TCC_Curve")


def account_of(net: Net) -> NetworkAccount:
    """Of a circuit whose homes and plants have been taken."""
    contents: Contents = net["dss_contents"]
    gone = {*departed(net), *idle_controls(net)}
    account = NetworkAccount(notes=list(net["dss_notes"]))
    for kind, elements in contents.elements.items():
        left = [element for element in elements if element in gone]
        staying = [element for element in elements if element not in gone]
        sentences = [_sentence(left, _successors(kind)), _sentence(staying, _use_of(kind))]
        account.uses[kind] = " ".join(sentence for sentence in sentences if sentence)
    if contents.disabled:
        account.uses["Disabled elements"] = _sentence(contents.disabled, "left out, as the script says", whole=True)
    account.uses |= _wiring_uses(net) | _script_uses(contents)
    account.notes += [*_staying_notes(net, contents, gone), *_state_notes(net, contents)]
    return account


def _sentence(elements: list[str], use: str, whole: bool = False) -> str:
    """With the elements' names, which are `whole` if they keep their class."""
    names = elements if whole else [name_of(element) for element in elements]
    return f"{len(names)} ({listed(names)}): {use}." if names else ""


def _successors(kind: str) -> str:
    if kind == "Load":
        return "replaced by homes on the same terminals"
    if kind in ("PVSystem", "Generator"):
        return "replaced by plants of the same rating, which follow the weather and count as supply"
    return "disabled, since plants have replaced what they steer"


def _use_of(kind: str) -> str:
    if kind in _CONSTANT_CLASSES:
        return "kept as given for the whole run, and counted in other_kw"
    return _USE_OF_CLASS.get(kind, _SOLVED)


def _wiring_uses(net: Net) -> dict[str, str]:
    """How the buses are read that are not plainly in wye against the ground."""
    wiring = net["dss_wiring"]
    groups = {
        "Buses with a neutral wire": (
            [name for name, bus in wiring.items() if any(bus.returns.values())],
            "voltages are read against the neutral",
        ),
        "Buses without a neutral": (
            [name for name, bus in wiring.items() if bus.nodes and not bus.returns],
            "voltages are read between the phases",
        ),
        "Split-phase buses": (
            [name for name, bus in wiring.items() if bus.legs],
            "each leg, and the two together, are read over their own nominal voltage",
        ),
        "Loads of one house": (
            [name for name, loads in net["dss_rows"]["asymmetric_load"].items() if len(loads) > 1],
            "taken together, since they are on the legs of one service",
        ),
    }
    return {item: _sentence(names, use, whole=True) for item, (names, use) in groups.items() if names}


def _script_uses(contents: Contents) -> dict[str, str]:
    kept = ", ".join(f"{name}={value}" for name, value in contents.kept_settings.items())
    uses = {"Settings": f"Kept: {kept}."}
    if contents.other_settings:
        others = ", ".join(contents.other_settings)
        uses["Other settings"] = f"{others}: in force while the script runs. The study's steps have their own."
    if contents.skipped_commands:
        uses["Commands"] = f"{', '.join(contents.skipped_commands)}: skipped, since they only write or show something."
    return uses


def _staying_notes(net: Net, contents: Contents, gone: set[str]) -> list[str]:
    """On the loads and generators that stay in the circuit."""
    with_row = {name for rows in net["dss_rows"].values() for elements in rows.values() for name in elements}
    staying = [
        load for load in contents.customers if load.kind == LOAD and load.in_service and load.element not in gone
    ]
    constant = [load for load in staying if load.element in with_row and load.p_kw != 0]
    unplaced = [load.element for load in staying if load.element not in with_row]
    sources = [name for kind in _CONSTANT_CLASSES[1:] for name in contents.elements.get(kind, []) if name not in gone]
    notes = []
    if constant:
        notes.append(
            f"{sum(load.p_kw for load in constant):.4g} kW of the circuit's loads did not become homes, and stay "
            f"constant: {listed(load.element for load in constant)}. See homes.placement and homes.max_load_kw."
        )
    if unplaced:
        notes.append(
            f"{listed(unplaced)} cannot become a home, for want of supply or of a neutral at its terminals, "
            "and stays as it is."
        )
    if sources:
        classes = {class_of(name) for name in sources}
        advice = [text for kind, text in _ADVICE_BY_CLASS.items() if kind in classes]
        kept = f"{listed(sources)}: kept as given for the whole run, and not counted as supply."
        notes.append(" ".join([kept, *advice]))
    return notes


def _state_notes(net: Net, contents: Contents) -> list[str]:
    notes = []
    if contents.shaped:
        notes.append(
            f"The shapes of {listed(contents.shaped)} are not played. Homes and plants follow the scenario, and all "
            "else stays constant. To give homes measured demand, set homes.demand.file."
        )
    if idle_controls(net):
        notes.append(f"{listed(idle_controls(net))} is disabled, since plants have replaced what it steers.")
    multipliers = [f"{name}={value}" for name, value in contents.kept_settings.items() if name in _MULTIPLIERS]
    if multipliers:
        notes.append(
            f"Set {' '.join(multipliers)} scales the circuit's own loads and generators, and so the size of what "
            "replaces them. It does not scale a home's demand."
        )
    tripped = [f"{element} ({' or '.join(devices)})" for element, devices in contents.opened.items() if devices]
    if tripped:
        notes.append(f"With the circuit's own loads, switchgear is open at {listed(tripped)}. It stays open.")
    isolated = [name for name, bus in net["dss_wiring"].items() if not bus.nodes]
    if isolated:
        notes.append(f"Nothing joins bus {listed(isolated)} to a source, so it has no supply.")
    return notes
