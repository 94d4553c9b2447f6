"""Groups of ports that are linked together."""

DEVICE_STATES = ("P[MW]", "soc", "blocked[s]", "plugged[s]", "cooling", "override")
SETPOINTS = ("P_set[MW]", "Q_set[MVar]", "valid_until[s]")
