"""`dimming`, a baseline that is written as a user's class."""

from mosaik_sims.study.controls.user_class import control_of_example

CONTROL = control_of_example(
    "CurativeDimming",
    name="dimming",
    summary="After §14a EnWG: large devices are held to a floor while a limit is broken",
)
