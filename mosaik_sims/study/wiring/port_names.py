"""Groups of ports that are linked together, in a study and by `link_homes`. A pair is a source and its target."""

SKY = ("GHI[W/m2]", "DNI[W/m2]", "DHI[W/m2]", "T_air[degC]", "wind_speed[m/s]")
DEVICE_STATES = ("P[MW]", "soc", "blocked[s]", "plugged[s]", "cooling", "override")
SETPOINTS = ("P_set[MW]", "Q_set[MVar]", "valid_until[s]")
HOME_METERS = ("P_net[MW]", "E[kWh]", "E_net[kWh]", "EQ[kvarh]", "stored_change[kWh]")
ROOF_METERS = ("P[MW]", "P_available[MW]", "EQ[kvarh]")
SETPOINTS_AS_PLAN = (
    ("P_set[MW]", "P_planned[MW]"),
    ("Q_set[MVar]", "Q_planned[MVar]"),
    ("valid_until[s]", "planned_until[s]"),
    "soc_planned",
)

# What the entity that groups homes hears of the grid, and of its own part of it.
GRID_STATE = ("P_import[MW]", "P_loss[MW]", "Vm_min[pu]", "Vm_max[pu]")
AREA_READINGS = ("measured", ("E_loss[kWh]", "E_own_loss[kWh]"), ("P_loss[MW]", "P_own_loss[MW]"))

# What an operator hears of the grid, and of each plant.
GRID_METERS = ("E_import[kWh]", "EQ_import[kvarh]", "E_loss[kWh]", "Vm_min[pu]", "Vm_max[pu]")
PLANT_METERS = ("E[kWh]", "EQ[kvarh]", "P_available[MW]")
