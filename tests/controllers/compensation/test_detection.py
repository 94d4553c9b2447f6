import numpy as np

from controllers.compensation.detection import Deviations, Durations


def test_the_expected_rest_of_a_deviation_shrinks_as_it_lasts():
    deviations = Deviations(1)
    left_min = []
    for _ in range(41):
        deviations.detect(np.array([0.9]), np.array([0.5]), 1.0)
        left_min.append(deviations.remaining_min(Durations(shortest_min=30, longest_min=70))[0])
    assert (left_min[0], left_min[20], left_min[40]) == (50, 30, 15)
