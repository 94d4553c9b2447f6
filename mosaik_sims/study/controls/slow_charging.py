"""`slow_charging`, a baseline that is written as a user's class."""

from mosaik_sims.study.controls.user_class import control_of_example

CONTROL = control_of_example(
    "EvenCharging",
    name="slow_charging",
    summary="Each car charges evenly until shortly before its announced departure",
    in_homes=True,
)
