"""`envelopes`, a baseline that is written as a user's class."""

from mosaik_sims.study.controls.user_class import control_of_example

CONTROL = control_of_example(
    "EqualEnvelopes",
    name="envelopes",
    summary="Equal limits at all meters, which the grid holds even if every home uses its own",
)
