import pytest

from grids.sources import load_network
from grids.topology import bus_positions, cable_distances_m, feeders


def test_the_village_has_six_feeders_and_a_drawing_without_overlaps():
    net = load_network("pandapower:create_kerber_dorfnetz")
    load_counts = [net.load.bus.isin(feeder).sum() for feeder in feeders(net)]
    assert sorted(count for count in load_counts if count > 0) == [4, 7, 9, 9, 12, 16]
    assert len(set(bus_positions(net).values())) == 116
    assert cable_distances_m(net, [1, 3])[0, 1] == pytest.approx(55)
