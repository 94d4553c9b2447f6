import numpy as np

from controllers.compensation.grid_watch import GridWatch


def test_measured_voltage_and_loading_veto_what_would_worsen_them():
    network = {"version": 0, "voltages": [], "ratings_kva": [10.0], "per_kw": [[0, 0, 1], [0, 0, 0]]}
    view = GridWatch(np.zeros(3, int), 1, (0.95, 1.05), False).view(
        np.array([0.94, 1.06, 1.0]), [network], [{"version": 0, "last": [-9.0, 6.0]}]
    )
    assert (view.no_more.tolist(), view.no_less.tolist()) == ([True, False, False], [False, True, True])
