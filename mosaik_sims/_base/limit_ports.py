"""The ports of limits: bounds on a device, and limits or a target at a home's meter."""

from mosaik_sims._base.ports import Port, as_order, optional, output

UNTIL = optional("limits_until[s]", "limits_until_s", "When these limits lapse, from the start. None: never.")

BOUND_INPUTS = (
    optional("P_min[MW]", "bound_min_kw", "The least that it is to take or give in any step, signed like `P[MW]`."),
    optional("P_max[MW]", "bound_max_kw", "The most. Both bind the setpoint and the local rule."),
    UNTIL,
)
METER_LIMIT_INPUTS = (
    optional("P_import_max[MW]", "import_max_kw", "A limit at the meter, held within each step."),
    optional("P_export_max[MW]", "export_max_kw", "The same for export, as a positive number."),
    optional("P_net_set[MW]", "net_set_kw", "A target for `P_net[MW]`, which gives way to those limits."),
    UNTIL,
)
# What our own controls send with the limits at a meter.
LIMIT_TERMS = (
    optional("P_import_fallback[MW]", "import_fallback_kw", "The limit on import once the limits have lapsed."),
    optional("P_export_fallback[MW]", "export_fallback_kw", "The same for export."),
    optional(
        "no_starts",
        "no_starts",
        "1: until they lapse, an on/off device may be stopped for the limits, and not started.",
    ),
)
METER_TARGET = optional(
    "P_meter_set[MW]",
    "meter_set_kw",
    "A target for its home's `P_net[MW]`, which the battery alone holds within each step. It takes the place of "
    "`P_set[MW]`, and lapses with that.",
)
# The outputs of our own controls. They work without these links, so none is needed.
HOME_LIMIT_OUTPUTS = tuple(
    output(port.name, port.field, port.meaning, optional=True)
    for port in (*METER_LIMIT_INPUTS, *LIMIT_TERMS)
    if port.field != "net_set_kw"
)
METER_TARGET_OUTPUT = output(METER_TARGET.name, METER_TARGET.field, METER_TARGET.meaning, optional=True)


def as_outputs(inputs: tuple[Port, ...]) -> tuple[Port, ...]:
    """The same ports, as the controller sees them."""
    return tuple(map(as_order, inputs))


def as_planned(inputs: tuple[Port, ...]) -> tuple[Port, ...]:
    """The same ports, as a controller gets them from the layer above."""
    meaning = "From the layer above. It is passed on, or replaced."
    return tuple(optional(planned_name(port.name), f"planned_{port.field}", meaning) for port in inputs)


def planned_name(name: str) -> str:
    return name.replace("[", "_planned[")
