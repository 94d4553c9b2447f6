"""A solved OpenDSS circuit as one script that needs no other file."""

import re

import numpy as np

from grids.dss_controls import conductor_commands, controlled_elements, opened_elements, position_commands
from grids.dss_engine import Dss, Origin, all_elements, ask, ask_list, enabled_elements, engine_with
from grids.flow import GridError, Net

# The circuit-wide settings that bear on a power flow, and that OpenDSS does not save.
KEPT_SETTINGS = (
    *("BaseFrequency", "Frequency", "LongLineCorrection", "NeglectLoadY", "Algorithm", "ControlMode"),
    *("LoadMult", "GenMult", "%Growth", "Year", "PriceSignal"),
    *("NormVminpu", "NormVmaxpu", "EmergVminpu", "EmergVmaxpu"),
)
# Properties that the saved script may not restore, since they come from a setting, a file or the commands' order.
_FRAGILE_PROPERTIES = {
    "Line": ("EarthModel", "NormAmps"),
    "Transformer": ("XSCArray",),
    "Load": ("kW", "kvar"),
    "Generator": ("kW", "kvar"),
    "Storage": ("kWhStored", "%Discharge", "%Charge", "State"),
    "XYcurve": ("NPts", "XArray", "YArray"),
    "GrowthShape": ("NPts", "Year", "Mult"),
}
# By the setting, the only value that a study can have, and the other one.
_REFUSED_SETTINGS = {
    ("LoadModel", "PowerFlow", "Admittance"): (
        "makes every load an impedance, so that homes would not draw their power. "
        "Remove it, and give model=2 to the loads that are impedances"
    ),
    (
        "CktModel",
        "Multiphase",
        "Positive",
    ): "stands for three phases by one. Give the circuit with all its phases, and remove it",
}
# OpenDSS's flags for saving: with disabled elements, without its defaults, as one text, in order, without meter zones.
_SAVE_FLAGS = 0x8 | 0x10 | 0x20 | 0x200 | 0x40 | 0x80
_DATA_FILE = re.compile(r"(?i) (?:pq)?(?:csv|sng|dbl)file=\S+| MemoryMapping=\S+")


def setting(dss: Dss, name: str) -> str:
    dss.Text.Command(f"Get {name}")
    return str(dss.Text.Result()).strip()


def check_settings(dss: Dss, origin: Origin) -> None:
    for (name, needed, other), reason in _REFUSED_SETTINGS.items():
        if setting(dss, name).lower() != needed.lower():
            raise GridError(f"{origin}: Set {name}={other} {reason}.")


def saved_script(dss: Dss, origin: Origin) -> tuple[str, dict[str, str]]:
    """What OpenDSS saves, and commands for all that it leaves out. Also returns the settings among those."""
    lines = [line for line in dss.Circuit.Save("", _SAVE_FLAGS).splitlines() if line.strip() and line[0] != "!"]
    saved = _DATA_FILE.sub("", "\n".join(lines))
    with engine_with(saved, origin) as copy:
        settings = {name: setting(dss, name) for name in KEPT_SETTINGS if setting(dss, name) != setting(copy, name)}
        edits = [*_property_commands(dss, copy), *_held_position_commands(dss, copy)]
    commands = [saved, *(f"Set {name}={value}" for name, value in settings.items()), *edits, *_bus_commands(dss)]
    for element, conductors in opened_elements(dss).items():
        commands += conductor_commands("Open", element, conductors)
    return "\n".join([*commands, ""]), settings


def script_of(net: Net) -> str:
    """The circuit, without the loads and generators that have left the skeleton."""
    gone = departed(net)
    return net["dss"] + "".join(f'Edit "{element}" enabled=no\n' for element in [*gone, *idle_controls(net)])


def departed(net: Net) -> list[str]:
    """The elements whose rows have left the skeleton, since homes and plants have taken their place."""
    elements = []
    for table, elements_of_row in net["dss_rows"].items():
        for name in sorted(set(elements_of_row) - set(net[table]["name"])):
            elements += elements_of_row[name]
    return elements


def idle_controls(net: Net) -> list[str]:
    """The inverter controls of generators that have left. OpenDSS cannot run them without."""
    gone = {element.lower() for element in departed(net)}
    return [control for control, elements in net["dss_inverter_controls"].items() if gone.intersection(elements)]


def inverter_controls(dss: Dss) -> dict[str, list[str]]:
    """What each of them steers, in lower case."""
    return {
        control: [element.lower() for element in ask_list(dss, control, "DERList")]
        for control in enabled_elements(dss, "InvControl", "ExpControl")
    }


def _property_commands(dss: Dss, copy: Dss) -> list[str]:
    commands = []
    for kind, names in _FRAGILE_PROPERTIES.items():
        for element in all_elements(dss, kind):
            given, saved = (" ".join(f"{name}={ask(one, element, name)}" for name in names) for one in (dss, copy))
            if given != saved:
                commands.append(f'Edit "{element}" {given}')
    return commands


def _held_position_commands(dss: Dss, copy: Dss) -> list[str]:
    """For taps and steps that a control has moved, and is no longer free to move."""
    saved = position_commands(copy)
    controlled = controlled_elements(dss)
    return [
        command
        for element, command in position_commands(dss).items()
        if element not in controlled and command != saved.get(element)
    ]


def _bus_commands(dss: Dss) -> list[str]:
    """Each bus's base voltage and coordinates."""
    commands = []
    for bus in sorted(dss.Circuit.AllBusNames()):
        dss.Circuit.SetActiveBus(bus)
        if not dss.Bus.kVBase():
            raise GridError(
                f"bus {bus} has no base voltage. End the circuit with Set VoltageBases=[...] and CalcVoltageBases."
            )
        commands.append(f'SetkVBase bus="{bus}" kVLL={float(np.sqrt(3) * dss.Bus.kVBase())!r}')
        if dss.Bus.Coorddefined():
            commands.append(f'SetBusXY bus="{bus}" x={dss.Bus.X()} y={dss.Bus.Y()}')
    return commands
