"""Groups of ports that are linked together, in a study and by `link_homes`. A pair is a source and its target."""

from mosaik_sims._base.limit_ports import (
    BOUND_INPUTS,
    HOME_LIMIT_OUTPUTS,
    METER_LIMIT_INPUTS,
    METER_TARGET,
    planned_name,
)

SKY = ("GHI[W/m2]", "DNI[W/m2]", "DHI[W/m2]", "T_air[degC]", "wind_speed[m/s]")
DEVICE_STATES = ("P[MW]", "soc", "blocked[s]", "plugged[s]", "cooling", "override")
SETPOINTS = ("P_set[MW]", "Q_set[MVar]", "valid_until[s]")
DEVICE_ORDERS = (*SETPOINTS, METER_TARGET.name)
HOME_METERS = ("P_net[MW]", "E[kWh]", "E_net[kWh]", "EQ[kvarh]", "stored_change[kWh]", "Q[MVar]", "P_beyond_limit[MW]")
NET_METERS = ("P_net[MW]", "E_net[kWh]")  # those of them that count the roof
ROOF_METERS = ("P[MW]", "P_available[MW]", "EQ[kvarh]", "Q[MVar]")
DEVICE_METERS = (*DEVICE_STATES, "Q[MVar]", "T_water[degC]")
BUILDING_STATES = ("T_room[degC]", "T_buffer[degC]")
BRANCH_READINGS = ("loading[%]", "P[MW]", "Q[MVar]")
ROOF_OFFERS = (("P[MW]", "P_offered[MW]"), ("Q[MVar]", "Q_offered[MVar]"), ("P_available[MW]", "P_uncurtailed[MW]"))
SETPOINTS_AS_PLAN = (
    ("P_set[MW]", "P_planned[MW]"),
    ("Q_set[MVar]", "Q_planned[MVar]"),
    ("valid_until[s]", "planned_until[s]"),
    "soc_planned",
)
BOUNDS = tuple(port.name for port in BOUND_INPUTS)
METER_LIMITS = tuple(port.name for port in METER_LIMIT_INPUTS)
HOME_LIMITS = tuple(port.name for port in HOME_LIMIT_OUTPUTS)  # as our own controls send them
LIMITS_AS_PLAN = tuple((name, planned_name(name)) for name in dict.fromkeys(BOUNDS + METER_LIMITS))

# What the entity that groups homes hears of the grid, and of its own part of it.
GRID_STATE = ("P_import[MW]", "P_loss[MW]", "Vm_min[pu]", "Vm_max[pu]", "loading_max[%]")
AREA_READINGS = ("measured", ("E_loss[kWh]", "E_own_loss[kWh]"), ("P_loss[MW]", "P_own_loss[MW]"))

# What an operator hears of the grid, and of each plant.
GRID_METERS = ("E_import[kWh]", "EQ_import[kvarh]", "E_loss[kWh]", "Vm_min[pu]", "Vm_max[pu]", "loading_max[%]")
PLANT_METERS = ("E[kWh]", "EQ[kvarh]", "P_available[MW]")
