"""The figures of water that taps, tanks and buffers share."""

MAINS_C = 10.0
TAP_C = 52.0  # at which hot water is drawn
CELLAR_C = 15.0  # around tanks and buffers
WATER_KWH_PER_L_K = 4.186 / 3600
HOT_WATER_KWH_PER_L = (TAP_C - MAINS_C) * WATER_KWH_PER_L_K
