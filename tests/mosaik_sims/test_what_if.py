"""A controller's own AC power flow."""

import copy
import pickle

import numpy as np
import pandapower as pp
import pytest

import mosaik_sims
from tests.grids.small_nets import solved
from tests.support import HAMLET, hours


@pytest.fixture(scope="module")
def observation(tmp_path_factory):
    with mosaik_sims.stepping(settings=HAMLET | hours(0.25), out=tmp_path_factory.mktemp("what_if")) as run:
        return run.observation


def test_it_is_pandapowers_solution(observation):
    homes = list(observation.homes.values())
    flow = observation.network.what_if({home.id: 7.0 for home in homes}, {homes[0].id: -3.0})
    net = copy.deepcopy(observation.network.net)
    pp.create_loads(net, [home.bus for home in homes], 0.007, [-0.003] + [0] * (len(homes) - 1))
    net = solved(net)
    np.testing.assert_allclose(flow.vm_pu.xs("abc", level="phase"), net.res_bus.vm_pu, atol=1e-7)
    assert flow.loading_pct["Transformer-0"] == pytest.approx(net.res_trafo.loading_percent[0])


def test_too_much_has_no_solution_and_harms_neither_the_next_nor_a_copy(observation):
    network = observation.network
    before = network.what_if({"home-1": 5.0})
    assert network.what_if({"home-1": 1e5}) is None
    for one in (network, pickle.loads(pickle.dumps(network))):
        np.testing.assert_allclose(one.what_if({"home-1": 5.0}).vm_pu, before.vm_pu, atol=1e-8)


def test_an_unknown_id_and_a_lost_measurement_are_refused(observation):
    with pytest.raises(KeyError, match="Did you mean home-1"):
        observation.network.what_if({"home1": 1.0})
    with pytest.raises(ValueError, match="NaN"):
        observation.network.what_if({"home-1": np.nan})
