"""Known series, written in random mixes of the forms of exports. Each comes back right, or is refused."""

import re
import tomllib
from dataclasses import dataclass

import numpy as np
import pandas as pd
from hypothesis import event, given, note, settings
from hypothesis import strategies as st

from mosaik_sims import InputError
from mosaik_sims.inputs.options import TableSpec
from mosaik_sims.inputs.table import read_series
from mosaik_sims.inputs.units import POWER

BERLIN = "Europe/Berlin"
DAYS = 3


@dataclass(frozen=True)
class Form:
    seed: int
    first_day: str
    step_min: int
    meters: list[str]
    layout: str
    time: str
    date: str
    unit: str
    unit_place: str
    register: str | None
    missing: object
    extras: set[str]
    dialect: tuple[str, str, str]


FORMS = st.builds(
    Form,
    seed=st.integers(0, 1000),
    first_day=st.sampled_from(["2025-05-13", "2025-03-29", "2025-10-25", "2024-12-30"]),
    step_min=st.sampled_from([60, 30]),
    meters=st.sampled_from([["007"], ["007", "7"], ["Elm 1", "Elm 2", "B"], ["4711", "815"]]),
    layout=st.sampled_from(["wide", "long", "long by time", "days"]),
    time=st.sampled_from(
        ["start", "offset", "utc", "unix", "apart", "24:00", "range", "from and to", "period", "compact"]
    ),
    date=st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d-%b-%Y"]),
    unit=st.sampled_from(["kW", "W", "kWh", "Wh"]),
    unit_place=st.sampled_from(["{} [{}]", "{} ({}) measured", "{}_{}", "setting"]),
    register=st.sampled_from([None, None, "plain", "rolls over"]),
    missing=st.sampled_from([None, "", "?", "-", "Null", "#DIV/0!", -9999, -99_999.9]),
    extras=st.sets(
        st.sampled_from(["index", "status", "tariff", "title", "total row", "total", "export", "late", "newest first"])
    ),
    dialect=st.sampled_from(
        [(",", ".", "utf-8"), (";", ",", "cp1252"), ("\t", ".", "utf-16"), (";", ".", "utf-8-sig")]
    ),
)


def known_kw(form, count):
    """Meters by intervals. Intervals 8 to 11 are equal, so that a gap among them is filled exactly."""
    kw = np.random.default_rng(form.seed).integers(1, 40, (len(form.meters), count)) / 10
    kw[:, 8:12] = 1.2
    return kw


