"""The scenario file's keys."""

from datetime import timedelta
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import AfterValidator, Field, create_model, model_validator

from mosaik_sims._base.compensation_settings import CompensatorSettings
from mosaik_sims._base.correlation_settings import OperatorSettings, ShapingSettings
from mosaik_sims._base.hierarchy_settings import HemsSettings, NetworkSettings
from mosaik_sims.inputs.options import TableSpec
from mosaik_sims.inputs.weather import WeatherSpec
from mosaik_sims.models.clock import DAY_S, Clock, hours_covered, time_zone
from mosaik_sims.models.forecast import ForecastSpec
from mosaik_sims.models.settings import Fraction, NonNegative, Positive, Seed, Settings
from mosaik_sims.study.scenario.faults import Fault
from mosaik_sims.study.scenario.homes import HomesSection, PVPlant, WindPlant
from mosaik_sims.study.scenario.simulators import SimulatorsSection
from mosaik_sims.study.scores.declared import SCORES

FORMAT = 1
_Table = Literal["bus", "branches", "homes", "devices", "plants", "bands", "compensation"]
TABLES: tuple[_Table, ...] = get_args(_Table)


def _valid_start(start: str) -> str:
    Clock.starting(start, "UTC")
    return start


def _valid_hours(spans: str) -> str:
    hours_covered(spans, np.arange(24))
    return spans


class TimeSection(Settings):
    start: Annotated[str, AfterValidator(_valid_start)] = "2025-04-15"
    """Of the scored period, in local time; a time of day may follow, as in 2025-04-15T06:00."""
    days: Annotated[float, Field(gt=0, le=3660)] = 1.0
    """On the local calendar."""
    lead_in_days: Annotated[float, Field(ge=0, le=366)] = 1.0
    """Simulated before the start, and not scored."""
    timezone: Annotated[str, AfterValidator(lambda name: time_zone(name).key)] | None = None
    """By default the weather's."""
    step_s: Annotated[int, Field(ge=1)] = 60
    """Of the plant and the grid."""
    slot_min: Literal[5, 10, 15, 20, 30, 60] = 15
    """Of forecasts, the operator and the aggregators."""

    @model_validator(mode="after")
    def _aligned(self) -> Self:
        if self.slot_s % self.step_s:
            raise ValueError(f"step_s = {self.step_s} does not divide the slot of {self.slot_s} s. Try 60.")
        for name in ("days", "lead_in_days"):
            slots = getattr(self, name) * DAY_S / self.slot_s
            if abs(slots - round(slots)) > 1e-6:
                raise ValueError(f"{name} = {getattr(self, name):g} is no whole number of slots. Try 0.25, 0.5 or 1.")
        return self

    @property
    def slot_s(self) -> int:
        return 60 * self.slot_min

    @property
    def lead_in_s(self) -> int:
        return round(self.lead_in_days * DAY_S)

    @property
    def clock(self) -> Clock:
        """Starts with the lead-in."""
        scored = Clock.starting(self.start, self.timezone or "UTC")
        return Clock(scored.start_s - self.lead_in_s, scored.timezone)

    @property
    def end_s(self) -> int:
        """From the start of the lead-in."""
        end = self.clock.local(self.lead_in_s) + timedelta(days=self.days)
        return round(end.timestamp() - self.clock.start_s)


class GridSection(Settings):
    source: str = "pandapower:create_kerber_dorfnetz"
    """pandapower:FUNCTION, simbench:CODE, ieee37, ruhr, single_line, two_branches, or a file: .json, .xlsx, .m,
    .mat, .dss."""
    phases: Literal[1, 3] | None = None
    """1 is balanced. By default 3 for a grid with asymmetric loads, and otherwise 1."""
    engine: Literal["auto", "pandapower", "opendss"] = "auto"
    """auto is the factor-once engine with pandapower as referee, or OpenDSS for a .dss file."""
    on_failure: Literal["stop", "mark"] = "stop"
    """Whether a step without a solution ends the run, or is marked and counted."""
    check_every: Annotated[int, Field(ge=1)] = 720
    """Steps between the referee's checks."""
    vm_min_pu: Annotated[float, Field(gt=0, lt=1)] = 0.95
    """The voltage band, for the scores and the controllers."""
    vm_max_pu: Annotated[float, Field(gt=1, lt=2)] = 1.05
    """Its upper end."""


class OperatorSection(OperatorSettings):
    per: Literal["grid", "branch"] = "grid"
    """One operator for all supply, or one for each aggregator with the supply on its own feeders."""
    estimator: Literal["pearson", "moving_means"] = "pearson"
    """By which ρ is scored; moving_means is the paper's (9)."""


class Contract(Settings):
    rho_min: Fraction = 0.0
    """Holds where the broadcast asks for less."""
    rate: Positive = 1.0
    """Multiplies its claim on the pot."""


class CoalitionSection(Settings):
    count: Annotated[int, Field(ge=1)] = 3
    """Of coalitions to form."""
    phi: Annotated[float, Field(gt=0, lt=1)] = 0.1
    """The accepted chance of delivering less than the contract."""
    p_min_kw: NonNegative = 1.0
    """The smallest valid contract."""
    alpha: NonNegative | None = None
    """How strongly size counts against a coalition; by default what favours equal shares of all homes."""
    hours: Annotated[str, AfterValidator(_valid_hours)] = "11-15"
    """The local hours that a contract covers."""
    history_days: Annotated[int, Field(ge=2, le=3660)] = 30
    """Of simulated history before the lead-in."""


