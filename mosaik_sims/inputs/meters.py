"""Long form: a row for each meter and time. Which columns tell the meters apart, and which row is whose."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.cells import Cells, check_size, distinct
from mosaik_sims.inputs.columns import METER, UNIT, Label, has_unit, words_of
from mosaik_sims.inputs.remarks import listed

_CHANNEL_NAME = re.compile(
    r"\b(channel|kanal|category|register|obis|direction|\w*richtung|flow|type|typ|kind|art|phase|suffix|quantity"
    r"|measure|measurement|metric|parameter|commodity|fuel|medium|scenario|circuit|appliance)\b"
)
_CHANNEL = re.compile(
    r"\b(import|export|consumption|generation|production|delivered|received|feed ?in|bezug|einspeisung|lieferung"
    r"|verbrauch|erzeugung|reactive|voltage|gas|water|k?var?h?|k?wh?)\b|^(gc|gg|cl|pv|in|out|l[123])$"
    r"|^(1 \d+ )?[1-4] (8|29) \d",
)
_CHANNEL_PAIRS = ({"E1", "B1"}, {"A+", "A-"})
# A column whose name does not say so tells series apart only if it explains this share of the rows.
_LEAST_SHARE_EXPLAINED = 0.1


@dataclass(frozen=True)
class Grouping:
    """Rows in groups, numbered in the order in which they first appear."""

    codes: np.ndarray  # for each row
    count: int

    def split_by(self, other: "Grouping") -> "Grouping":
        if self.count == 1:
            return other
        codes, pairs = pd.factorize(self.codes.astype(np.int64) * other.count + other.codes)
        return Grouping(codes=codes.astype(np.int32), count=len(pairs))

    @property
    def first_rows(self) -> np.ndarray:
        highest_so_far = np.maximum.accumulate(self.codes)
        return np.searchsorted(highest_so_far, np.arange(self.count, dtype=self.codes.dtype))


@dataclass(frozen=True)
class Meters:
    columns: list[str]  # that tell them apart
    names: list[str]
    rows: Grouping


def grouped_by(cells: Cells, columns: list[str]) -> Grouping:
    """Spaces around a label do not count."""
    grouping = Grouping(codes=np.zeros(len(cells.frame), dtype=np.int32), count=1)
    for name in columns:
        column = distinct(cells.frame[name])
        codes, texts = pd.factorize(np.array(column.texts, dtype=object))
        grouping = grouping.split_by(Grouping(codes=codes.astype(np.int32)[column.codes], count=len(texts)))
    return grouping


def find_meters(
    cells: Cells, times: Grouping, columns: list[str], labels: dict[str, Label], chosen: Collection[str]
) -> Meters | None:
    """None for a table with one row for each time and no meter's id. `chosen` are the columns that `where` names."""
    keys = _telling_columns(cells, times, columns, labels)
    ids = [name for name in keys if _is_named_as_meter(name)] or [name for name in keys if name not in chosen][:1]
    for name in keys:
        if name not in chosen and (name not in ids or _holds_channels(cells, name)):
            raise _choice_of_channel(cells, name)
    if not any(map(_is_named_as_meter, keys)) and all(name in chosen for name in keys):
        keys = _sole_meter_column(cells, labels) + keys
    return meters_by(cells, keys) if keys else None


def meters_by(cells: Cells, keys: list[str]) -> Meters:
    rows = grouped_by(cells, keys)
    return Meters(columns=keys, names=_names(cells, keys, rows), rows=rows)


def changing_meter_column(cells: Cells, labels: dict[str, Label]) -> str | None:
    """In a table whose times do not repeat, the column that says that its rows are of several meters."""
    for name, label in labels.items():
        is_id = label in (Label.ID, Label.TEXT) and _is_named_as_meter(name)
        if is_id and 1 < cells.frame[name].nunique() <= len(cells.frame) / 2:
            return name
    return None


def _is_named_as_meter(name: str) -> bool:
    return bool(METER.fullmatch(words_of(name)))