def time_columns(form, times):
    step = pd.Timedelta(minutes=form.step_min)
    stamp = f"{form.date} %H:%M"
    ends = times + step
    if form.time == "period":
        return {"Date": times.strftime(form.date), "Period": (times - times.normalize()) // step + 1}
    if form.time == "24:00":
        return {"Date": times.strftime(form.date), "Time": ends.strftime("%H:%M").str.replace("00:00", "24:00")}
    return {
        "start": {"time": times.strftime(stamp)},
        "offset": {"time": times.strftime("%Y-%m-%dT%H:%M:%S%z")},
        "utc": {"time (UTC)": times.tz_convert("UTC").strftime(stamp)},
        "unix": {"timestamp": times.asi8 // 10**9},
        "compact": {"time": times.strftime("%Y%m%d%H%M")},
        "apart": {"Date": times.strftime(form.date), "Time": times.strftime("%H:%M")},
        "range": {"interval": times.strftime(stamp) + " - " + ends.strftime(stamp)},
        "from and to": {
            "Datum": times.strftime(form.date),
            "von": times.strftime("%H:%M"),
            "bis": ends.strftime("%H:%M"),
        },
    }[form.time]


def is_register(form):
    return form.register and form.unit.endswith("h") and form.layout != "days"


def written_values(form, kw):
    """Meters by rows. A register has a row more than intervals, or closes each interval that a row spans."""
    values = kw * (1 if form.unit.startswith("k") else 1000) * (form.step_min / 60 if form.unit.endswith("h") else 1)
    if is_register(form):
        capacity = 10**5 if form.unit == "kWh" else 10**8
        first = capacity * (0.9996 if form.register == "rolls over" else 0.3)
        closing = first + values.cumsum(axis=1)
        values = (closing if form.time in ("24:00", "range", "from and to", "period") else closing - values) % capacity
    cells = values.round(3).astype(object)
    if form.missing is not None:
        cells[0, 10] = form.missing
    return cells


def header(form, name):
    return name if form.unit_place == "setting" else form.unit_place.format(name, form.unit)


def wide_frame(form, times, cells):
    frame = pd.DataFrame(time_columns(form, times))
    for meter, values in zip(form.meters, cells, strict=True):
        frame[header(form, meter)] = values
    if "total" in form.extras and len(cells) > 1 and not is_register(form):
        frame[header(form, "Total")] = pd.DataFrame(cells).apply(pd.to_numeric, errors="coerce").clip(0).sum().round(3)
        frame.iloc[10, -1] = np.nan
    return frame


def meter_frame(form, times, values):
    if form.layout != "days":
        return pd.DataFrame({**time_columns(form, times), header(form, "value"): values})
    ends = (times + pd.Timedelta(minutes=form.step_min)).tz_localize(None)
    numbers = (times - times.normalize()) // pd.Timedelta(minutes=form.step_min) + 1
    names = {"period": numbers.map("P{}".format), "24:00": ends.strftime("%H:%M")}.get(
        form.time, times.strftime("%H:%M")
    )
    days: dict[str, dict] = {}
    for day, name, value in zip(times.strftime(form.date), names, values, strict=True):
        days.setdefault(day, {"date": day})[name] = value
    return pd.DataFrame(days.values())


def long_frame(form, times, cells):
    parts = []
    for position, (meter, values) in enumerate(zip(form.meters, cells, strict=True)):
        part = meter_frame(form, times, values)
        if "late" in form.extras and position == 0 and len(cells) > 1 and form.layout != "days":
            part = part[4:]
        part.insert(0, "Meter ID", meter)
        parts.append(part)
    frame = pd.concat(parts)
    if "export" in form.extras:
        other = pd.concat(meter_frame(form, times, cells[0][::-1]).assign(**{"Meter ID": id_}) for id_ in form.meters)
        frame = pd.concat([frame.assign(direction="import"), other.assign(direction="export")])
    return frame.sort_index(kind="stable") if form.layout == "long by time" else frame


def write(path, form, times, kw):
    cells = written_values(form, kw)
    frame = (wide_frame if form.layout == "wide" else long_frame)(form, times, cells).reset_index(drop=True)
    if "status" in form.extras:
        frame["status"] = frame.index % 7 // 6
    if "tariff" in form.extras:
        frame["tariff"] = np.where(frame.index % 24 < 7, "night", "day")
    if "newest first" in form.extras:
        frame = frame[::-1]
    separator, decimal, encoding = form.dialect
    frame = frame.map(
        lambda cell: str(cell).replace(".", decimal) if isinstance(cell, float) and cell == cell else cell
    )
    text = frame.to_csv(sep=separator, index="index" in form.extras)
    if "title" in form.extras:
        text = f"Zählerexport\nCreated{separator}01.02.2026\n\n{text}"
    if "total row" in form.extras:
        separators = len(frame.columns) if "index" in form.extras else len(frame.columns) - 1
        text += f"Total{separator * separators}123\n"
    path.write_bytes(text.encode(encoding))


def read_as_advised(path, form):
    """A user who knows the file answers what a refusal asks. None if it asks for nothing that applies."""
    answers = {
        "has no unit": {"unit": form.unit},
        "Set cumulative": {"cumulative": bool(is_register(form))},
        "Set decimal": {"decimal": form.dialect[1]},
        "date_order": {"date_order": "mdy"},
    }
    options = {}
    while True:
        try:
            return read_series(TableSpec(file=str(path), **options), POWER, BERLIN, 100)
        except InputError as refusal:
            message = str(refusal)
        note(message)
        choice = re.search(r'where = \{ "direction".*\}', message)
        answer = next((answer for words, answer in answers.items() if words in message), {})
        if choice:
            answer = tomllib.loads(choice[0].replace("export", "import"))
        if answer.keys() <= options.keys():
            event(f"refused: {re.sub(r'[0-9]+', '', message.partition('.csv')[2])[:90]}")
            return None
        options |= answer


def changes_clock(times):
    return times[0].utcoffset() != times[-1].utcoffset()


@settings(max_examples=40)
@given(FORMS)
def test_no_mix_of_forms_is_misread(tmp_path_factory, form):
    days = pd.date_range(form.first_day, periods=DAYS + 1, tz=BERLIN)
    times = pd.date_range(days[0], days[-1], freq=f"{form.step_min}min", inclusive="left")
    kw = known_kw(form, len(times))
    path = tmp_path_factory.getbasetemp() / "mixed.csv"
    write(path, form, times, kw)

    series = read_as_advised(path, form)
    if series is None:
        assert changes_clock(times), "only the way of writing a clock change may be beyond all advice"
        return
    names = [name.removesuffix(" measured") for name in series.names]
    assert sorted(names) == sorted(form.meters)
    assert series.step_s == 60 * form.step_min
    steps = times.get_indexer(series.times)
    assert steps.min() >= 0
    assert len(steps) >= len(times) - 5  # a late meter and a register each cost the first intervals
    rows = [form.meters.index(name) for name in names]
    first_filled = 4 if "late" in form.extras else 0
    np.testing.assert_allclose(series.values[:, first_filled:], kw[rows][:, steps[first_filled:]], atol=1e-6)
