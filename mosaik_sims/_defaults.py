"""The defaults that the scenario file, the simulators and the functions have in common."""

from typing import Final

SEED: Final = 1
START: Final = "2025-04-15"
TIMEZONE: Final = "Europe/Berlin"
STEP_S: Final = 60
SLOT_MIN: Final = 15
SLOT_S: Final = 60.0 * SLOT_MIN
HORIZON_H: Final = 24.0
VM_MIN_PU: Final = 0.95
VM_MAX_PU: Final = 1.05
