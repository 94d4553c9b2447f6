"""The `produkt_` files of the German weather service's stations, by ten minutes or by the hour."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.cells import Cells, as_text
from mosaik_sims.inputs.rows import chosen_rows, without_stray_rows
from mosaik_sims.inputs.stamps import Stamps
from mosaik_sims.inputs.table import Table
from mosaik_sims.inputs.timeline import make_timeline
from mosaik_sims.inputs.weather_columns import Meaning, Timing, WeatherTable, meaning_of, remarks_on_keys_of_time
from mosaik_sims.inputs.weather_spec import WeatherSpec
from mosaik_sims.inputs.weather_sun import equation_of_time_s
from mosaik_sims.inputs.weather_units import words

_TIME = "MESS_DATUM"
_SOLAR_TIME = "MESS_DATUM_WOZ"
_STATION = "STATIONS_ID"

_GLOBAL = Meaning(key="ghi", unit="J/cm2", timing=Timing.ENDS_AT_THE_ROW)
_DIFFUSE = Meaning(key="dhi", unit="J/cm2", timing=Timing.ENDS_AT_THE_ROW)
_TEMPERATURE = Meaning(key="temp_air", unit="degC", timing=Timing.INSTANT)
_MEAN_WIND = Meaning(key="wind_speed", unit="m/s", timing=Timing.ENDS_AT_THE_ROW)
_CLOUD = Meaning(key="cloud", unit="octas", timing=Timing.INSTANT)
_MEANINGS = {
    "GS_10": _GLOBAL,
    "DS_10": _DIFFUSE,
    "TT_10": _TEMPERATURE,
    "FF_10": _MEAN_WIND,
    "FG_LBERG": _GLOBAL,
    "FD_LBERG": _DIFFUSE,
    "TT_TU": _TEMPERATURE,
    "F": _MEAN_WIND,
    "V_N": _CLOUD,
    # The files of dew point, humidity and synoptic wind.
    "TT": _TEMPERATURE._replace(rank=1),
    "TT_STD": _TEMPERATURE._replace(rank=1),
    "FF": _MEAN_WIND._replace(rank=1, timing=Timing.INSTANT),
}
_MISSING = r"\s*-999([.,]0*)?\s*"
_SKY_NOT_SEEN = r"\s*-1([.,]0*)?\s*"  # as cloud cover, as in fog
_OVERCAST_OCTAS = "8"

_CET_S = 3600
_UTC_SINCE_S = pd.Timestamp("2000-01-01").timestamp()  # the ten-minute files have CET before it
_SECONDS_PER_DEGREE = 240
_LONGITUDE_TOLERANCE_DEG = 3


def _as_spelt_by_dwd(header: str) -> str:
    return words(header).upper().replace(" ", "_")


def meaning_elsewhere(header: str) -> Meaning | None:
    """Of a station's column of irradiance in another table, where it may or may not have been converted."""
    meaning = _MEANINGS.get(_as_spelt_by_dwd(header))
    return Meaning(usual_unit=meaning.unit) if meaning and meaning.key in ("ghi", "dhi") else None


def is_station_file(cells: Cells) -> bool:
    names = set(map(_as_spelt_by_dwd, cells.frame))
    return _TIME in names and not names.isdisjoint({_STATION, *_MEANINGS})


def from_cells(cells: Cells, spec: WeatherSpec) -> WeatherTable:
    remarks = remarks_on_keys_of_time(cells, spec)
    cells = _with_empty_gaps(chosen_rows(cells, spec.where or {}, remarks))
    cells = without_stray_rows(cells, [_TIME], remarks)
    in_solar_time = _SOLAR_TIME in cells.frame
    epoch_s = _solar_times_s(cells, spec.longitude) if in_solar_time else _utc_times_s(cells)
    _check_one_station(cells)
    stamps = _stamps(epoch_s, columns=[_TIME, _SOLAR_TIME] if in_solar_time else [_TIME])
    headers = [name for name in cells.frame if name not in stamps.columns]
    remarks.tell("", "Read as the file of a DWD station, in which -999 is a gap.")
    remarks.tell(", ".join(stamps.columns), f"The time, in {'true solar time' if in_solar_time else 'UTC'}.")
    if epoch_s.min() < _UTC_SINCE_S and not in_solar_time and not _is_by_ten_minutes(cells):
        remarks.note("all its times are read as UTC. The station's metadata tell if old ones are CET.")
    return WeatherTable(
        table=Table(cells=cells, timeline=make_timeline(cells, stamps), columns=headers, options=spec),
        meanings={header: _meaning(header) for header in headers},
        remarks=remarks,
        solar_time=in_solar_time,
    )


