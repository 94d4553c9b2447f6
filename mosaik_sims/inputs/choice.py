"""Which of a table's columns become series: not its labels, its totals, or what measures something else."""

import re
from pathlib import Path

import numpy as np

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.cells import TOTAL, Cells, as_text
from mosaik_sims.inputs.columns import Label, has_unit, words_of
from mosaik_sims.inputs.remarks import Remarks, listed
from mosaik_sims.inputs.tracks import Track
from mosaik_sims.inputs.units import POWER, PRICE, Quantity

# A single letter counts only in square brackets, since "house (A)" is a house.
_OTHER_UNIT = re.compile(
    r"\[(V|A|C|K|F|s|h|m)\]|[\[(_ ](kV|[kM]?VA[Rr]?h?|[kM]?varh?|Hz|°C|°F|degC|%|pu|m3|m³|m2|m²|m/s|W/m.?[2²]|kWp"
    r"|EUR|USD|GBP|CHF|[€$£])[\])]?$"
)
_OTHER_NAME = re.compile(
    r"\b(voltage|spannung|volts?|amps?|intensity|frequency|frequenz|power factor|cos ?phi|temp|temperature?|humidity"
    r"|latitude|longitude|capacity|soc)( l?[123]| avg| mean| min| max| air| [acv]| hz)?$"
    r"|\b(reactive|blind(leistung|arbeit|energie)|k?varh?)\b|^(current|lat|lon|pf)( l?[123])?$"
)
_PHASE = re.compile(r"\b(l[123]|phase [123abc])\b")
_MONEY = re.compile(r"\b(costs?|kosten|price|preis|tariff?)\b")
_IMPORT = re.compile(r"\b(import(ed)?|consumption|delivered|(netz)?bezug|verbrauch|[1] (8|29) 0)\b")
_EXPORT = re.compile(r"\b(export(ed)?|feed ?in|received|(netz)?einspeisung|[2] (8|29) 0)\b")
_SUM_TOLERANCE = 0.02  # of the mean total: its parts may be rounded


def column_named(cells: Cells, columns: list[str], name: str, quantity: Quantity) -> str:
    """The name may be given with or without its unit, and without what follows that."""
    wanted = name.strip().casefold()
    for short_name in (lambda column: quantity.split(column).name, lambda column: re.split(r" ?[\[(]", column)[0]):
        matches = [column for column in columns if short_name(column).casefold() == wanted]
        if len(matches) == 1:
            return matches[0]
    column = cells.find(name)
    if column not in columns:
        raise InputError(f"{cells.path}: {column} holds no values. Set `column` to one of {listed(columns)}.")
    return column


def value_columns(
    path: Path, columns: list[str], labels: dict[str, Label], quantity: Quantity, remarks: Remarks
) -> list[str]:
    """Those that are no labels and may measure `quantity`."""
    numeric = [name for name in columns if name not in labels]
    if not numeric:
        reasons = listed([f"{name} {labels[name].value}" for name in columns])
        raise InputError(f"{path}: found no column of values: {reasons}. Add one, or name it with `column`.")
    others = [name for name in numeric if _measures_something_else(name, quantity)]
    if others and len(others) < len(numeric):
        remarks.tell(listed(others), "Not used: it measures something else.")
        remarks.note(f"{listed(others)} measures something else, and is left out.")
        numeric = [name for name in numeric if name not in others]
    _check_one_direction(path, numeric)
    phases = [name for name in numeric if _PHASE.search(words_of(name))]
    if len(phases) > 1:
        remarks.note(f"{listed(phases)} are each a series of their own. If they are one meter's phases, add them up.")
    return numeric


def tell_of_labels(cells: Cells, labels: dict[str, Label], remarks: Remarks, with_notes: bool) -> None:
    """Numbers and blanks might have been meant as values, and so get a note."""
    for label in Label:
        names = [name for name in labels if labels[name] == label]
        if names:
            remarks.tell(listed(names), f"Not used as values: it {label.value}.")
        doubtful = [name for name in names if label == Label.EMPTY or _starts_with_a_number(cells, name)]
        if with_notes and doubtful and label != Label.OF_THE_DAY:
            remarks.note(f"{listed(doubtful)} {label.value}, and is left out.")


def _starts_with_a_number(cells: Cells, name: str) -> bool:
    return as_text(cells.frame[name].iloc[0]).lstrip("-")[:1].isdigit()


def _measures_something_else(name: str, quantity: Quantity) -> bool:
    unit = quantity.split(name).unit
    if unit and quantity.knows(unit):
        return quantity is POWER and _has_price_unit(name)
    words = words_of(name)
    is_money = quantity is not PRICE and _MONEY.search(words)
    return bool(has_unit(name) or _OTHER_UNIT.search(name) or _OTHER_NAME.search(words) or is_money)


def _has_price_unit(name: str) -> bool:
    """The p of "p/kWh" may be a power, but not after "price"."""
    return PRICE.knows(PRICE.split(name).unit or "") and bool(_MONEY.search(words_of(name)))


def _check_one_direction(path: Path, columns: list[str]) -> None:
    exports = [name for name in columns if _EXPORT.search(words_of(name))]
    imports = [name for name in columns if _IMPORT.search(words_of(name)) and name not in exports]
    if imports and exports:
        raise InputError(
            f"{path}: {imports[0]} and {exports[0]} are two directions of a meter, and not two series of one kind. "
            f"Set `column` to one, like {imports[0]!r}, or remove the columns of the other direction."
        )


def without_totals(tracks: list[Track], remarks: Remarks) -> list[Track]:
    """A total must be named as one and agree with the other tracks, which are in one unit."""
    named = [track for track in tracks if TOTAL.search(words_of(track.meter or track.column))]
    parts = [track for track in tracks if track not in named]
    is_a_person = len(parts) == 1 and all(track.label.startswith(("Max", "Min")) for track in named)
    if not parts or not named or is_a_person:
        return tracks
    summaries = _summaries(parts)
    totals = [track for track in named if any(_agrees(track.values, summary) for summary in summaries)]
    others = listed([track.label for track in named if track not in totals])
    if others:
        remarks.note(f"{others} is named like a total but is not that of the others, so it is a series of its own.")
    if totals:
        labels = listed([track.label for track in totals])
        remarks.tell(labels, "Not used: it sums up the others.")
        remarks.note(f"{labels} sums up the others, and is left out.")
    return [track for track in tracks if track not in totals]


def _summaries(parts: list[Track]) -> list[np.ndarray]:
    """Their sum, mean, least and greatest, which are NaN where one of them is."""
    values = np.array([track.values for track in parts])
    return [values.sum(axis=0), values.mean(axis=0), values.min(axis=0), values.max(axis=0)]


def _agrees(values: np.ndarray, summary: np.ndarray) -> bool:
    errors = np.abs(values - summary)
    is_known = ~np.isnan(errors)
    return bool(is_known.any() and errors[is_known].mean() <= _SUM_TOLERANCE * np.abs(summary[is_known]).mean())
