from datetime import date

import numpy as np
import pytest

from mosaik_sims.models.deviations import TABLE_I, draw_deviations


@pytest.mark.parametrize(
    ("day", "key"),
    [
        (date(2025, 1, 19), ("sunday", "winter")),
        (date(2025, 7, 5), ("saturday", "summer")),
        (date(2025, 7, 7), ("weekday", "summer")),
    ],
)
def test_deviations_fill_table_i_and_scale_with_residents(day, key):
    drawn = draw_deviations(np.random.default_rng(1), day, residents=2, households=400)
    inside = 0
    for from_hour, to_hour, max_w, shortest, longest in TABLE_I[key]:
        own = [deviation for deviation in drawn if 60 * from_hour <= deviation.start_min < 60 * to_hour]
        assert max(abs(deviation.p_kw) for deviation in own) == pytest.approx(max_w / 2000, rel=0.02)
        assert (min(d.duration_min for d in own), max(d.duration_min for d in own)) == (shortest, longest)
        inside += len(own)
    assert inside == len(drawn)
