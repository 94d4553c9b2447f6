import math

import pandapower as pp
import pytest

from grids.distances import ground_distances
from mosaik_sims.study.siting.cloud_cells import cell_places

DEGREE_M = 111_195


def corner(points):
    """Three buses, joined by lines of 300 m and 400 m."""
    net = pp.create_empty_network()
    for point in points:
        pp.create_bus(net, 0.4, geodata=point)
    for start, length_km in enumerate((0.3, 0.4)):
        pp.create_line(net, start, start + 1, length_km, "NAYY 4x150 SE")
    return net


@pytest.mark.parametrize(
    ("points", "basis", "apart_m"),
    [
        ([(0, 0), (300, 0), (300, 400)], "1 m a unit", 500),
        ([(0, 0), (3, 0), (3, 4)], "100 m a unit", 500),
        ([(10, 60), (10 + 600 / DEGREE_M, 60), (10 + 600 / DEGREE_M, 60 + 400 / DEGREE_M)], "longitudes", 500),
        ([(0, 0), (9, 0), (9, 1)], "do not fit", 700),
        ([None] * 3, "no coordinates", 700),
    ],
)
def test_coordinates_count_only_if_they_fit_the_lines(points, basis, apart_m):
    distances = ground_distances(corner(points), [0, 1, 2])
    places_m = cell_places([0, 1, 2], distances)
    assert basis in distances.basis
    assert places_m[0] == (0, 0)
    assert math.dist(places_m[0], places_m[2]) == pytest.approx(apart_m, abs=2)


def test_a_wide_network_has_32_cells():
    net = pp.create_empty_network()
    buses = pp.create_buses(net, 100, 20.0).tolist()
    pp.create_lines(net, buses[:-1], buses[1:], 1.0, "NAYY 4x150 SE")
    assert len(set(cell_places(buses, ground_distances(net, buses)).values())) == 32
