from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.weather import WeatherSpec, read_weather
from mosaik_sims.models.clouds import parse_place
from mosaik_sims.models.weather import GHI, Weather

GREENSBORO = read_weather(WeatherSpec(source="tmy3:greensboro"))
MAY_S = pd.Timestamp("2025-05-01", tz="UTC").timestamp()
METRES = st.floats(-20_000, 20_000)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(place_m=st.tuples(METRES, METRES), day=st.integers(0, 364), seed=st.integers(0, 99))
def test_every_place_keeps_the_hourly_means(place_m, day, seed):
    start_s = MAY_S + 86400 * day
    there = Weather(GREENSBORO, seed).at(place_m)
    recorded_w_m2 = GREENSBORO.values[0, GREENSBORO.intervals(start_s + 1800 + 3600 * np.arange(24.0))]
    assert there.means(start_s, 3600, 24)[GHI] == pytest.approx(recorded_w_m2, abs=1e-9)
    assert there.means(start_s, 60, 1440)[GHI].min() >= 0


@pytest.mark.parametrize("place_m", [(200.0, 0.0), (0.0, -1140.0), (3000.0, 4000.0)])
def test_minute_changes_correlate_less_with_distance(place_m):
    here = Weather(GREENSBORO, 1)
    changes = [np.diff(sky.means(MAY_S, 60, 15 * 1440)[GHI]) for sky in (here, here.at(place_m))]
    assert np.corrcoef(changes)[0, 1] == pytest.approx(np.exp(-np.hypot(*place_m) / 1140), abs=0.08)


@pytest.mark.parametrize("change", [{"step_s": 60}, {"fitted_clouds": False}])
def test_given_minutes_and_plain_clouds_are_the_same_everywhere(change):
    weather = Weather(replace(GREENSBORO, **change), 1)
    assert weather.at((900.0, 0.0)) is weather


@pytest.mark.parametrize("place", ["12", 5, [1], [1, 2, 3], [1, float("nan")], None])
def test_a_faulty_place_is_refused(place):
    with pytest.raises(InputError, match="metres east and north"):
        parse_place(place)