def _telling_columns(cells: Cells, times: Grouping, columns: list[str], labels: dict[str, Label]) -> list[str]:
    """The columns that explain why times repeat."""
    row_count = len(cells.frame)
    keys: list[str] = []
    series = grouped_by(cells, [])
    repeats = row_count - times.count
    for name in _candidates(cells, columns, labels) if repeats else []:
        finer = series.split_by(grouped_by(cells, [name]))
        if finer.count == series.count or finer.count > row_count / 2:
            continue
        is_named = _is_named_as_meter(name) or _CHANNEL_NAME.search(words_of(name))
        is_sparse = finer.count * times.count > 2 * row_count
        if is_sparse and not is_named and name not in labels:
            continue  # whole numbers that are values
        left = _count_repeats(cells, finer, times)
        if repeats - left > (0 if is_named else _LEAST_SHARE_EXPLAINED * row_count):
            keys.append(name)
            series = finer
            repeats = left
    return keys


def _candidates(cells: Cells, columns: list[str], labels: dict[str, Label]) -> list[str]:
    """The likeliest first: ids, channels, other labels, and numbers beside another column of values."""
    values = [name for name in columns if name not in labels]
    numbers = [name for name in values if len(values) > 1 and not has_unit(name) and _is_whole(cells.frame[name])]
    texts = [name for name, label in labels.items() if label in (Label.ID, Label.TEXT, Label.OF_THE_DAY)]

    def rank(name: str) -> tuple[int, ...]:
        words = words_of(name)
        return (
            words == "name",
            not _is_named_as_meter(name),
            not _CHANNEL_NAME.search(words),
            labels.get(name) != Label.ID,
            -cells.frame[name].iloc[:: max(len(cells.frame) // 100_000, 1)].nunique() if name in texts else 0,
        )

    return sorted(texts + numbers, key=rank)


def _is_whole(column: pd.Series) -> bool:
    return all(re.fullmatch(r"\d*", text) for text in distinct(column.iloc[:1000]).texts)


def _count_repeats(cells: Cells, series: Grouping, times: Grouping) -> int:
    check_size(cells.path, series.count * times.count)
    is_taken = np.zeros((series.count, times.count), dtype=bool)
    is_taken[series.codes, times.codes] = True
    return len(series.codes) - int(np.count_nonzero(is_taken))


def _holds_channels(cells: Cells, name: str) -> bool:
    """Whether its labels are things that one meter measures, which must not pass for homes."""
    words = words_of(name)
    if _is_named_as_meter(name) and words not in ("name", "id", "entity id", "sensor"):
        return False
    texts = distinct(cells.frame[name]).texts
    has_channel_labels = any(_CHANNEL.search(words_of(text)) for text in texts) or set(texts) in _CHANNEL_PAIRS
    return bool(_CHANNEL_NAME.search(words) or UNIT.fullmatch(words) or has_channel_labels)


def _choice_of_channel(cells: Cells, name: str) -> InputError:
    texts = list(dict.fromkeys(distinct(cells.frame[name]).texts))
    return InputError(
        f"{cells.path}: {name} tells several series apart: {listed(texts)}. "
        f'Choose one, as in where = {{ "{name}" = "{texts[0]}" }}, or list those that are each a series of its own.'
    )


def _sole_meter_column(cells: Cells, labels: dict[str, Label]) -> list[str]:
    """The column that names the one meter of all rows, if there is such."""
    named = [name for name, label in labels.items() if label != Label.EMPTY and _is_named_as_meter(name)]
    sole = [name for name in named if cells.frame[name].nunique(dropna=False) == 1]
    return sorted(sole, key=lambda name: words_of(name) == "name")[:1]


def _names(cells: Cells, keys: list[str], rows: Grouping) -> list[str]:
    firsts = cells.frame.iloc[rows.first_rows][keys]
    parts = []
    for key in keys:
        column = distinct(firsts[key])
        texts = column.spread(column.texts).tolist()
        if "" in texts:
            raise cells.fault(firsts.index[texts.index("")], f"the row has no {key}. Fill it in on every row.")
        parts.append(texts)
    return [" ".join(labels) for labels in zip(*parts, strict=True)]
