"""Weather from a plain table, whose columns are recognised by their names."""

import re
from collections.abc import Collection, Mapping

import numpy as np

from mosaik_sims.errors import InputError, suggest
from mosaik_sims.inputs.series import Series
from mosaik_sims.inputs.table import Table, series_of
from mosaik_sims.inputs.weather_variables import VARIABLES, FileWeather, Variable
from mosaik_sims.models.clock import DAY_S, FloatArray

_FINEST_STEP_S = 60  # that of the weather model
_COARSEST_STEP_S = 3 * 3600


def weather_from_table(
    table: Table, source: str, named_columns: Mapping[str, str], constant_wind_m_s: float | None, timezone: str
) -> FileWeather:
    """`named_columns` is the setting `columns`, and `source` names the file in messages."""
    _check_keys(named_columns)
    step_s = _weather_step_s(table, source)
    found: dict[str, FloatArray] = {}  # by the variable's key
    notes = []
    for variable in VARIABLES:
        column = _column_of(table, source, variable, named_columns)
        if column:
            series = series_of(table, [column], variable.quantity, variable.highest, variable.default_unit)
            found[variable.key] = _resampled(series, step_s)
            notes += series.notes
    _check_complete(table, source, found, has_constant_wind=constant_wind_m_s is not None)
    if "wind_speed" not in found:
        found["wind_speed"] = np.full(len(found["temp_air"]), constant_wind_m_s)
    return FileWeather(
        ghi_w_m2=found.get("ghi"),
        dhi_w_m2=found.get("dhi"),
        temp_air_c=found["temp_air"],
        wind_m_s=found["wind_speed"],
        cloud_octas=found.get("cloud"),
        timezone=timezone,
        start_s=table.timeline.start_s,
        step_s=step_s,
        typical=False,
        notes=tuple(notes),
    )


def _check_keys(named_columns: Mapping[str, str]) -> None:
    known = [variable.key for variable in VARIABLES]
    for key in named_columns:
        if key not in known:
            raise InputError(f"columns.{key} is not a known key. {suggest(key, known)}")


def _weather_step_s(table: Table, source: str) -> int:
    step_s = table.timeline.step_s
    if step_s > _COARSEST_STEP_S or DAY_S % step_s != 0:
        raise InputError(f"{source}: a step of {step_s} s is too coarse or odd. Use one that divides 3 hours.")
    return max(step_s, _FINEST_STEP_S)


def _column_of(table: Table, source: str, variable: Variable, named_columns: Mapping[str, str]) -> str | None:
    """The column that the settings name for the variable, or else the only one whose header means it."""
    if variable.key in named_columns:
        return table.cells.find(named_columns[variable.key])
    matches = [
        column
        for column in table.columns
        if re.fullmatch(variable.headers, variable.quantity.split(column).name, re.IGNORECASE)
    ]
    if len(matches) > 1:
        raise InputError(f"{source}: {matches} could all be {variable.key}. Set columns.{variable.key} to one of them.")
    return matches[0] if matches else None


def _resampled(series: Series, step_s: int) -> FloatArray:
    """The series' one row over its whole length, at this step."""
    count = series.step_count * series.step_s // step_s
    return series.means(series.start_s, step_s, count)[0]


def _check_complete(table: Table, source: str, found: Collection[str], has_constant_wind: bool) -> None:
    missing = []
    cure = "Name each under `columns`"
    if "ghi" not in found and "cloud" not in found:  # the weather model can make irradiance from cloud
        missing.append("ghi")
    if "temp_air" not in found:
        missing.append("temp_air")
    if "wind_speed" not in found and not has_constant_wind:
        missing.append("wind_speed")
        cure += ", or set a constant `wind_m_s`"
    if missing:
        raise InputError(f"{source}: none of {table.columns} reads as {' or '.join(missing)}. {cure}.")
