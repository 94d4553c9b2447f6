"""Tables of charging sessions: a row for each time that a car was plugged in."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.cells import Cells, as_text
from mosaik_sims.inputs.dates import in_usual_spelling, parse_times
from mosaik_sims.inputs.files import read_cells
from mosaik_sims.inputs.numbers import read_numbers
from mosaik_sims.inputs.options import TableOptions
from mosaik_sims.inputs.remarks import Remarks, listed
from mosaik_sims.inputs.time_rows import Rows
from mosaik_sims.inputs.zone_names import Zone, choose_zone
from mosaik_sims.inputs.zones import row_offsets_s, whole_seconds
from mosaik_sims.models.devices.ev_spec import SessionsSpec

_NEEDED = ("arrival", "departure", "kwh")
_TIMES = ("arrival", "departure", "announced")
_USES = {
    "car": "Tells whose each session is.",
    "arrival": "When the car is plugged in.",
    "departure": "When it really leaves.",
    "announced": "The departure that its driver announces; where empty, the real one.",
    "kwh": "The energy that it needs, in kWh at the charger's meter.",
}
_OTHER_ENERGY_UNIT = re.compile(r"(?i)(?<![a-z])m?wh(?![a-z])")
_MOST_KWH = 300  # no car holds more
_SHORTEST_S = 60  # the plant's longest step


def read_sessions(spec: SessionsSpec, timezone: str, remarks: Remarks) -> pd.DataFrame:
    """Indexed by line, and in the order of arrival. Times are seconds since 1970.

    The columns are `car`, `arrival_s`, `departure_s`, `announced_s` and `energy_kwh`. No two of a car's overlap.
    """
    cells = read_cells(Path(spec.file), TableOptions(encoding=spec.encoding, sheet=spec.sheet, decimal=spec.decimal))
    remarks.tell("", cells.form)
    columns = _find_columns(cells, spec, remarks)
    cells = _complete_rows(cells, [columns[role] for role in _NEEDED], remarks)
    times = {role: columns[role] for role in _TIMES if role in columns}
    zone = choose_zone(cells, list(times.values()), spec.timezone, timezone)
    remarks.notes += zone.notes
    remarks.tell(listed(list(times.values())), f"Times without an offset are in {zone.name}, as {zone.origin} says.")

    sessions = pd.DataFrame(index=cells.frame.index, columns=["announced_s"], dtype=float)
    for role, column in times.items():
        sessions[f"{role}_s"] = _epoch_s(cells, column, zone, spec.date_order, remarks)
    sessions["energy_kwh"] = _energy_kwh(cells, columns["kwh"], spec.decimal)
    sessions["car"] = _cars(cells, columns["car"]) if "car" in columns else ""
    backwards = sessions.departure_s < sessions.arrival_s
    if backwards.any():
        raise cells.fault(backwards.idxmax(), "the car leaves before it arrives. Give both times with their dates.")
    sessions = _one_at_a_time(sessions.sort_values("arrival_s", kind="stable"), remarks)
    return _with_announcements(sessions, remarks)


def _find_columns(cells: Cells, spec: SessionsSpec, remarks: Remarks) -> dict[str, str]:
    """By role. A header that is the role's name needs no setting."""
    headers = {name.casefold(): name for name in cells.frame}
    columns = {role: headers[role] for role in _USES if role in headers}
    columns |= {role: cells.find(name) for role, name in spec.columns.items()}
    missing = [role for role in _NEEDED if role not in columns]
    if missing:
        raise InputError(
            f"{cells.path}: there is no column {' or '.join(missing)}. Say which of {listed(list(cells.frame))} "
            f'it is, as in columns = {{ {missing[0]} = "..." }}.'
        )
    for role, name in columns.items():
        remarks.tell(name, _USES[role])
    unread = [name for name in cells.frame if name not in columns.values()]
    if unread:
        remarks.note(f"these columns are not read: {listed(unread)}. `columns` can make one `car` or `announced`.")
    return columns


