"""From the ports of limits to those that are in force."""

import numpy as np

from mosaik_sims._base.generator import fresh
from mosaik_sims._base.limit_ports import BOUND_INPUTS, LIMIT_TERMS, METER_LIMIT_INPUTS, UNTIL
from mosaik_sims._base.ports import Port
from mosaik_sims.models.clock import BoolArray, FloatArray
from mosaik_sims.models.meter_limits import Span, meter_span


def planned_limit(inputs: dict[str, FloatArray], field: str, time_s: float) -> FloatArray:
    """NaN where the layer above has set none, or it has lapsed."""
    return fresh(inputs, f"planned_{field}", time_s, f"planned_{UNTIL.field}")


def bounds_at(time_s: float, inputs: dict[str, FloatArray], generates: bool) -> Span | None:
    """Of devices, as consumption. None if none has any."""
    if _none_given(inputs, BOUND_INPUTS):
        return None
    least_kw = fresh(inputs, "bound_min_kw", time_s, UNTIL.field)
    most_kw = fresh(inputs, "bound_max_kw", time_s, UNTIL.field)
    return Span.between(-most_kw, -least_kw) if generates else Span.between(least_kw, most_kw)


def meter_limits_at(time_s: float, inputs: dict[str, FloatArray]) -> Span | None:
    """Of homes. None if none has any."""
    if _none_given(inputs, (*METER_LIMIT_INPUTS, *LIMIT_TERMS)):
        return None
    lapsed = inputs[UNTIL.field] <= time_s
    import_max_kw = np.where(lapsed, inputs["import_fallback_kw"], inputs["import_max_kw"])
    export_max_kw = np.where(lapsed, inputs["export_fallback_kw"], inputs["export_max_kw"])
    return meter_span(import_max_kw, export_max_kw, net_kw=fresh(inputs, "net_set_kw", time_s, UNTIL.field))


def no_starts_at(time_s: float, inputs: dict[str, FloatArray]) -> BoolArray:
    """The homes that start no on/off device for their limits."""
    return fresh(inputs, "no_starts", time_s, UNTIL.field) > 0


def _none_given(inputs: dict[str, FloatArray], ports: tuple[Port, ...]) -> bool:
    return all(np.isnan(inputs[port.field]).all() for port in ports if port is not UNTIL)
