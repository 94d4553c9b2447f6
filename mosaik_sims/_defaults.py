"""The defaults that the scenario file, the simulators and the functions have in common."""

from typing import Final

SEED: Final = 1
START: Final = "2025-04-15"
TIMEZONE: Final = "Europe/Berlin"
STEP_S: Final = 60
SLOT_MIN: Final = 15
SLOT_S: Final = 60.0 * SLOT_MIN
CONTROLLER_PERIOD_MIN: Final = 15.0
HORIZON_H: Final = 24.0
VM_MIN_PU: Final = 0.95
VM_MAX_PU: Final = 1.05
CHECK_EVERY: Final = 720  # steps between pandapower's checks of the fast engine
SCENARIO: Final = "village"

# Of forming coalitions, by the function and by the command.
PHI: Final = 0.1
P_MIN_KW: Final = 0.0
CONTRACT_HOURS: Final = "0-24"
TRAIN_SHARE: Final = 0.7
FORMING_METHOD: Final = "search"
CLIQUE_SIZE: Final = 3
FEED_IN_SHARE: Final = 0.25
CONTRACT_PRICE_EUR_KWH: Final = 0.08
AGENTS: Final = 200
HISTORY_YEARS: Final = 7
ZONES: Final = "synthetic"

STRESSED_SCENARIOS = ("cold_evening", "long_line", "sunny_noon", "one_phase", "cheap_hour")
VALIDATION_SCENARIOS = (*STRESSED_SCENARIOS, "ieee37")
HOSTING_SEEDS = (1, 2, 3, 4, 5)
MIN_SWING: Final = 0.2  # of the state of charge
