"""DataFrames and Series through the reader of tables, against the values and times from which they were built."""

from datetime import timedelta, timezone
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mosaik_sims import InputError
from mosaik_sims.inputs.frames import as_parquet
from mosaik_sims.inputs.held import Held, holding
from mosaik_sims.inputs.options import TableSpec
from mosaik_sims.inputs.table import read_series
from mosaik_sims.inputs.units import POWER

NAME = "<homes.demand>"
BERLIN = "Europe/Berlin"
TIMES = pd.date_range("2025-10-25", periods=72, freq="h", tz=BERLIN)  # the clock goes back on the second day
KW = np.random.default_rng(1).uniform(1, 3, (2, 72)).round(3)
BARE = pd.DataFrame(KW.T, index=TIMES, columns=["a", "b"])
FRAME = BARE.add_suffix(" [kW]")
IN_KW = {"unit": "kW"}
COUNTED = {"start": "2025-10-25", "step_min": 60.0}


def read(table, **options):
    with holding({NAME: Held("demand.parquet", as_parquet(NAME, table))}):
        return read_series(TableSpec(file=NAME, **options), POWER, BERLIN, max_value=100)


def with_levels(*columns):
    return BARE.set_axis(pd.MultiIndex.from_tuples(columns), axis=1)


FORMS = {
    "aware": (FRAME, {}),
    "in another zone": (FRAME.tz_convert("America/New_York"), {}),
    "naive, on the scenario's clock": (FRAME.tz_localize(None), {}),
    "naive, in a given zone": (FRAME.tz_convert(None), {"timezone": "UTC"}),
    "marking ends": (FRAME.shift(freq="h"), {"stamps": "end"}),
    "periods": (FRAME.tz_convert(None).to_period(), {"timezone": "UTC"}),
    "intervals": (FRAME.set_axis(pd.IntervalIndex.from_arrays(TIMES, TIMES.shift())), {}),
    "durations": (FRAME.set_axis(TIMES - TIMES[0]), {"start": "2025-10-25"}),
    "counted": (FRAME.reset_index(drop=True), COUNTED),
    "times as text": (FRAME.set_axis(TIMES.astype(str)), {}),
    "times in a column": (FRAME.reset_index(), {}),
    "times in both": (FRAME.reset_index().set_index("index", drop=False), {}),
    "shuffled": (FRAME.sample(frac=1, random_state=1), {}),
    "a level of units": (with_levels(("a", "kW"), ("b", "W")) * [1, 1000], {}),
    "stacked": (BARE.stack(), IN_KW),
    "long, with a repeated index": (
        pd.concat(BARE[name].rename("p_kw").reset_index().assign(meter=name) for name in BARE),
        {},
    ),
    "nullable": (FRAME.astype("Float64"), {}),
    "categorical": (FRAME.astype("category"), {}),
    "decimals": (FRAME.map(lambda kw: Decimal(str(kw))), {}),
}


@pytest.mark.filterwarnings("error::FutureWarning:mosaik_sims")
@pytest.mark.parametrize(("table", "options"), FORMS.values(), ids=FORMS)
def test_each_form_gives_the_same_power_at_the_same_instants_and_stays_unchanged(table, options):
    before = table.copy()
    series = read(table, **options)
    assert series.names == ["a", "b"]
    assert series.times.equals(TIMES.tz_convert("UTC"))
    np.testing.assert_allclose(series.values, KW, rtol=1e-12)
    assert table.equals(before)
    assert table.index.names == before.index.names


@given(
    zone=st.sampled_from([BERLIN, "UTC", "Australia/Lord_Howe", timezone(timedelta(hours=-3.5), "CET")]),
    start=st.sampled_from(["2025-03-29 22:00", "2025-10-04 12:00", "2025-10-25 22:00"]),
    step_min=st.sampled_from([5, 15, 60]),
    power_kw=st.lists(st.floats(0.01, 20), min_size=30, max_size=60),
)
def test_a_series_keeps_every_bit_and_instant_across_changes_of_the_clock(zone, start, step_min, power_kw):
    times = pd.date_range(start, periods=len(power_kw), freq=f"{step_min}min", tz="UTC")
    series = read(pd.Series(power_kw, index=times.tz_convert(zone)), unit="kW")
    assert series.times.equals(times)
    assert series.values.tolist() == [power_kw]


def test_columns_may_be_named_by_numbers():
    assert read(BARE.set_axis([7, 8.0], axis=1), **IN_KW).names == ["7", "8"]


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (FRAME.drop(TIMES[3]), {}),
        (FRAME.reset_index(drop=True).drop(3), COUNTED),
        (FRAME.astype(object).apply(lambda column: column.mask(TIMES[3] == TIMES, "n/a")), {}),
    ],
    ids=["a missing time", "a missing count", "text among numbers"],
)
def test_a_short_gap_is_interpolated_with_a_note_and_shifts_nothing(table, options):
    expected_kw = KW.copy()
    expected_kw[:, 3] = (KW[:, 2] + KW[:, 4]) / 2
    series = read(table, **options)
    np.testing.assert_allclose(series.values, expected_kw)
    assert series.notes[0] == f"{NAME}: 1 missing values of a [kW] were interpolated."


def test_a_float_among_texts_is_never_read_as_thousands():
    mixed = pd.Series([0.0, 1.234, "1,5", "2,5"], index=TIMES[:4], name="p [W]")
    with pytest.raises(InputError, match=r"line 2: .* is no number with the decimal mark ','"):
        read(mixed)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (BARE, "a has no unit"),
        (FRAME * 1000, "max_value"),
        (FRAME.drop(TIMES[3:9]), "line 4: a [kW] has a gap of 360 minutes"),
        (FRAME.set_axis(pd.date_range("2025-03-29", periods=72, freq="h")), "the clock skips 2025-03-30 02:00"),
        (FRAME.reset_index(drop=True), "no column of dates"),
        (FRAME.T, "Transpose it"),
        (FRAME.iloc[:0], "it is empty"),
        (FRAME.set_axis([1, "1"], axis=1), "two columns are named '1'"),
        (with_levels(("p", "a"), ("q", "a")), "as with frame['p']"),
    ],
)
def test_a_faulty_table_is_refused_under_its_name(table, words):
    with pytest.raises(InputError) as refusal:
        read(table)
    assert str(refusal.value).startswith(NAME)
    assert words in str(refusal.value)
