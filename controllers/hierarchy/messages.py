"""What an aggregator exchanges with its homes, and hears from the grid.

Powers are net consumption, and series run over slots from `time_s`.
"""

from typing import NotRequired, TypedDict


class Envelopes(TypedDict):
    """A row for each of the home's stores; see `controllers.envelope.Envelope`."""

    base_kw: list[float]  # of the home, by slot
    pool: list[int]
    lumpy: list[bool]
    p_min_kw: list[list[float]]
    p_max_kw: list[list[float]]
    low_kwh: list[list[float]]
    high_kwh: list[list[float]]
    preferred_kwh: list[list[float]]
    target_kwh: list[float]


class StoreRanges(TypedDict):
    """An entry for each of the home's stores, in the first slot."""

    lower_kw: list[float]
    nominal_kw: list[float]
    upper_kw: list[float]
    gap_low_kw: list[float]  # strictly between these two it would cycle
    gap_high_kw: list[float]
    q_per_p: list[float]  # 0 with an inverter
    holds_meter: list[bool]  # a battery that takes by itself what its meter may not export


class Band(TypedDict):
    """From a HEMS to its aggregator, after step 1."""

    time_s: float
    p_kw: list[list[float]]  # lower, nominal and upper, without curtailment
    q_kvar: list[list[float]]
    pv_kw: list[float]  # over the whole plan; curtailment raises the upper edge by this
    firm_kvar: float  # either side of the nominal in the first slot, whatever the stores do
    plan_mean_kw: float  # of the nominal, over the whole plan
    metered: list[float] | None  # demand, net power and net reactive power in the last slot
    envelopes: Envelopes | None
    stores: NotRequired[StoreRanges | None]  # of a home that wants setpoints which need no cycling


class Dispatch(TypedDict):
    """From an aggregator to a HEMS, after step 3."""

    time_s: float
    p_kw: float
    q_kvar: float
    curtail_kw: float  # the part of `p_kw` that comes from curtailing PV
    store_kw: list[float] | None  # the split that the aggregator planned with, in place of the nominal
    store_range_kw: NotRequired[list[list[float]] | None]  # the lowest and the highest of each, in place of its band
    limits: NotRequired[dict[str, float] | None]  # at its meter: those fields of `HomeLimits` that it has


class Network(TypedDict):
    """What is read of the grid's linear model. Its state is each squared voltage, then each branch's P, then its Q."""

    version: int  # changes with the topology
    voltages: list[list[int | str]]  # the bus and phase of each
    ratings_kva: list[float]  # of each branch
    per_kw: list[list[float]]  # by state and node
    per_kvar: list[list[float]]
    idle: list[float]  # the state without any home's power
    shares: list[float]  # of each state's headroom, which other aggregators use too
    node_voltage_rows: list[list[int]]  # each node's own voltages


class Measured(TypedDict):
    """What is read of the grid's measurements: the integral of that state over time, like an energy meter."""

    version: int
    hours: float
    sums: list[float]
    last: list[float]  # the state in the last step
    last_ratings_kva: list[float]  # of each branch, at the voltage of that step
