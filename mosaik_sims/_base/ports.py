"""Ports, declared once. The mosaik metadata, the input checks and the reference page derive from these."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

from mosaik_sims.errors import InputError, suggest

_CODE_UNITS_PER_PORT_UNIT = {"MW": 1000.0, "MVar": 1000.0}

WITH_A_GRID = "in a world with a grid"


@dataclass(frozen=True)
class Need:
    """Says of a port that without its link the results are silently wrong."""

    port: str
    partner: str  # what belongs at the other end
    case: str = ""  # in words that the simulator's `cases` knows; empty for always
    refused: bool = True  # if not, the results may still be right, and there is a warning

    def only(self, case: str) -> "Need":
        return replace(self, case=case)

    def as_warning(self) -> "Need":
        return replace(self, refused=False)


@dataclass(frozen=True)
class Port:
    """One attribute of a mosaik model. Declare it with the functions below."""

    name: str  # with its unit in brackets, as mosaik sees it
    field: str  # its key in a simulator's `inputs` or `outputs`, which are in the code's units: kW and kvar
    direction: Literal["in", "out"]
    meaning: str
    default: float = math.nan  # of an input that nothing feeds
    optional: bool = False  # None is a valid value, and NaN in the code
    summed: bool = False  # several links add up
    held: bool = False  # keeps its value over a step in which nothing arrives
    message: bool = False  # a JSON-safe dict
    trigger: bool = False  # steps the simulator again within the tick
    unknowable: bool = False  # NaN is valid: the grid gives it for an unsupplied bus or an unsolved step
    need: Need | None = None  # see `Model.needing`

    @property
    def is_required(self) -> bool:
        return self.direction == "in" and not self.optional and not self.summed

    @cached_property
    def scale(self) -> float:
        """The factor from the port's unit to the code's, such as 1000 from MW to kW."""
        _, _, bracketed = self.name.partition("[")
        return _CODE_UNITS_PER_PORT_UNIT.get(bracketed.rstrip("]"), 1.0)


def output(name: str, field: str, meaning: str, **traits: Any) -> Port:
    return Port(name, field, "out", meaning, **traits)


def required(name: str, field: str, meaning: str) -> Port:
    """An input that must be fed."""
    return Port(name, field, "in", meaning)


def optional(name: str, field: str, meaning: str, **traits: Any) -> Port:
    """An input that may be unlinked or None."""
    return Port(name, field, "in", meaning, optional=True, **traits)


def grid_reading(name: str, field: str, meaning: str) -> Port:
    """An optional input that the grid feeds, and that may therefore be NaN."""
    return optional(name, field, meaning, unknowable=True)


def total(name: str, field: str, meaning: str, **traits: Any) -> Port:
    """An input that adds its links up, and is zero without any."""
    return Port(name, field, "in", meaning, default=0.0, summed=True, **traits)


def message_in(name: str, meaning: str, trigger: bool = False) -> Port:
    """An input that takes a dict, and is None where none has arrived."""
    return Port(name, name, "in", meaning, optional=True, message=True, trigger=trigger)


def message_out(name: str, meaning: str) -> Port:
    return Port(name, name, "out", meaning, optional=True, message=True)


@dataclass(frozen=True)
class Model:
    """A kind of entity: its ports, and the parameters that it is created with."""

    name: str
    meaning: str
    ports: tuple[Port, ...] = ()
    params: tuple[str, ...] = ()
    public: bool = True  # if not, it exists only as the child of another entity

    @cached_property
    def inputs(self) -> tuple[Port, ...]:
        return tuple(port for port in self.ports if port.direction == "in")

    @cached_property
    def outputs(self) -> tuple[Port, ...]:
        return tuple(port for port in self.ports if port.direction == "out")

    @cached_property
    def required_inputs(self) -> tuple[Port, ...]:
        return tuple(port for port in self.inputs if port.is_required)

    def needing(self, *needs: Need) -> "Model":
        """The model, with each need on its port. Of two for one port, the later holds."""
        by_port = {need.port: need for need in needs}
        assert by_port.keys() <= {port.name for port in self.ports}
        return replace(self, ports=tuple(replace(port, need=by_port.get(port.name, port.need)) for port in self.ports))

    @property
    def has_trigger(self) -> bool:
        return any(port.trigger for port in self.ports)

    @cached_property
    def _by_name(self) -> dict[tuple[str, str], Port]:
        return {(port.direction, port.name): port for port in self.ports}

    def port(self, direction: str, name: str) -> Port:
        """Refuses a port of the other direction: mosaik itself accepts a link into an output, or out of an input."""
        try:
            return self._by_name[direction, name]
        except KeyError:
            names = [port.name for port in self.ports if port.direction == direction]
            hint = suggest(name, names) if names else "It has none."
            side = "input" if direction == "in" else "output"
            raise InputError(f"{name} is not an {side} of {self.name}. {hint}") from None

    def meta(self, hybrid: bool) -> dict[str, Any]:
        """The model as mosaik wants it described. Only a hybrid simulator may list triggers."""
        meta = {
            "public": self.public,
            "params": list(self.params),
            "attrs": [port.name for port in self.ports],
        }
        if hybrid:
            meta["trigger"] = [port.name for port in self.ports if port.trigger]
        return meta


# The two models that every simulator has beside its own.
LOG = Model(
    name="Log",
    meaning="What this simulator has to report.",
    ports=(
        message_out(
            "events",
            "`time_s`, and `items` of this step, each with `kind`, `subject` and `text`; `records` for tables",
        ),
    ),
)
BUNDLE = Model(
    name="Bundle",
    meaning="The ports `attrs` of many `entities` of one model on a single link, between two simulators of ours. "
    "With `in_process` it sends arrays.",
    ports=(
        message_in("bundled_in", "`time_s`, and `values`: for each attribute, a list over the entities"),
        message_in("bundled_trigger", "The same, for ports that step a hybrid simulator again", trigger=True),
        message_out("bundled_out", "The same"),
    ),
    params=("entities", "attrs", "in_process"),
)

# The ports that every flexible device has, as the device sees them.
SETPOINT_INPUTS = (
    optional("P_set[MW]", "p_set_kw", "Mean power asked for, signed like `P[MW]`. None: follow the local rule."),
    optional("Q_set[MVar]", "q_set_kvar", "Reactive power asked for, signed like `Q[MVar]`. None: none."),
    optional("valid_until[s]", "valid_until_s", "When the setpoints lapse, from the start. None: never."),
)


def as_order(port: Port) -> Port:
    """An input of what is steered, as an output of its controller."""
    need = Need(port.name, f"`{port.name}` of what it steers, or to the plan of a layer below")
    if port.name.endswith("[MVar]"):
        need = need.only(WITH_A_GRID)
    lapses = port.name.endswith("until[s]")  # not needed, since each step replaces the orders
    return output(port.name, port.field, port.meaning, optional=True, need=None if lapses else need)


# The same ports, as its controller sees them.
SETPOINT_OUTPUTS = tuple(map(as_order, SETPOINT_INPUTS))
