"""The scenario file's keys: the top level, and the sections that have no file of their own."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field

from mosaik_sims import _defaults
from mosaik_sims.inputs.weather import WeatherSpec
from mosaik_sims.models.datasheet_errors import DatasheetErrors
from mosaik_sims.models.forecast import ForecastSpec
from mosaik_sims.models.inverter_rules import InverterRules
from mosaik_sims.models.settings import Seed, Settings
from mosaik_sims.study.scenario.faults import Fault
from mosaik_sims.study.scenario.homes import CommunityBattery, HomesSection, PVPlant, WindPlant
from mosaik_sims.study.scenario.limits import LimitsSection
from mosaik_sims.study.scenario.methods import CompensationSection, FullSection, HierarchySection
from mosaik_sims.study.scenario.parties import AggregatorsSection, OperatorSection, SettlementSection
from mosaik_sims.study.scenario.prices import PriceSection
from mosaik_sims.study.scenario.regulation import RegulatedTransformer
from mosaik_sims.study.scenario.simulators import SimulatorsSection
from mosaik_sims.study.scenario.time import TimeSection
from mosaik_sims.study.scenario.validation import ValidationSection
from mosaik_sims.study.scores.scored_run import LARGE_TABLES, LargeTable

FORMAT = 1


class GridSection(Settings):
    source: str = "pandapower:create_kerber_dorfnetz"
    """pandapower:FUNCTION, simbench:CODE, ieee37, european_lv, ruhr, single_line, two_branches, or a file: .json,
    .xlsx, .m, .mat, .dss."""
    phases: Literal[1, 3] | None = None
    """1 is balanced. By default 3 for a grid with asymmetric loads, and otherwise 1."""
    engine: Literal["auto", "pandapower", "opendss"] = "auto"
    """auto is the factor-once engine with pandapower as referee, or OpenDSS for a .dss file."""
    on_failure: Literal["stop", "mark"] = "stop"
    """Whether a step without a solution ends the run, or is marked and counted."""
    check_every: Annotated[int, Field(ge=1)] = _defaults.CHECK_EVERY
    """Steps between the referee's checks."""
    vm_min_pu: Annotated[float, Field(gt=0, lt=1)] = _defaults.VM_MIN_PU
    """The voltage band, for the scores and the controllers."""
    vm_max_pu: Annotated[float, Field(gt=1, lt=2)] = _defaults.VM_MAX_PU
    """Its upper end."""
    adopt_plants: bool = True
    """Whether the network's own PV and wind generators become plants, which follow the weather and count as supply.
    If not, they stay constant and count as `other_kw`. SimBench's follow their profiles either way."""
    adopt_storage: bool = True
    """Whether the rows of a pandapower network's `storage` become community batteries. If not, they stay constant and
    count as `other_kw`. SimBench's follow their profiles, and OpenDSS's stay as given, either way."""
    regulated_transformer: RegulatedTransformer | None = None
    """Gives distribution transformers an on-load tap changer; `{}` gives the usual one."""

    @property
    def voltage_band(self) -> dict[str, float]:
        """As the controlling simulators take it."""
        return {"vm_min_pu": self.vm_min_pu, "vm_max_pu": self.vm_max_pu}


class ControlSection(Settings):
    compare: list[str] = Field(default_factory=lambda: ["local", "correlation"], min_length=1)
    """The controls to run. The first is the baseline, unless `local` is among them."""
    parameters: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Keywords for each user's class, and for each baseline such as `dimming`, by its name."""
    prompt_start: bool = True
    """Controllers act once the first measurements arrive, one plant step into the run. If not, from their second
    period."""
    departure_margin_h: Annotated[float, Field(ge=0, le=24)] = 1.0
    """Our controllers, and the `store` that yours gets, have a car charged this long before its announced departure.
    `ideal` has no margin."""
    min_swing: Annotated[float, Field(ge=0, le=0.5)] = _defaults.MIN_SWING
    """Our methods start an on/off device only for a run that adds this much to its state of charge, unless comfort or
    the grid asks for more. At 0 they do not weigh starts, like the papers."""
    keep_shade: bool = True
    """`correlation`, `hierarchy` and `full` count on the blinds of a cooled room, and never cool it so far that its
    residents open them. If not, they expect the whole sun, and cool far ahead."""


class RecordSection(Settings):
    tables: list[LargeTable] = Field(default_factory=lambda: list(LARGE_TABLES))
    """The large tables to keep. Scores never depend on them."""
    every_min: Annotated[int, Field(ge=1)] | None = None
    """Keeps one step in this many minutes in the first five; by default every step."""


class Scenario(Settings):
    format: Literal[1] = 1
    """Marks a scenario that a run has stored. Where such a one lacks a key of the plant or the forecasts, it keeps the
    behaviour from before that key."""
    seed: Seed = _defaults.SEED
    """Of everything random."""
    time: TimeSection = TimeSection()
    grid: GridSection = GridSection()
    weather: WeatherSpec = WeatherSpec()
    forecast: ForecastSpec = ForecastSpec()
    datasheets: DatasheetErrors = DatasheetErrors()
    homes: HomesSection = HomesSection()
    wind: list[WindPlant] | None = None
    """Turbines. By default one, of 30 kW for every 57 households; `wind = []` gives none."""
    pv: list[PVPlant] = Field(default_factory=list)
    """PV plants outside homes."""
    battery: list[CommunityBattery] = Field(default_factory=list)
    """Community batteries. Each levels the flow through its transformer, unless a control steers it."""
    inverters: InverterRules = InverterRules()
    """Rules of a grid code, which hold under every control and settle within the step."""
    price: PriceSection = PriceSection()
    aggregators: AggregatorsSection = AggregatorsSection()
    operator: OperatorSection = OperatorSection()
    settlement: SettlementSection = SettlementSection()
    hierarchy: HierarchySection = HierarchySection()
    compensation: CompensationSection = CompensationSection()
    full: FullSection = FullSection()
    control: ControlSection = ControlSection()
    limits: LimitsSection = LimitsSection()
    validation: ValidationSection = ValidationSection()
    """What `mosaik-sims validate` asks of a controller on this scenario."""
    faults: list[Fault] = Field(default_factory=list)
    """Each is one entry of `[[faults]]`."""
    simulators: SimulatorsSection = SimulatorsSection()
    record: RecordSection = RecordSection()

    def with_keys(self, section: str, **values: Any) -> Self:
        """A copy in which these keys of one section are filled in. They are not checked."""
        return self.model_copy(update={section: getattr(self, section).model_copy(update=values)})
