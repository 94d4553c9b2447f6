"""A program written against a release keeps working."""

import importlib

import pytest

import mosaik_sims
from tests.released.surface import facts, released_facts
from tests.support import HAMLET, SCENARIOS

RELEASED_CONTROLS = [
    "local",
    "correlation",
    "hierarchy",
    "compensation",
    "schedule",
    "full",
    "ideal",
    "full-no-feedback",
    "full-no-hems",
    "full-no-network",
    "full-no-shaping",
    "full-no-compensation",
    "full-no-shaping-no-hems",
]


def test_every_released_name_argument_field_port_key_and_flag_is_still_there():
    assert sorted(released_facts() - facts()) == []


def test_every_released_control_can_still_be_asked_for():
    controls = [*RELEASED_CONTROLS, f"{SCENARIOS / 'my_controller.py'}:MyController"]
    assert mosaik_sims.check({}, controls=controls, settings=HAMLET)["control"]["compare"] == controls


@pytest.mark.parametrize(
    "reference", ["mosaik_sims.study.cli:main", "mosaik_sims.errors:InputError", "mosaik_sims.errors:SimulationError"]
)
def test_the_entry_point_and_the_errors_keep_their_import_strings(reference):
    module, _, name = reference.partition(":")
    assert callable(getattr(importlib.import_module(module), name))
