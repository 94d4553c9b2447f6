"""Cars that repeat a user's table of sessions, and cars that feed back, in whole studies."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mosaik_sims import InputError
from mosaik_sims.models.car_forecast import forecast_car
from mosaik_sims.models.devices.ev_logbook import driver_of
from mosaik_sims.models.forecast import ForecastMethod, ForecastSpec
from mosaik_sims.study.running.prepare import prepare
from mosaik_sims.study.scenario.files import draft
from tests.support import HAMLET, hours, simulate

HEADER = "car,arrival,departure,kwh,announced\n"
ROW = "home-2,2025-04-15 09:30,2025-04-15 11:00,5.5,\n"


@pytest.fixture
def settings(tmp_path):
    def with_table(text, **options):
        (tmp_path / "sessions.csv").write_text(text)
        table = {"file": str(tmp_path / "sessions.csv"), **options}
        return HAMLET | hours(3) | {"homes.ev.share": 1.0, "homes.ev.sessions": table}

    return with_table


def layout_of(settings):
    return prepare(draft({}, settings, ["local"])).layout


def utc_s(text):
    return pd.Timestamp(text, tz="UTC").timestamp()


def test_a_car_charges_each_sessions_energy_from_its_arrival_and_misses_what_does_not_fit(settings, tmp_path):
    short = "home-3,2025-04-15 10:00,2025-04-15 10:30,8,\n"
    result = simulate(tmp_path / "out", ["local"], settings(HEADER + ROW + short))
    p_kw = result["local"].devices.pivot(index="time", columns="device", values="p_kw")
    np.testing.assert_allclose(p_kw["home-2-ev"], np.repeat([0, 11, 0], [30, 30, 120]), atol=1e-6)
    missed_kwh = result["local"].table("home_totals").set_index("home").ev_missed_kwh
    assert missed_kwh["home-3"] == pytest.approx(0.92 * (8 - 5.5), abs=0.01)
    assert any("missed under every control: 3." in note for note in result.summary["notes"])
    again = layout_of(result.scenario)
    assert again.homes[1].spec.car_sessions[0].arrival_s == utc_s("2025-04-15 07:30")


def test_a_german_export_with_other_headers_is_read_as_written(settings):
    text = (
        "Wallbox;Beginn;Ende;Energie\nA;15.04.2025 09:30;15.04.2025 11:00;5,5\nB;15.04.2025 10:00;16.04.2025 06:00;20\n"
    )
    with pytest.raises(InputError, match=r"sessions.csv: there is no column arrival.*columns = "):
        layout_of(settings(text))
    columns = {"car": "Wallbox", "arrival": "Beginn", "departure": "Ende", "kwh": "Energie"}
    layout = layout_of(settings(text, columns=columns, timezone="UTC"))
    (first,), (second,) = (home.spec.car_sessions for home in layout.homes[:2])
    assert (first.arrival_s, first.energy_kwh) == (utc_s("2025-04-15 09:30"), 5.5)
    assert second.departure_s == second.announced_s == utc_s("2025-04-16 06:00")
    assert layout.homes[2].spec.car_sessions is None
    assert "whose trips are drawn" in " ".join(layout.notes)


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_typed_times_in_a_workbook_or_parquet_file_are_local(settings, tmp_path, suffix):
    times = pd.to_datetime(["2025-04-15 09:30", "2025-04-15 11:00"])
    table = pd.DataFrame({"arrival": times[:1], "departure": times[1:], "kWh": [5.5]})
    file = tmp_path / f"sessions.{suffix}"
    (table.to_excel if suffix == "xlsx" else table.to_parquet)(file, index=False)
    (session,) = layout_of(settings("", file=str(file))).homes[0].spec.car_sessions
    assert (session.arrival_s, session.departure_s) == (utc_s("2025-04-15 07:30"), utc_s("2025-04-15 09:00"))


def test_overlaps_and_incomplete_rows_are_noted_by_line(settings):
    later = "home-2,2025-04-15 10:30+02:00,2025-04-15 12:00,1,2025-04-15 13:00\n"
    layout = layout_of(settings(HEADER + later + ROW + "home-2,2025-04-15 14:00,,1,\n"))
    first, second = layout.homes[1].spec.car_sessions
    assert first.departure_s == second.arrival_s == utc_s("2025-04-15 08:30")
    assert second.announced_s - second.departure_s == 3600
    assert "end where it begins: 3." in " ".join(layout.notes)
    assert "are left out: 4." in " ".join(layout.notes)


@pytest.mark.parametrize(
    ("rows", "refusal"),
    [
        (ROW.replace("11:00", "09:00"), "line 2: the car leaves before"),
        (ROW.replace("5.5", "5500"), "line 2: kwh = 5500 is outside"),
        (ROW.replace("2025", "2019"), "Set time.start to a day from 2019-04-15"),
        (ROW + ROW.replace("home-2", "hmoe-3"), "no home of their own: hmoe-3"),
    ],
)
def test_impossible_sessions_are_refused(settings, rows, refusal):
    with pytest.raises(InputError, match=f"sessions.csv.*{refusal}"):
        layout_of(settings(HEADER + rows))


@pytest.mark.parametrize("method", ["noisy", "measured", "persistence", "exact"])
def test_only_the_exact_forecast_knows_the_table(settings, method):
    forecasts = []
    for row in (ROW, ROW.replace("5.5", "9")):
        home = layout_of(settings(HEADER + row)).homes[1].spec
        driver = driver_of(home.ev, home, "Europe/Berlin")
        forecaster = ForecastMethod(ForecastSpec(method=method), 1, 900)
        forecasts.append(forecast_car(forecaster, driver, utc_s("2025-04-15 07:00")).driving_kw.sum() / 4)
    assert forecasts[1] - forecasts[0] == pytest.approx(0.92 * 3.5 if method == "exact" else 0)


@pytest.mark.peers
def test_our_controls_use_cars_that_feed_back_and_miss_no_charge(settings, tmp_path):
    rows = "".join(f"home-{n},2025-01-15 15:00,2025-01-15 {22 + n % 2}:00,2,\n" for n in range(1, 9))
    changes = hours(8, "2025-01-15T16:00") | {"homes.ev.discharge_kw": 11.0, "homes.battery.share": 0.0}
    controls = ["local", "correlation", "hierarchy", "compensation", "full", "ideal"]
    result = simulate(tmp_path / "out", controls, settings(HEADER + rows) | changes)
    assert not result.scores.fallbacks.any()
    assert result.scores.ev_missed_kwh.max() < 0.01
    cycles = result.scores.battery_cycles_per_day
    assert cycles["local"] == 0 < cycles[["correlation", "full", "ideal"]].min()


@pytest.mark.samples
def test_the_norwegian_sessions_are_read():
    file = Path(os.environ["MOSAIK_SIMS_DATA"], "measured", "ev_sessions_norway.csv")
    columns = {"car": "user_id", "arrival": "plugin_time", "departure": "plugout_time", "kwh": "energy_session"}
    changes = {"time.start": "2019-11-01", "homes.ev.share": 1.0}
    layout = layout_of(HAMLET | changes | {"homes.ev.sessions": {"file": str(file), "columns": columns}})
    table = pd.read_csv(file, sep=";", decimal=",")
    for home in layout.homes:
        session = home.spec.car_sessions[0]
        arrival = pd.Timestamp(session.arrival_s, unit="s", tz="Europe/Oslo").tz_localize(None)
        assert session.energy_kwh in table.energy_session[pd.to_datetime(table.plugin_time) == arrival].tolist()
