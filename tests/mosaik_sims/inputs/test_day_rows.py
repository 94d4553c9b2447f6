"""Exports with a row for each day."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mosaik_sims import InputError
from tests.mosaik_sims.inputs.meter_exports import (
    BERLIN,
    HOURS,
    KW,
    advice_of,
    assert_holds,
    hourly,
)


def day_rows(names, kwh, days=("2025-05-13", "2025-05-14"), **labels):
    return pd.DataFrame([{**labels, "date": day, **dict(zip(names, kwh, strict=True))} for day in days])


SLOT_NAMES = {
    "starts": [f"{hour:02}:00" for hour in range(24)],
    "ends": [f"{hour}:00" for hour in range(1, 25)],
    "ends that wrap": [f"{hour % 24}:00" for hour in range(1, 25)],
    "ranges": [f"{hour:02}:00-{(hour + 1) % 24:02}:00" for hour in range(24)],
    "twelve hours": list(HOURS.strftime("%I:%M %p")),
    "numbers": [str(hour) for hour in range(1, 25)],
    "hour ending": [f"HE{hour:02}" for hour in range(1, 25)],
    "from zero": [f"h_{hour}" for hour in range(24)],
    "compact": [f"{hour:02}00" for hour in range(1, 25)],
}


@pytest.mark.parametrize("form", SLOT_NAMES)
def test_a_row_a_day_is_one_series(read, form):
    frame = day_rows(SLOT_NAMES[form], KW).assign(Total=KW.sum())
    assert_holds(read(frame, unit="kWh"), {"value": np.tile(KW, 2)})


def test_a_row_a_day_with_customers_and_channels(read):
    names = [f"{minute // 60 % 24}:{minute % 60:02}" for minute in range(30, 1441, 30)]
    kwh = np.repeat(KW, 2) / 2
    frame = pd.concat(
        day_rows(names, kwh * customer * scale, Customer=customer, Roof=3.5, Postcode=4711, Category=category)
        for customer in (1, 2)
        for category, scale in (("GC", 1), ("GG", 3))
    )
    text = "Half hours of our customers\n" + frame.to_csv(index=False)
    truth = np.tile(2 * kwh, 2)
    assert_holds(read(text, unit="kWh", **advice_of(read, text, "GC, GG")), {"1": truth, "2": 2 * truth})


@pytest.mark.parametrize("form", SLOT_NAMES)
@pytest.mark.parametrize("customers", [[1], [1, 2]])
def test_a_row_a_day_without_room_for_the_repeated_hour_has_a_gap_there(read, form, customers):
    days = ("2025-10-25", "2025-10-26", "2025-10-27")
    frame = pd.concat(day_rows(SLOT_NAMES[form], KW, days, Customer=customer) for customer in customers)
    with pytest.raises(InputError, match='If it follows the clock, set timezone = "Europe/Berlin"'):
        read(frame, unit="kWh")
    series = read(frame, unit="kWh", timezone=BERLIN)
    assert series.times[0] == pd.Timestamp(days[0], tz=BERLIN)
    without_either_hour = [np.delete(series.values[-1], 24 + hour) for hour in (2, 3)]
    assert any(np.allclose(kw, np.tile(KW, 3)) for kw in without_either_hour)
    assert any("interpolated" in note for note in series.notes)


@pytest.mark.parametrize("form", SLOT_NAMES)
def test_a_row_a_day_must_leave_the_skipped_hour_empty(read, form):
    frame = day_rows(SLOT_NAMES[form], KW, ("2025-03-29", "2025-03-30", "2025-03-31"))
    with pytest.raises(InputError, match="If it follows the clock, empty the cells of that hour"):
        read(frame, unit="kWh")
    frame.loc[1, SLOT_NAMES[form][2]] = np.nan
    assert_allclose(read(frame, unit="kWh").values[0], np.delete(np.tile(KW, 3), 24 + 2))


@pytest.mark.parametrize(("day", "hours"), [("2025-03-30", 23), ("2025-10-26", 25)])
def test_a_row_a_day_with_room_for_25_hours(read, day, hours):
    kwh = np.resize(KW, 24 + hours)
    rows = [kwh[:24], kwh[24:]]
    days = pd.date_range(end=day, periods=2, tz=BERLIN)
    frame = pd.DataFrame(rows, index=days.strftime("%Y-%m-%d")).reindex(columns=range(25))
    text = frame.rename(columns=lambda hour: f"H{hour + 1}").to_csv(index_label="date")
    assert_holds(read(text, unit="kWh"), {"value": kwh}, days[0])


def test_24_numbered_homes_stay_homes(read):
    truth = {str(home): KW + home for home in range(1, 25)}
    assert_holds(read(hourly(**truth), unit="kW"), truth)
    daily = day_rows([f"house {home}" for home in range(1, 25)], KW)
    assert len(read(daily, unit="kW").names) == 24