class AggregatorsSection(Settings):
    by: Literal["feeder", "substation", "all", "list", "coalition"] = "feeder"
    """How homes are grouped. A home in no aggregator runs under `local`."""
    members: dict[str, list[int]] = Field(default_factory=dict)
    """For "list": each aggregator's name, and the buses of its homes."""
    contracts: dict[str, Contract] = Field(default_factory=dict)
    """By aggregator's name."""
    shaping: ShapingSettings = ShapingSettings()
    coalition: CoalitionSection = CoalitionSection()

    @model_validator(mode="after")
    def _listed(self) -> Self:
        if (self.by == "list") != bool(self.members):
            raise ValueError('by = "list" and members = { north = [3, 5] } go together.')
        return self


class SettlementSection(Settings):
    pot_eur_per_day: NonNegative = 100.0
    """Shared out after the run."""
    provider_share: Fraction = 0.5
    """Of the pot; aggregators get the rest."""


class PriceSection(Settings):
    daily: list[Annotated[list[float], Field(min_length=2, max_length=2)]] = Field(
        default_factory=lambda: [[0.0, 0.24], [6.0, 0.30], [17.0, 0.38], [21.0, 0.28]], min_length=1
    )
    """Pairs of local hour and the price in EUR/kWh from then on."""
    table: TableSpec | None = None
    """In place of `daily`."""


class RequestSection(Settings):
    rule: Literal["none", "flatten", "follow", "cap", "table", "contract", "simulator"] = "flatten"
    """The homes' own plan; its mean; demand that follows the supply; it cut to `cap_kw`; `table`; a coalition's
    contract; or `simulators.request`."""
    cap_kw: NonNegative | None = None
    """On import and export. Aggregators split it, like a table's request, by size."""
    table: TableSpec | None = None
    """Net import wanted from all aggregators."""
    curtail: bool = False
    """Whether PV may be curtailed to meet the request."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for rule, key in (("cap", "cap_kw"), ("table", "table")):
            if (self.rule == rule) != (getattr(self, key) is not None):
                raise ValueError(f'rule = "{rule}" and `{key}` go together. Set both or neither.')
        return self


class HierarchySection(Settings):
    hems: HemsSettings = HemsSettings()
    aggregator: NetworkSettings = NetworkSettings()
    request: RequestSection = RequestSection()


class CompensationSection(CompensatorSettings):
    upper_grid: TableSpec | None = None
    """Extra import that the upper grid asks for, taken up at each hour."""


class FullSection(Settings):
    band_slots: Annotated[int, Field(ge=1, le=96)] = 1
    """In place of the hierarchy's, since shaping looks further ahead by itself."""
    order: list[str] = Field(default_factory=lambda: ["battery", "ev", "heat_pump", "chp"])
    """In place of the compensator's."""
    layers: dict[Literal["operator", "hems", "network", "shaping", "compensation"], str] = Field(default_factory=dict)
    """For each layer to replace, a FILE.py:Class."""


class ControlSection(Settings):
    compare: list[str] = Field(default_factory=lambda: ["local", "correlation"], min_length=1)
    """The controls to run. The first is the baseline, unless `local` is among them."""
    parameters: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Keywords for each user's class, by its name."""


class Bound(Settings):
    min: float | None = None
    """The score may not be lower."""
    max: float | None = None
    """The score may not be higher."""

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("give min, max or both, as in { min = 0.9 }.")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min is above max. Swap them.")
        return self


class _LimitOptions(Settings):
    preset: Literal["en50160"] | None = None
    """A ready set of limits, which those given here override."""
    controls: list[str] | None = None
    """The controls that the limits bind; by default all."""


if TYPE_CHECKING:
    LimitsSection = _LimitOptions
else:
    LimitsSection = create_model("LimitsSection", __base__=_LimitOptions, **dict.fromkeys(SCORES, (Bound | None, None)))


class RecordSection(Settings):
    tables: list[_Table] = Field(default_factory=lambda: list(TABLES))
    """The large tables to keep. Scores never depend on them."""
    every_min: Annotated[int, Field(ge=1)] | None = None
    """Keeps one step in this many minutes in the first five; by default every step."""


class Scenario(Settings):
    format: Literal[1] = 1
    """Of this file."""
    seed: Seed = 1
    """Of everything random."""
    time: TimeSection = TimeSection()
    grid: GridSection = GridSection()
    weather: WeatherSpec = WeatherSpec()
    forecast: ForecastSpec = ForecastSpec()
    homes: HomesSection = HomesSection()
    wind: list[WindPlant] | None = None
    """Turbines. By default one, of 30 kW for every 57 households; `wind = []` gives none."""
    pv: list[PVPlant] = Field(default_factory=list)
    """PV plants outside homes."""
    price: PriceSection = PriceSection()
    aggregators: AggregatorsSection = AggregatorsSection()
    operator: OperatorSection = OperatorSection()
    settlement: SettlementSection = SettlementSection()
    hierarchy: HierarchySection = HierarchySection()
    compensation: CompensationSection = CompensationSection()
    full: FullSection = FullSection()
    control: ControlSection = ControlSection()
    limits: LimitsSection = LimitsSection()
    faults: list[Fault] = Field(default_factory=list)
    """Each is one entry of `[[faults]]`."""
    simulators: SimulatorsSection = SimulatorsSection()
    record: RecordSection = RecordSection()
