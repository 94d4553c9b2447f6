"""A meter's cumulative readings: telling them from use, and the use between them."""

import re
from dataclasses import replace

import numpy as np

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.cells import Cells, distinct
from mosaik_sims.inputs.columns import words_of
from mosaik_sims.inputs.gaps import check_gaps
from mosaik_sims.inputs.remarks import Remarks, listed
from mosaik_sims.inputs.stamps import Stamps
from mosaik_sims.inputs.time_words import part_named
from mosaik_sims.inputs.tracks import Track
from mosaik_sims.models.clock import FloatArray

# These patterns are for names as `words_of` spells them. The second kind also names the use in an interval.
_SAYS_READINGS = re.compile(r"cumul|kumul|z(ä|ae|a)hlerst|meterstand|running total|lifetime|\b(counter|[12] 8 \d)\b")
_SUGGESTS_READINGS = re.compile(r"\b(readings?|read|register|index|stand|total)\b")

_LEAST_RISES = 8  # fewer may follow each other by chance
_RISES_FOR_EACH_FALL = 5
_LEVEL_OVER_CHANGE = 200  # a register stands this far above its changes, and use does not
_SURGE = 3  # times the usual highest use, which a roll-over or a dropout may hide


def are_readings(tracks: list[Track], setting: bool | None) -> bool:
    """`tracks` hold energy. Without a setting, names and values must agree."""
    if setting is not None:
        return setting
    rising = [track for track in tracks if _looks_like_readings(track)]
    said = [track for track in tracks if _SAYS_READINGS.search(words_of(track.column))]
    if not rising and not said:
        return False
    if all(_is_named_as_readings(track) and not _looks_like_use(track.values) for track in tracks):
        return True
    suspect = (rising or said)[0]
    cure = "Set cumulative = true if so, or false if each value is the use in its interval"
    if len({track.column for track in tracks}) > 1 and any(_looks_like_use(track.values) for track in tracks):
        cure = "Set `column` to read one kind only, or cumulative = false if all values are use"
    raise InputError(f"{suspect.cells.path}: {suspect.label} may be a meter's cumulative readings. {cure}.")


def rises_like_readings(track: Track) -> bool:
    changes = _changes(track.values)
    rises = int(np.count_nonzero(changes > 0))
    return rises >= _LEAST_RISES and not _falls_often(changes)


def _is_named_as_readings(track: Track) -> bool:
    words = words_of(track.column)
    return bool(_SAYS_READINGS.search(words) or _SUGGESTS_READINGS.search(words))


def _looks_like_readings(track: Track) -> bool:
    changes = _changes(track.values)
    if not changes.any():
        return False
    is_short_and_named = _is_named_as_readings(track) and not _falls_often(changes)
    return rises_like_readings(track) or is_short_and_named or _stands_high(track.values)


def _looks_like_use(values: FloatArray) -> bool:
    """One reset among few readings is no sign of it."""
    changes = _changes(values)
    falls = int(np.count_nonzero(changes < 0))
    return falls > 1 and _falls_often(changes) and not _stands_high(values)


def _changes(values: FloatArray) -> FloatArray:
    return np.diff(values[~np.isnan(values)])


def _falls_often(changes: FloatArray) -> bool:
    return bool(_RISES_FOR_EACH_FALL * np.count_nonzero(changes < 0) > np.count_nonzero(changes > 0))


def _stands_high(values: FloatArray) -> bool:
    """As does a net meter's register, which runs backwards when the sun shines. A steady use has rare changes."""
    changes = np.abs(_changes(values))
    usual_change = np.median(changes) if len(changes) else 0
    return bool(0 < _LEVEL_OVER_CHANGE * usual_change < np.nanmedian(values))