def _complete_rows(cells: Cells, needed: list[str], remarks: Remarks) -> Cells:
    complete = cells.frame[needed].notna().all(axis=1).to_numpy()
    if not complete.any():
        raise InputError(f"{cells.path}: no row has all of {listed(needed)}. Add a row for each session.")
    if not complete.all():
        remarks.note(f"these lines lack a time or the energy, and are left out: {_lines(cells.frame[~complete])}.")
    return cells.rows(complete)


def _epoch_s(cells: Cells, column: str, zone: Zone, date_order: str | None, remarks: Remarks) -> pd.Series:
    """By line, for the rows that have a time."""
    cells = cells.rows(cells.frame[column].notna().to_numpy())
    if cells.frame.empty:
        return pd.Series(dtype=float)
    rows = Rows(cells, [column])
    written = parse_times(rows, in_usual_spelling(rows.column(column).map(as_text)), date_order)
    offsets_s = row_offsets_s(rows, written.zone)

    local = written.wall_clock.dt
    is_unclear = offsets_s.isna() & local.tz_localize(zone.rules, ambiguous="NaT", nonexistent="NaT").isna()
    if is_unclear.any():
        lines = _lines(cells.frame[is_unclear.to_numpy()])
        remarks.note(
            f"in lines {lines}, {column} is in an hour that the clock skips or repeats, and may be off by one."
        )
    placed = local.tz_localize(zone.rules, ambiguous=np.ones(len(offsets_s), bool), nonexistent="shift_forward")
    by_offsets_s = whole_seconds(written.wall_clock) - offsets_s
    return by_offsets_s.fillna(whole_seconds(placed.dt.tz_convert(None))).set_axis(cells.frame.index)


def _energy_kwh(cells: Cells, column: str, decimal: str | None) -> pd.Series:
    if _OTHER_ENERGY_UNIT.search(column):
        raise InputError(f"{cells.path}: {column} is not in kWh. Convert it, and rename it.")
    energy_kwh = pd.Series(read_numbers(cells, [column], decimal)[0], index=cells.frame.index)
    impossible = ~energy_kwh.between(0, _MOST_KWH)
    if impossible.any():
        line = impossible.idxmax()
        raise cells.fault(line, f"{column} = {energy_kwh[line]:g} is outside 0..{_MOST_KWH}. Give it in kWh.")
    return energy_kwh


def _cars(cells: Cells, column: str) -> pd.Series:
    cars = cells.frame[column].map(as_text)
    if (cars == "").any():
        raise cells.fault((cars == "").idxmax(), f"{column} is empty. Say whose session it is, or remove the row.")
    return cars


def _one_at_a_time(sessions: pd.DataFrame, remarks: Remarks) -> pd.DataFrame:
    """A session ends where the car's next begins, and one that is then too short to simulate is left out."""
    next_arrival_s = sessions.groupby("car").arrival_s.shift(-1)
    overlaps = sessions.departure_s > next_arrival_s
    if overlaps.any():
        remarks.note(
            f"these lines overlap their car's next session, and end where it begins: {_lines(sessions[overlaps])}."
        )
    sessions = sessions.assign(departure_s=sessions.departure_s.mask(overlaps, next_arrival_s))
    brief = sessions.departure_s - sessions.arrival_s < _SHORTEST_S
    if brief.any():
        lost_kwh = sessions.energy_kwh[brief].sum()
        remarks.note(
            f"these lines, with {lost_kwh:.1f} kWh, last under a minute and are left out: {_lines(sessions[brief])}."
        )
    return sessions[~brief]


def _with_announcements(sessions: pd.DataFrame, remarks: Remarks) -> pd.DataFrame:
    """A charger that still has its car after the announced time would tell controllers that it has none."""
    stays_longer = sessions.announced_s < sessions.departure_s
    if stays_longer.any():
        lines = _lines(sessions[stays_longer])
        remarks.note(
            f"in lines {lines} the car stays longer than announced, and controllers are told the real departure."
        )
    return sessions.assign(announced_s=np.fmax(sessions.announced_s, sessions.departure_s))


def _lines(rows: pd.DataFrame) -> str:
    return listed(sorted(rows.index))
