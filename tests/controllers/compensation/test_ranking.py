import numpy as np
import pytest

from benchmarks.dispatch import losses_by_criterion
from controllers.compensation.ranking import shares_by_distance
from mosaik_sims.compensation import Flexibility, compensate


def test_shares_follow_equation_4_serve_their_own_node_first_and_respect_offers():
    assert shares_by_distance(np.array([0.3]), np.array([[10.0, 20]]), np.array([1.0, 1])) == pytest.approx([0.2, 0.1])
    assert shares_by_distance(np.array([0.45]), np.array([[0.0, 20]]), np.array([0.54, 1])) == pytest.approx([0.45, 0])
    assert shares_by_distance(np.array([1.0]), np.array([[0.0, 5, 50]]), np.array([0.3, 0.2, 2])) == pytest.approx(
        [0.3, 0.2, 0.5]
    )


@pytest.mark.parametrize(
    ("criterion", "chosen"), [("losses", "far"), ("distance", "near"), ("state", "fullest"), ("schedule", "ahead")]
)
def test_each_criterion_picks_its_unit(criterion, chosen):
    units = [("near", 0, 0.5, 0.5), ("fullest", 1, 0.9, 0.9), ("ahead", 2, 0.6, 0.2), ("far", 3, 0.5, 0.5)]
    offers = [
        Flexibility(name, "heat_pump", node, -1.0, fill=fill, scheduled_fill=due) for name, node, fill, due in units
    ]
    distances_m = np.abs(np.arange(4)[:, None] - np.arange(4))
    assert compensate(
        [1, 0, 0, 0], offers, criteria={criterion: 1}, distances_m=distances_m, marginal_losses=[0, 1, 2, 3]
    ).chosen_kw == {chosen: -1}


def test_marginal_losses_beat_random_choice_for_deviations_of_either_sign():
    saved_w = losses_by_criterion(draws=100)
    assert (saved_w.xs("losses", level="criterion").low > 0).all()
