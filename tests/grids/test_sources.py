import random
from concurrent.futures import ThreadPoolExecutor

import pandapower.networks as pn

from grids.sources import from_function, load_network


def test_a_seed_fixes_a_random_kerber_grid():
    source = "pandapower:create_kerber_vorstadtnetz_kabel_1"
    lines = load_network(source, seed=1).line
    assert lines.equals(load_network(source, seed=1).line)
    assert not lines.equals(load_network(source, seed=2).line)


def test_a_seeded_kerber_grid_is_the_same_while_other_threads_draw_random_numbers():
    def cables(_):
        return from_function("create_kerber_landnetz_kabel_2", 1).line.std_type.tolist()

    with ThreadPoolExecutor(3) as pool:
        drawn = list(pool.map(cables, range(3)))
    random.seed(1)
    assert drawn == [pn.create_kerber_landnetz_kabel_2().line.std_type.tolist()] * 3
