"""`python -m benchmarks` measures speed and memory. `python -m benchmarks NAME ...` runs the named ones."""

import importlib
import os
import sys

SPEED = ("grid_speed", "hierarchy_speed", "dispatch:speed", "coalitions:speed", "study_speed", "meter_files")
STUDIES = (
    "village_year",
    "correlation",
    "ieee37",
    "dispatch",
    "ruhr",
    "coalitions",
    "seasons",
    "layers",
    "long_runs",
    "yardstick",
    "forecasts",
    "start",
    "backup_heater",
    "community_battery",
    "measured",
    "own_controllers",
    "swapped_grid",
    "stress",
    "holding",
    "care",
)

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
for name in sys.argv[1:] or SPEED:
    module, _, function = name.partition(":")
    if module not in SPEED + STUDIES:
        sys.exit(f"{name} is no benchmark. Choose from {', '.join(SPEED + STUDIES)}; NAME:FUNCTION runs one part.")
    print(f"\n== {name}", flush=True)
    getattr(importlib.import_module(f"benchmarks.{module}"), function or "main")()
