"""Missing values: the codes that stand for them, short gaps, and tracks that start late or end early."""

import numpy as np

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.remarks import Remarks, listed
from mosaik_sims.inputs.tracks import Track
from mosaik_sims.models.clock import FloatArray

_NINES = [
    whole + fraction
    for whole in (999, 9999, 99_999, 999_999, 9_999_999, 99_999_999)
    for fraction in (0, 0.9, 0.99, 0.999)
]
_NEGATIVE_CODES = -np.array([*_NINES, 999.25, 7777, 8888, 9900, 32_767, 32_768, 2**31 - 1, 2**31])
_SHORT_CODES = -np.array([99, 99.9, 99.99])
_POSITIVE_CODES = np.array([*_NINES[1:], 32_767, 65_535, 2**31 - 1, 2**32 - 1])
_CODES = np.round(np.concatenate([_NEGATIVE_CODES, _SHORT_CODES, _POSITIVE_CODES]), 3)
_LEAST_FILL_VALUE = 1e19  # as NetCDF and loggers write in place of NaN
_MOST_TRACKS_NOTED = 3  # more share one note


def without_codes(tracks: list[Track], remarks: Remarks) -> list[Track]:
    """A number like -9999 is a gap if it stands apart from its track's other values. Among them, it is a value."""
    cleaned = []
    dropped: dict[float, list[str]] = {}  # the labels of the tracks, by code
    kept: dict[float, list[str]] = {}
    for track in tracks:
        is_suspect = _are_suspect(track.values)
        values = track.values
        for code in np.unique(values[is_suspect]):
            is_code = track.values == code
            if _stands_apart(code, track.values[~is_suspect]):
                values = np.where(is_code, np.nan, values)
                dropped.setdefault(code, []).append(track.label)
            elif code < 0 and _is_frequent(code, track.values):
                kept.setdefault(code, []).append(track.label)
        cleaned.append(track.with_values(values))
    for code, labels in dropped.items():
        remarks.note(f"{code:.10g} is taken to mark missing values of {listed(labels)}.")
    for code, labels in kept.items():
        remarks.note(f"{code:.10g} is kept as a value of {listed(labels)}. If it marks missing ones, empty its cells.")
    return cleaned


def _are_suspect(values: FloatArray) -> np.ndarray:
    is_suspect = np.abs(values) >= 99
    large = values[is_suspect]
    is_suspect[is_suspect] = np.isin(large.astype(np.float32), _CODES.astype(np.float32)) | (
        abs(large) > _LEAST_FILL_VALUE
    )
    return is_suspect


def _stands_apart(code: float, others: FloatArray) -> bool:
    others = others[~np.isnan(others)]
    largest = np.abs(others).max(initial=0)
    if code > 0:
        return bool(len(others) and code > 10 * largest) or code > _LEAST_FILL_VALUE
    if code > -100:
        return bool(len(others) and -code > 2 * largest)
    return bool(others.min(initial=0) > 0.7 * code)


def _is_frequent(code: float, values: FloatArray) -> bool:
    """A code of four digits is worth a note even once. A shorter one may be any value."""
    return bool(code < -1000 or np.count_nonzero(values == code) > 1)


def without_empty(tracks: list[Track], remarks: Remarks) -> list[Track]:
    """If all are empty, they stay, to be refused."""
    empty = [track for track in tracks if np.isnan(track.values).all()]
    if not empty or len(empty) == len(tracks):
        return tracks
    labels = listed([track.label for track in empty])
    remarks.tell(labels, "Not used: it has no values.")
    remarks.note(f"{labels} has no values, and is left out.")
    return [track for track in tracks if track not in empty]


def on_common_span(tracks: list[Track], longest_gap_steps: float) -> tuple[list[Track], str]:
    """Cut to the time that all cover, apart from gaps that may be filled. With a sentence on what cut it, if any."""
    count = len(tracks[0].values)
    leading = [int(np.isnan(track.values).argmin()) for track in tracks]
    trailing = [int(np.isnan(track.values[::-1]).argmin()) for track in tracks]
    late = [track for track, steps in zip(tracks, leading, strict=True) if steps > longest_gap_steps]
    early = [track for track, steps in zip(tracks, trailing, strict=True) if steps > longest_gap_steps]
    if not late and not early:
        return tracks, ""
    first = max(leading) if late else 0
    end = count - max(trailing) if early else count
    latest = tracks[int(np.argmax(leading))]
    earliest = tracks[int(np.argmax(trailing))]
    causes = []
    if late:
        causes.append(f"{latest.label} starts only on line {latest.line(first)}")
    if early:
        causes.append(f"{earliest.label} ends on line {earliest.line(end - 1)}")
    short = listed([track.meter or track.column for track in dict.fromkeys(late + early)])
    cure = "choose the others with `where`" if tracks[0].meter else "remove them"
    sentence = f"{', and '.join(causes)}."
    if len({*late, *early}) < len(tracks):
        sentence += f" To do without the shorter series ({short}), {cure}."
    if end <= first:
        raise InputError(f"{latest.cells.path}: its series have no time in common: {sentence}")
    return [track.between(first, end) for track in tracks], sentence


def with_gaps_filled(tracks: list[Track], max_gap_min: float, remarks: Remarks) -> FloatArray:
    """Tracks by intervals. A long gap is refused."""
    check_gaps(tracks, max_gap_min)
    filled = np.array([track.values for track in tracks])
    counts = {}
    for track, values in zip(tracks, filled, strict=True):
        missing = np.isnan(values)
        if missing.any():
            values[missing] = np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), values[~missing])
            counts[track.label] = int(missing.sum())
    if len(counts) > _MOST_TRACKS_NOTED:
        counts = {listed(list(counts)): sum(counts.values())}
    for labels, count in counts.items():
        remarks.note(f"{count} missing values of {labels} were interpolated.")
    return filled


def check_gaps(tracks: list[Track], max_gap_min: float) -> None:
    """The longest of all is named, so that the advice suffices."""
    track, (length, start) = max(((track, _longest_gap(track)) for track in tracks), key=lambda pair: pair[1][0])
    if length == len(track.values):
        raise InputError(f"{track.cells.path}: {track.label} is empty. Fill it, or choose another column.")
    length_min = length * track.timeline.step_s / 60
    if length_min > max_gap_min:
        raise track.fault(
            start,
            f"has a gap of {length_min:.10g} minutes. "
            f"Fill it, or set max_gap_min = {np.ceil(length_min):.0f} to have it interpolated.",
        )


def _longest_gap(track: Track) -> tuple[int, int]:
    """Its length and its first interval."""
    edges = np.flatnonzero(np.diff(np.isnan(track.values), prepend=False, append=False))
    if not len(edges):
        return 0, 0
    starts = edges[::2]
    lengths = edges[1::2] - starts
    return int(lengths.max()), int(starts[lengths.argmax()])
