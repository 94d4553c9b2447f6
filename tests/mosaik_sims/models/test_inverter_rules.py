import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mosaik_sims import InputError
from mosaik_sims.models.inverter_rules import InverterRules, Offered, RuledInverter, RuledInverters


def delivered(vm_pu, p_kw, rated_kva=10, q_kvar=0.0, demand_kw=0.0, **rules):
    inverter = RuledInverter.parse({"bus": 0, "rated_kva": rated_kva, **rules})
    offered = Offered(p_kw=np.array([p_kw], float), q_kvar=np.array([q_kvar]), meter_kw=np.array([demand_kw - p_kw]))
    return RuledInverters([inverter]).delivered_kva(offered, np.array([vm_pu]))[0]


@pytest.mark.parametrize(
    ("curve", "rated_kva", "vm_pu", "q_kvar"),
    [
        ("vde4105", 10, 1.02, 0),
        ("vde4105", 10, 1.05, -0.5 * 4.359),  # sin φ at cos φ 0.90
        ("vde4105", 10, 0.90, 4.359),
        ("vde4105", 4.6, 1.08, -4.6 * 0.3122),  # at 0.95
        ("ieee1547", 10, 0.95, 2.2),
        ("ieee1547", 10, 1.08, -4.4),
        ("as4777", 10, 249 / 230, -3.0),
        ("as4777", 10, 207 / 230, 4.4),
        ([[1.0, 0], [1.1, -0.5]], 10, 1.04, -2.0),
    ],
)
def test_reactive_power_follows_each_codes_curve(curve, rated_kva, vm_pu, q_kvar):
    kva = delivered(vm_pu, 3, rated_kva, q_kvar=1.0, volt_var=curve)
    assert kva == pytest.approx(complex(3, q_kvar), abs=1e-3)


@pytest.mark.parametrize(("curve", "vm_pu", "p_kw"), [("ieee1547", 1.08, 6), ("ieee1547", 1.05, 9), ("as4777", 1.2, 2)])
def test_active_power_follows_each_codes_curve(curve, vm_pu, p_kw):
    assert delivered(vm_pu, 9, volt_watt=curve) == pytest.approx(p_kw)


def test_active_power_gives_way_to_reactive_and_the_night_has_neither():
    assert delivered(1.07, 10, volt_var="vde4105").real == pytest.approx(9)
    assert delivered(1.07, 0, volt_var="vde4105") == 0


def test_own_use_comes_before_the_cap_on_feed_in():
    assert delivered(1, 9, export_max_kw=6) == 6
    assert delivered(1, 9, demand_kw=2, export_max_kw=6) == 8
    assert delivered(1, 9, demand_kw=4, export_max_kw=6) == 9


@given(vm_pu=st.floats(0.8, 1.2), p_kw=st.floats(0, 10), demand_kw=st.floats(0, 12))
def test_no_rule_raises_power_or_passes_the_rating_or_the_cap(vm_pu, p_kw, demand_kw):
    kva = delivered(vm_pu, p_kw, demand_kw=demand_kw, volt_var="as4777", volt_watt="ieee1547", export_max_kw=6)
    assert 0 <= kva.real <= p_kw
    assert abs(kva) <= 10 + 1e-9
    assert kva.real - demand_kw <= 6 + 1e-9


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"volt_var": "vde4015"}, "Did you mean vde4105"),
        ({"volt_watt": "vde4105"}, "no curve of ours"),
        ({"volt_var": [[1.02, 0], [1.08, 0.44]]}, "injection as positive"),
        ({"volt_var": [[230, 0], [253, -0.44]]}, "voltage in pu"),
        ({"volt_watt": [[1.06, 100], [1.1, 20]]}, "from 0 to 1"),
        ({"volt_var": True}, "name a curve"),
        ({"feed_in_cap": 60}, "For 60%, write 0.6"),
    ],
)
def test_a_faulty_rule_is_refused_with_its_cure(rules, message):
    with pytest.raises(InputError, match=message):
        InverterRules.parse(rules)
