"""`price`, a baseline that is written as a user's class."""

from mosaik_sims.study.controls.user_class import control_of_example

CONTROL = control_of_example(
    "LowestBill",
    name="price",
    summary="Each home minimises its own bill under the tariff",
    in_homes=True,
)
