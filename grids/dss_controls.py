"""What a circuit's own controls move: taps, capacitor steps, and the conductors that protection opens."""

import json
import re

from grids.account import listed
from grids.dss_engine import (
    BRANCH_CLASSES,
    TRANSFORMER_CLASSES,
    Dss,
    activate,
    all_elements,
    ask,
    ask_list,
    enabled_elements,
    name_of,
    run,
)
from grids.flow import Change, Net

CONTROLS_OFF = -1  # OpenDSS's control mode in which nothing moves
SWITCHING_CLASSES = ("Fuse", "Relay", "Recloser", "SwtControl")
_CONTROL_CLASSES = ("RegControl", "CapControl", "InvControl", "ExpControl", "StorageController", *SWITCHING_CLASSES)
_TOO_MANY_CONTROL_ITERATIONS = 485  # OpenDSS's number for that error
_ANY_CONDUCTOR = 0

Conductors = list[list[int]]  # pairs of a terminal and a conductor, both counted from 1


class Controls:
    """The positions of all that the controls move, each as the change that would put it where it is."""

    def __init__(self, dss: Dss, net: Net) -> None:
        self._dss = dss
        self._transformers = net.trafo["element"].drop_duplicates()
        regulated = {ask(dss, control, "transformer").lower() for control in all_elements(dss, "RegControl")}
        self._regulated = {
            int(index): element for index, element in self._transformers.items() if name_of(element) in regulated
        }
        # The skeleton has no table of these two, so their index is their place in the circuit.
        self._capacitors = list(dss.Capacitors.AllNames()) if dss.CapControls.Count() > 0 else []
        self._switchgear = switchgear(dss)
        self._switched = list(self._switchgear)

    def positions(self) -> list[Change]:
        return [*self._taps(), *self._capacitor_states(), *self.switch_positions()]

    def switch_positions(self) -> list[Change]:
        return [
            Change(element="switch", index=index, column="open", value=str(open_conductors(self._dss, element)))
            for index, element in enumerate(self._switched)
        ]

    def apply(self, change: Change) -> None:
        if change.element == "switch":
            element = self._switched[change.index]
            commands = conductor_commands("Close", element, open_conductors(self._dss, element))
            commands += conductor_commands("Open", element, json.loads(change.value))
        elif change.element == "trafo":
            commands = [f'Edit "{self._transformers[change.index]}" taps={change.value}']
        else:
            commands = [f'Edit "Capacitor.{self._capacitors[change.index]}" states={change.value}']
        run(self._dss, "\n".join(commands))

    def in_words(self, switching: Change) -> str:
        element = self._switched[switching.index]
        verb = "opened" if json.loads(switching.value) else "closed"
        return f"{' or '.join(self._switchgear[element])} has {verb} {element}"

    def _taps(self) -> list[Change]:
        return [
            Change(element="trafo", index=index, column="taps", value=ask(self._dss, element, "taps"))
            for index, element in self._regulated.items()
        ]

    def _capacitor_states(self) -> list[Change]:
        states = []
        for index, name in enumerate(self._capacitors):
            steps_on = [int(state) for state in ask_list(self._dss, f"Capacitor.{name}", "states")]
            states.append(Change(element="shunt", index=index, column="states", value=str(steps_on)))
        return states


def switchgear(dss: Dss) -> dict[str, list[str]]:
    """The fuses, relays, reclosers and switch controls, by the element that they open."""
    devices: dict[str, list[str]] = {}
    for device in enabled_elements(dss, *SWITCHING_CLASSES):
        element = ask(dss, device, "switchedobj")
        if element:
            devices.setdefault(element, []).append(device)
    return devices


def open_conductors(dss: Dss, element: str) -> Conductors:
    active = activate(dss, element)
    return [
        [terminal, conductor]
        for terminal in range(1, active.NumTerminals() + 1)
        if active.IsOpen(terminal, _ANY_CONDUCTOR)
        for conductor in range(1, active.NumConductors() + 1)
        if active.IsOpen(terminal, conductor)
    ]


def is_open(dss: Dss, element: str, terminals: tuple[int, ...] = (1, 2)) -> bool:
    """Whether every phase is open at one of these terminals."""
    opened = {conductor for terminal, conductor in open_conductors(dss, element) if terminal in terminals}
    return opened >= set(range(1, dss.CktElement.NumPhases() + 1))


def opened_elements(dss: Dss) -> dict[str, Conductors]:
    """All that have an open conductor."""
    classes = (*BRANCH_CLASSES, "Vsource", "Load", "Generator", "PVSystem", "Storage")
    conductors = {element: open_conductors(dss, element) for element in enabled_elements(dss, *classes)}
    return {element: opened for element, opened in conductors.items() if opened}


def conductor_commands(verb: str, element: str, conductors: Conductors) -> list[str]:
    """`verb` is Open or Close."""
    return [f'{verb} "{element}" term={terminal} cond={conductor}' for terminal, conductor in conductors]


def position_commands(dss: Dss) -> dict[str, str]:
    """For each transformer and capacitor, the command that puts its taps or steps where they are."""
    commands = {}
    for name, classes in (("taps", TRANSFORMER_CLASSES), ("states", ("Capacitor",))):
        for element in enabled_elements(dss, *classes):
            commands[element] = f'Edit "{element}" {name}={ask(dss, element, name)}'
    return commands


def controlled_elements(dss: Dss) -> set[str]:
    """The transformers and capacitors that a control is free to move."""
    if dss.Solution.ControlMode() == CONTROLS_OFF:
        return set()
    regulated = [ask(dss, control, "transformer").lower() for control in enabled_elements(dss, "RegControl")]
    switched = [ask(dss, control, "capacitor").lower() for control in enabled_elements(dss, "CapControl")]
    transformers = {f"{kind}.{name}" for kind in TRANSFORMER_CLASSES for name in regulated}
    return transformers | {f"Capacitor.{name}" for name in switched}


def failure_in_words(dss: Dss, error: Exception) -> str:
    """OpenDSS's own message, unless its controls did not settle: that one does not name them."""
    if error.args[0] != _TOO_MANY_CONTROL_ITERATIONS:
        return str(error)
    dss.Text.Command("_SampleControls")  # those that want to move again join the queue
    waiting = set(re.split(r"[\s,]+", " ".join(dss.CtrlQueue.Queue()).lower()))
    dss.CtrlQueue.ClearQueue()
    controls = enabled_elements(dss, *_CONTROL_CLASSES)
    moving = [control for control in controls if name_of(control) in waiting] or controls
    return (
        f"the controls do not settle in {dss.Solution.MaxControlIterations()} rounds ({listed(moving)}; "
        "widen a band that is narrower than one step, or raise MaxControlIter)"
    )