def _stamps(epoch_s: np.ndarray, columns: list[str]) -> Stamps:
    return Stamps(
        rows=np.arange(len(epoch_s)),
        epoch_s=epoch_s,
        lengths_s=None,
        marks_ends=False,  # each column has its own timing
        columns=columns,
        timezone=None,
        zone_is_assumed=False,
        account=(),
        notes=(),
    )


def _meaning(header: str) -> Meaning:
    """A column that the user has added is read as in any table."""
    return _MEANINGS.get(header, meaning_of(header)._replace(timing=Timing.ENDS_AT_THE_ROW))


def _with_empty_gaps(cells: Cells) -> Cells:
    """And with the service's own spelling of its names."""
    own = {_TIME, _SOLAR_TIME, _STATION, *_MEANINGS}
    renamed = {name: _as_spelt_by_dwd(name) for name in cells.frame if _as_spelt_by_dwd(name) in own}
    frame = cells.frame.rename(columns=renamed)
    for name in _MEANINGS.keys() & set(frame):
        frame[name] = frame[name].mask(frame[name].astype(str).str.fullmatch(_MISSING))
    if "V_N" in frame:
        is_hidden = frame["V_N"].astype(str).str.fullmatch(_SKY_NOT_SEEN)
        frame["V_N"] = frame["V_N"].astype(object).mask(is_hidden, _OVERCAST_OCTAS)
    return replace(cells, frame=frame)


def _check_one_station(cells: Cells) -> None:
    stations = cells.frame[_STATION].dropna().map(as_text).unique() if _STATION in cells.frame else []
    if len(stations) > 1:
        raise InputError(
            f'{cells.path}: it holds several stations. Choose one, as in where = {{ {_STATION} = "{stations[0]}" }}.'
        )


def _is_by_ten_minutes(cells: Cells) -> bool:
    return any(name.endswith("_10") for name in cells.frame)


def _utc_times_s(cells: Cells) -> np.ndarray:
    epoch_s = _epoch_s(_times(cells, _TIME))
    is_cet = (epoch_s < _UTC_SINCE_S) & _is_by_ten_minutes(cells)
    return np.where(is_cet, epoch_s - _CET_S, epoch_s)


def _solar_times_s(cells: Cells, longitude: float | None) -> np.ndarray:
    """Whole hours of solar time, whose minutes in UTC wander. A record in solar time has them as if they were CET."""
    solar_s = _epoch_s(_times(cells, _SOLAR_TIME))
    utc_s = _epoch_s(_times(cells, _TIME))
    own_longitude = np.median(solar_s - utc_s - equation_of_time_s(utc_s)) / _SECONDS_PER_DEGREE
    if longitude is not None and abs(longitude - own_longitude) > _LONGITUDE_TOLERANCE_DEG:
        raise InputError(
            f"{cells.path}: by its solar time, the station lies at about longitude = {own_longitude:.1f}, "
            f"not {longitude:g}. Correct `longitude`."
        )
    return solar_s - _CET_S


def _times(cells: Cells, column: str) -> pd.Series:
    """From 202504130010, 2025041300 or 2025041300:10."""
    text = cells.frame[column].fillna("").astype(str).str.strip()
    digits = text.str.replace(r"[.,]0$|[-: T]", "", regex=True)
    if digits.str.len().eq(len("20250413")).all():
        raise InputError(f"{cells.path}: it has a row a day. Use the station's hourly or ten-minute files.")
    to_the_minute = digits.str.ljust(len("202504130010"), "0").str[:12]
    times = pd.to_datetime(
        to_the_minute.where(digits.str.fullmatch(r"\d{10,14}")), format="%Y%m%d%H%M", errors="coerce"
    )
    if times.isna().any():
        line = times.isna().idxmax()
        raise cells.fault(line, f"{text[line]!r} is no time like 202504130010. Use the file as it was published.")
    return times


def _epoch_s(times: pd.Series) -> np.ndarray:
    return times.to_numpy("datetime64[s]").astype(np.int64)
