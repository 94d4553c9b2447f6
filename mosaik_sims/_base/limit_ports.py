"""The ports of limits: bounds on a device, and limits or a target at a home's meter."""

import numpy as np

from mosaik_sims._base.generator import fresh
from mosaik_sims._base.ports import Port, as_order, optional
from mosaik_sims.models.clock import FloatArray
from mosaik_sims.models.meter_limits import Span, meter_span

_UNTIL = optional("limits_until[s]", "limits_until_s", "When these limits lapse, from the start. None: never.")

BOUND_INPUTS = (
    optional("P_min[MW]", "bound_min_kw", "The least that it is to take or give in any step, signed like `P[MW]`."),
    optional("P_max[MW]", "bound_max_kw", "The most. Both bind the setpoint and the local rule."),
    _UNTIL,
)
METER_LIMIT_INPUTS = (
    optional("P_import_max[MW]", "import_max_kw", "A limit at the meter, held within each step."),
    optional("P_export_max[MW]", "export_max_kw", "The same for export, as a positive number."),
    optional("P_net_set[MW]", "net_set_kw", "A target for `P_net[MW]`, which gives way to those limits."),
    _UNTIL,
)


def as_outputs(inputs: tuple[Port, ...]) -> tuple[Port, ...]:
    """The same ports, as the controller sees them."""
    return tuple(map(as_order, inputs))


def as_planned(inputs: tuple[Port, ...]) -> tuple[Port, ...]:
    """The same ports, as a controller gets them from the layer above."""
    meaning = "From the layer above. It is passed on, or replaced."
    return tuple(optional(planned_name(port.name), f"planned_{port.field}", meaning) for port in inputs)


def planned_name(name: str) -> str:
    return name.replace("[", "_planned[")


def planned_limit(inputs: dict[str, FloatArray], field: str, time_s: float) -> FloatArray:
    """NaN where the layer above has set none, or it has lapsed."""
    return fresh(inputs, f"planned_{field}", time_s, f"planned_{_UNTIL.field}")


def bounds_at(time_s: float, inputs: dict[str, FloatArray], generates: bool) -> Span | None:
    """Of devices, as consumption. None if none has any."""
    if _none_given(inputs, BOUND_INPUTS):
        return None
    least_kw = fresh(inputs, "bound_min_kw", time_s, _UNTIL.field)
    most_kw = fresh(inputs, "bound_max_kw", time_s, _UNTIL.field)
    return Span.between(-most_kw, -least_kw) if generates else Span.between(least_kw, most_kw)


def meter_limits_at(time_s: float, inputs: dict[str, FloatArray]) -> Span | None:
    """Of homes. None if none has any."""
    if _none_given(inputs, METER_LIMIT_INPUTS):
        return None
    return meter_span(
        import_max_kw=fresh(inputs, "import_max_kw", time_s, _UNTIL.field),
        export_max_kw=fresh(inputs, "export_max_kw", time_s, _UNTIL.field),
        net_kw=fresh(inputs, "net_set_kw", time_s, _UNTIL.field),
    )


def _none_given(inputs: dict[str, FloatArray], ports: tuple[Port, ...]) -> bool:
    return all(np.isnan(inputs[port.field]).all() for port in ports if port is not _UNTIL)
