"""The local rule in front of a user's device."""

import pytest

from mosaik_sims.study.wiring.adapters import LocalRuleSimulator

HEATER = {"p_min_kw": 0.0, "p_max_kw": 3.0, "soc_preferred": 0.5, "modulating": True}
CHP = {"p_min_kw": -1.0, "p_max_kw": 0.0, "soc_preferred": 0.5, "modulating": False}
BATTERY = {"p_min_kw": -5.0, "p_max_kw": 5.0, "soc_preferred": 0.5}


@pytest.mark.parametrize(
    ("sheet", "inputs", "local_kw", "order_kw"),
    [
        (HEATER, {"soc": 0.1, "P_max[MW]": 0.002}, 3, 2),
        (HEATER, {"soc": 0.1, "P_max[MW]": 0.002, "limits_until[s]": 0}, 3, 3),
        (HEATER | {"modulating": False}, {"soc": 0.1, "P_max[MW]": 0.002}, 3, 0),
        (CHP, {"soc": 0.9, "P_min[MW]": 0.0004}, 0, 1),
        (BATTERY, {"P_set[MW]": -0.004, "P_min[MW]": -0.001}, 0, -1),
    ],
)
def test_bounds_bind_the_local_rule_and_the_setpoint(sheet, inputs, local_kw, order_kw):
    simulator = LocalRuleSimulator()
    simulator.init("local-rules")
    simulator.create(1, "Rule", datasheet=sheet)
    simulator.setup_done()
    simulator.step(0, {"Rule-0": {port: {"sender": value} for port, value in inputs.items()}}, 60)
    outputs = simulator.get_data({"Rule-0": ["P_local[MW]", "P_order[MW]"]})["Rule-0"]
    assert [1000 * value for value in outputs.values()] == pytest.approx([local_kw, order_kw])
