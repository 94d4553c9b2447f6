import itertools

import numpy as np
import pytest

from controllers.compensation.negotiation import Choices, best_response, negotiate


def buffer_choices(rng, hours, room_kwh=2):
    need_kwh = rng.uniform(0.5, 1.5, hours).cumsum()
    return Choices(
        levels_kw=np.tile([0.0, 2.5], (hours, 1)),
        low_kwh=need_kwh - room_kwh,
        high_kwh=need_kwh + room_kwh,
        preferred_kwh=need_kwh,
        target_kwh=need_kwh[-1],
    )


@pytest.mark.parametrize("seed", range(5))
def test_a_buildings_answer_is_as_good_as_trying_every_schedule(seed):
    rng = np.random.default_rng(seed)
    hours = np.ones(8)
    choices = buffer_choices(rng, 8)
    imbalance_kw = rng.normal(0, 3, 8)
    best = min(choices.cost(np.array(p_kw), imbalance_kw, hours) for p_kw in itertools.product((0, 2.5), repeat=8))
    assert choices.cost(best_response(choices, imbalance_kw, hours), imbalance_kw, hours) == pytest.approx(
        best, rel=0.01
    )


def test_negotiation_ends_and_flattens_the_cluster():
    rng = np.random.default_rng(1)
    inflexible_kw = 10 + 5 * np.sin(np.arange(24) * np.pi / 6)
    p_kw, rounds = negotiate([buffer_choices(rng, 24, 4) for _ in range(12)], inflexible_kw, np.ones(24))
    assert set(p_kw.ravel()) == {0, 2.5} and rounds < 12
    assert (inflexible_kw + p_kw.sum(axis=0)).std() < 0.4 * inflexible_kw.std()
