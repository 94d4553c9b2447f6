"""What is said of a control, once, for the rest of the study to derive from."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import Enum, auto
from typing import TYPE_CHECKING, Any

from mosaik_sims.models.inverter_rules import InverterRules

if TYPE_CHECKING:
    from mosaik_sims.study.scenario.keys import Scenario
    from mosaik_sims.study.wiring.rig import Rig
    from mosaik_sims.study.wiring.steering import Steering


class Role(Enum):
    CONTENDER = auto()
    BASELINE = auto()
    """Steers nothing. Gains are stated against it."""
    YARDSTICK = auto()
    """Shows the most that can be gained."""


@dataclass(frozen=True, kw_only=True)
class Control:
    """Only `name`, `summary` and `wire` must be given."""

    name: str
    """On the command line, in scenarios, and of its folder in a result."""
    summary: str
    """One line, for `list` and the reference."""
    wire: Callable[[Rig], Steering]
    """Starts its simulators and links them. The stages that it returns are then made the devices' masters."""
    role: Role = Role.CONTENDER

    # What it needs. A scenario that cannot give it is refused before anything runs.
    acts_each_minute: bool = False
    """The plant's step must then divide a minute."""
    needs_simulator: str | None = None
    """The role under `[simulators]` that the user must fill, and that nothing else runs."""
    find_faults: Callable[[Scenario], Iterable[str]] = lambda scenario: ()
    """Any other reasons to refuse a scenario, each with its cure."""
    find_notes: Callable[[Scenario, list[str]], Iterable[str]] = lambda scenario, compared: ()
    """Remarks on keys that it ignores. It is asked once, with the names of all its variants that are compared."""

    # What it reads. A key that some control reads, and none of those compared, is named in a note.
    reads: tuple[str, ...] = ()
    """The keys and tables of a scenario that matter only to controls like this one."""
    ignores: tuple[str, ...] = ()
    """Keys within those tables that it does not read."""
    classes: Callable[[Scenario], Iterable[str]] = lambda scenario: ()
    """The names of the classes that it builds, each with its keywords from `control.parameters`."""

    # How it runs.
    runs_after: str | None = None
    """The control whose scores it reads, as `rig.earlier_scores`. That one must be compared too."""
    runs_after_because: str = ""
    """What to tell a user who has left that one out."""
    slow: bool = False
    """Slow controls start first, so that none is left running alone at the end."""
    through_aggregators: bool = True
    """It reaches only the homes of aggregators, and so is not wired where there is none."""
    reads_demand_forecasts: bool = True
    """Making them for every home is costly, so they are left out where nobody reads them."""

    # What it sets up in the plant before the run.
    limits_meters: Callable[[Scenario], bool] = lambda scenario: False
    """Roofs then pass through their homes, which may curtail them. Under a class they always do."""
    inverter_rules: Callable[[Scenario], InverterRules] = lambda scenario: InverterRules()
    """They give way to those of the scenario's `[inverters]`, key by key."""

    # What it asks of the operators, who broadcast under every control.
    operator_settings: Callable[[Scenario], dict[str, Any]] = lambda scenario: {}
    """Parameters of each operator, in place of the scenario's."""
    operator_sets_reactive_power: bool = False
    """Of the plants outside homes, if the scenario has a ρ_min on Q."""

    # What it adds to the result.
    bound_by_rho_min: bool = False
    """Falling short of ρ_min is then an event. ρ itself is scored under every control."""
    report_sections: tuple[str, ...] = ()
    """Files of `report/methods`."""

    # For a family of controls, such as full-no-hems.
    variant_named: Callable[[str], Control | None] = lambda name: None
    suggested_variants: tuple[str, ...] = ()
    """To offer for a mistyped name."""
