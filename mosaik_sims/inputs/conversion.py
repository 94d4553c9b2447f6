"""Tracks from the units that a file states to the code's, with the checks that catch a wrong one."""

import numpy as np

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.layouts import Table
from mosaik_sims.inputs.readings import are_readings, rises_like_readings
from mosaik_sims.inputs.remarks import Remarks, listed
from mosaik_sims.inputs.stated_units import StatedUnit, no_unit, stated_unit, unit_in_rows
from mosaik_sims.inputs.tracks import Track
from mosaik_sims.inputs.units import PRICE, Quantity, is_other_currency

_EQUAL_JUMPS = 4  # gaps are unlikely to give this many in a row

Units = dict[str, StatedUnit]  # by column


def units_of(table: Table, tracks: list[Track], quantity: Quantity, default_unit: str | None) -> Units:
    in_rows = unit_in_rows(table.cells, quantity)
    default = StatedUnit(unit=default_unit, origin="default") if default_unit else None
    interval_h = table.timeline.step_s / 3600
    units = {}
    for name in dict.fromkeys(track.column for track in tracks):
        stated = stated_unit(table.cells, name, quantity, in_rows, table.options.unit, interval_h) or default
        if stated is None:
            raise no_unit(table.cells, name, quantity)
        units[name] = stated
    return units


def holds_readings(
    tracks: list[Track], units: Units, quantity: Quantity, setting: bool | None, remarks: Remarks
) -> bool:
    """Only energy is cumulative."""
    energies = [track for track in tracks if quantity.is_per_interval(units[track.column].unit)]
    others = [track for track in tracks if not quantity.is_per_interval(units[track.column].unit)]
    cumulative = are_readings(energies, setting)
    if cumulative and others:
        track = others[0]
        raise InputError(
            f"{track.cells.path}: {track.column} is in {units[track.column].unit}, and so no cumulative reading. "
            "Correct its unit, set `column` to read one kind only, or set cumulative = false."
        )
    if setting is None:
        _note_rising_power(others, units, quantity, remarks)
    return cumulative


def _note_rising_power(tracks: list[Track], units: Units, quantity: Quantity, remarks: Remarks) -> None:
    """Readings without a unit must not pass unseen for power because `unit` says kW. A ramp is power all the same."""
    for track in tracks if quantity.per_interval else []:
        is_long = len(track.values) * track.timeline.step_s >= 86_400
        stated = units[track.column]
        if stated.origin in ("`unit`", "default") and is_long and rises_like_readings(track):
            remarks.note(
                f"{track.label} is read in {stated.unit}, but rises like a meter's cumulative readings. If it is such, "
                "set cumulative = true and `unit` to their energy unit. If not, cumulative = false ends this note."
            )


def converted(tracks: list[Track], units: Units, quantity: Quantity, are_readings: bool) -> list[Track]:
    timeline = tracks[0].timeline
    coarser_line = timeline.first_coarser_line()
    results = []
    for track in tracks:
        unit = units[track.column].unit
        if quantity.is_per_interval(unit) and not are_readings:
            _check_one_step(track, unit, coarser_line)
        results.append(track.with_values(quantity.convert(track.values, unit, interval_h=timeline.step_s / 3600)))
    return results


def _check_one_step(track: Track, unit: str, coarser_line: int | None) -> None:
    """An amount for each interval, such as kWh, can be converted only if all intervals are equally long."""
    line = coarser_line or _own_coarser_line(track)
    if line is not None:
        raise track.cells.fault(
            line,
            f"rows are further apart here than the table's step of {track.timeline.step_s} s, so {track.label} in "
            f"{unit} is ambiguous. Resample the table to one step.",
        )


def _own_coarser_line(track: Track) -> int | None:
    """Where its values follow at a longer step, as those of an hourly meter do among quarter hours."""
    steps = np.flatnonzero(~np.isnan(track.values))
    jumps = np.diff(steps)
    if len(jumps) < 2 or jumps.max() == 1:
        return None
    runs = np.lib.stride_tricks.sliding_window_view(jumps, min(_EQUAL_JUMPS, len(jumps)))
    starts = np.flatnonzero(runs[:, 0] > 1)
    starts = starts[(runs[starts] == runs[starts, :1]).all(axis=1)]
    return track.line(steps[starts[0]]) if len(starts) else None


def check_plausible(tracks: list[Track], units: Units, quantity: Quantity, limit: float) -> None:
    for track in tracks:
        if (np.abs(track.values) > limit).any():
            worst = int(np.nanargmax(np.abs(track.values)))
            unit = units[track.column].unit
            raise track.fault(
                worst,
                f"is {track.values[worst]:g} {quantity.unit}, beyond the plausible {limit:g}. "
                + _cure_of_size(track, unit, limit),
            )


def _cure_of_size(track: Track, unit: str, limit: float) -> str:
    """One wild value among sound ones is no matter of the unit."""
    sizes = np.sort(np.abs(track.values[~np.isnan(track.values)]))
    others = sizes[sizes < sizes[-1]]
    if len(others) > len(sizes) / 2 and 0 < 10 * others[-1] < limit:
        return "If that marks a missing value, empty its cells; if it is right, raise `max_value`."
    return f"If the column is not in {unit}, correct its header or `unit`; if it is, raise `max_value`."


def tell_of_units(tracks: list[Track], units: Units, quantity: Quantity, are_readings: bool, remarks: Remarks) -> None:
    """An entry for the columns of each unit."""
    step_min = tracks[0].timeline.step_s / 60
    for stated in dict.fromkeys(units[track.column] for track in tracks):
        alike = [track for track in tracks if units[track.column] == stated]
        columns = listed(list(dict.fromkeys(track.column for track in alike)))
        kind = "Cumulative readings" if are_readings else "Values"
        remarks.tell(
            columns,
            f"{kind} in {stated.unit} (by {stated.origin}), "
            f"which give {len(alike):,} series in {quantity.unit} at a step of {step_min:g} min.",
        )
        if stated.origin.endswith("overrules `unit`"):
            remarks.note(f"{columns} is read in {stated.unit}, as its header says, and not by `unit`.")
        if quantity is PRICE and is_other_currency(stated.unit):
            remarks.note(
                f"prices in {stated.unit} stay in their currency, in its main unit for each kWh. "
                "EUR in the scores and in the other price keys then means that currency."
            )
