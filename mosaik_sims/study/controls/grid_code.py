"""`grid_code`, a baseline that is written as a user's class."""

from mosaik_sims.study.controls.user_class import control_of_example

CONTROL = control_of_example(
    "GridCodeInverters",
    name="grid_code",
    summary="local, with Q(U), Volt-Watt and a cap of 60% on feed-in",
    in_homes=True,
)
