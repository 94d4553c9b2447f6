"""Groups of ports that are linked together."""

SKY = ("GHI[W/m2]", "DNI[W/m2]", "DHI[W/m2]", "T_air[degC]", "wind_speed[m/s]")
DEVICE_STATES = ("P[MW]", "soc", "blocked[s]", "plugged[s]", "cooling", "override")
SETPOINTS = ("P_set[MW]", "Q_set[MVar]", "valid_until[s]")
