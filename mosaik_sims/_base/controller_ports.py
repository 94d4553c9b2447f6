"""The models of the simulator that runs a user's class: those of every controlling simulator, and more of each."""

from dataclasses import replace

from grids.flow import CONNECTIONS
from mosaik_sims._base import needs
from mosaik_sims._base.grid_ports import suffix
from mosaik_sims._base.limit_ports import BOUND_INPUTS, METER_LIMIT_INPUTS, as_outputs, as_planned
from mosaik_sims._base.mirror import (
    BROADCAST,
    GRID_INPUTS,
    MEASURED_Q,
    PLANNED,
    PLANNED_TOTAL,
    PRICE,
    device_model,
    member_model,
    roof_model,
)
from mosaik_sims._base.ports import Model, grid_reading, message_in, optional

GROUP = Model("Group", "An aggregator's homes.", (BROADCAST, PRICE, PLANNED_TOTAL, *GRID_INPUTS), ("name",)).needing(
    *needs.if_read(needs.BROADCAST, needs.PRICE)
)
MEMBER = member_model(
    optional("Q[MVar]", "q_kvar", "Reactive demand, in the last plant step."),
    optional("P_beyond_limit[MW]", "beyond_limit_kw", "From its home."),
    optional("T_room[degC]", "room_c", "From its building."),
    optional("T_buffer[degC]", "buffer_c", "From its building."),
    *as_outputs(METER_LIMIT_INPUTS),
    *as_planned(METER_LIMIT_INPUTS),
).needing(needs.WEATHER_FORECAST, *needs.if_read(needs.DEMAND_FORECAST))
DEVICE = device_model(
    *PLANNED,
    MEASURED_Q,
    optional("P_local[MW]", "local_kw", "What its local rule wants."),
    optional("T_water[degC]", "water_c", "Where the device has it."),
    *as_outputs(BOUND_INPUTS),
    *as_planned(BOUND_INPUTS),
).needing(
    *needs.if_read(needs.SOC, needs.DEVICE_POWER, needs.PLUGGED, needs.BLOCKED, needs.COOLING),
)
ROOF = roof_model(*PLANNED, MEASURED_Q).needing(*needs.if_read(needs.PLANT_POWER, needs.SUPPLY_FORECAST))
PLANT = replace(
    ROOF,
    name="Plant",
    meaning="PV or wind outside homes, by its `kind`. One that is not `steerable` is only observed.",
    params=("name", "kind", "bus", "phase", "datasheet", "steerable"),
)
NETWORK = Model(
    "Network",
    "At most one: the grid's data, from a `source` and `phases` like the grid's, and its voltage band.",
    (message_in("changed", "From the `Grid`."),),
    ("source", "phases", "vm_min_pu", "vm_max_pu", "measured_phases"),
)
BUS = Model(
    "Bus",
    "A bus of the `Network`, by its `index`. Its voltage is read on that one's `measured_phases`.",
    tuple(grid_reading(f"Vm{suffix(phase)}[pu]", f"vm_pu_{phase}", "Measured.") for phase in CONNECTIONS),
    ("index",),
)
BRANCH = Model(
    "Branch",
    "A line or transformer of the `Network`, by the `name` of the grid's entity.",
    (
        grid_reading("loading[%]", "loading_pct", "Measured."),
        grid_reading("P[MW]", "p_kw", "Measured."),
        grid_reading("Q[MVar]", "q_kvar", "Measured."),
    ),
    ("name",),
)
