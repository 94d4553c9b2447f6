"""What a HEMS and its aggregator tell each other. Powers are net, and lists run over slots from `time_s`."""

from typing import TypedDict


class Envelopes(TypedDict):
    """A row for each of the home's stores; see `controllers.envelope.Envelope`."""

    base_kw: list[float]
    pool: list[int]
    lumpy: list[bool]
    p_min_kw: list[list[float]]
    p_max_kw: list[list[float]]
    low_kwh: list[list[float]]
    high_kwh: list[list[float]]
    preferred_kwh: list[list[float]]
    target_kwh: list[float]


class Band(TypedDict):
    time_s: float
    p_kw: list[list[float]]  # lower, nominal and upper, without curtailment
    q_kvar: list[list[float]]
    pv_kw: list[float]  # over the whole plan; curtailment raises the upper edge by this
    firm_kvar: float  # either side of the nominal in the first slot, whatever the stores do
    plan_mean_kw: float
    metered: list[float] | None  # demand, net power and net reactive power in the last slot
    envelopes: Envelopes | None


class Dispatch(TypedDict):
    time_s: float
    p_kw: float
    q_kvar: float
    curtail_kw: float
    store_kw: list[float] | None  # the split that the aggregator planned with, in place of the nominal