def rows_close_intervals(cells: Cells, stamps: Stamps) -> bool:
    """A row that names a whole interval, by its range or its number from 1, has the reading at the end of that."""
    if stamps.marks_ends or stamps.lengths_s is not None:
        return True
    parts = {part_named(name): name for name in stamps.columns}
    if "minute" in parts or not (numbered := parts.get("period") or parts.get("hour")):
        return False
    texts = distinct(cells.frame[numbered]).texts
    return all(text.isdecimal() and int(text) > 0 for text in texts) and ("period" in parts or "24" in texts)


def use_between_readings(tracks: list[Track], max_gap_min: float, remarks: Remarks) -> list[Track]:
    """One value fewer: the energy from each reading to the next, NaN where it is not known."""
    tracks = [track.with_values(_without_dropouts(track.values)) for track in tracks]
    check_gaps([_inner_part(track) for track in tracks], max_gap_min)
    uses = []
    events: dict[str, list[str]] = {}  # places, by what happened there
    for track in tracks:
        if _looks_like_use(track.values):
            first_fall = int((np.diff(track.values) < 0).argmax()) + 1
            raise track.fault(
                first_fall, "falls too often to be readings. Set `column` to those, or cumulative = false."
            )
        use, steps_by_event = _use(track.values)
        uses.append(replace(track, values=use, first_step=track.first_step + 1))
        for event, steps in steps_by_event.items():
            if len(steps):
                events.setdefault(event, []).append(f"{track.label} on line {track.line(steps[0])}")
    remarks.note("the values are read as cumulative readings, whose differences are the use.")
    for event, places in events.items():
        remarks.note(f"{event}: first at {listed(places)}.")
    return uses


def _inner_part(track: Track) -> Track:
    """From its first reading to its last."""
    missing = np.isnan(track.values)
    return track.between(int(missing.argmin()), len(missing) - int(missing[::-1].argmin()))


def _without_dropouts(readings: FloatArray) -> FloatArray:
    """A logger that gets no answer writes 0, and the register then goes on from where it was."""
    known = np.flatnonzero(readings > 0)
    changes = np.diff(readings[known])
    if not (readings == 0).any() or not (changes > 0).any():
        return readings
    highest_use = np.percentile(changes[changes > 0], 90)
    is_far_from_zero = readings[known] > 10 * _SURGE * highest_use
    cleaned = readings.copy()
    zeros = np.flatnonzero(readings == 0)
    following = np.minimum(np.searchsorted(known, zeros), len(known) - 1)
    cleaned[zeros[is_far_from_zero[following]]] = np.nan
    return cleaned


def _use(readings: FloatArray) -> tuple[FloatArray, dict[str, np.ndarray]]:
    """The use in each interval, and the steps at which something happened. Use over a gap is spread evenly."""
    steps = np.flatnonzero(~np.isnan(readings))
    use = np.full(len(readings) - 1, np.nan)
    if len(steps) < 2:
        return use, {}
    before = readings[steps[:-1]]
    after = readings[steps[1:]]
    lengths = np.diff(steps)
    changes = after - before
    most = _SURGE * lengths * np.percentile(np.append((changes / lengths)[changes > 0], 0), 95)

    capacity = 10 ** np.ceil(np.log10(np.maximum(before, 1) + 1e-9))
    drops = (changes < 0) & ((after < before / 2) | (-changes > 10 * most)) & (before > 0)
    rolls_over = drops & (capacity >= 1000) & (changes + capacity <= most)
    is_reset = drops & ~rolls_over
    changes = np.where(rolls_over, changes + capacity, np.where(is_reset, np.nan, changes))
    use[steps[0] : steps[-1]] = np.repeat(changes / lengths, lengths)
    return use, {
        "a register rolls over, and is counted on": steps[1:][rolls_over],
        "a register is reset or replaced, so the use in that interval is missing": steps[1:][is_reset],
        "a register runs backwards, which is read as export": steps[1:][changes < 0],
        "readings are missing, and the use between their neighbours is spread evenly": steps[1:][lengths > 1],
    }
