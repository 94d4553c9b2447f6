"""Which columns hold values, and which only label their rows: indexes, ids, flags and text."""

import re
from enum import Enum

import numpy as np
import pandas as pd

from mosaik_sims.inputs.cells import GAP_MARKS, NUMBER_LIKE, Cells, as_text
from mosaik_sims.inputs.units import POWER, PRICE

# These patterns are for names as `words_of` spells them.
_ID_WORD = r"id|no|nr|num|number|nummer|code|key|ref|serial"
_METER_WORD = (
    r"(smart )?meter|(meter|metering|measuring|connection) point|z(ä|ae|a)hler|z(ä|ae|a)hlpunkt|messstelle|compteur"
    r"|customer|kunden?|client|consumer|account|user|house|household|haushalt|haus|home|dwelling|flat|building"
    r"|site|station|stations|device|plant|anlage|bus|lcl|data|entity|sensor"
)
_METER_CODE = r"mpan|mprn|nmi|ean|pod|pdl|prm|cups|esiid|malo|melo|marktlokation|messlokation|id|name"
METER = re.compile(rf"({_METER_WORD}|{_METER_CODE}) ?({_ID_WORD}|name)?|lc lid")
UNIT = re.compile(r"units?|uom|unit of measure(ment)?|(ma(ß|ss))?einheit|unité")
_INDEX = re.compile(r"index|idx|level \d|unnamed \d+|row|line|zeile|record|lfd nr|n|")
_UNNAMED = re.compile(r"column \d+")
_ID = re.compile(rf"(.* |{_METER_WORD})?({_ID_WORD})|{_METER_CODE}|lc lid|post(al )?code|zip|plz|phase|channel|kanal")
_FLAG = re.compile(
    r"\b(\w*status|flags?|quality|qualit(ä|ae)t|qc|qn|qf|valid|validated|validity|estimated|substituted|interpolated"
    r"|imputed|ersatzwert|kennzeichen|^is|^has|^error$|^version$)\b"
)
_CALENDAR = re.compile(
    r"year|month|week|day|hour|minute|quarter|season|week ?day|weekend|holiday|day ?of ?(week|year)|dow|doy|dst"
    r"|jahr|monat|woche|(wochen|feier)?tag|(utc )?offset|(interval )?(length|duration)|resolution"
)
_LEAST_ROWS_THAT_COUNT = 24  # fewer whole numbers may follow each other by chance
_MOST_CELLS_JUDGED = 1000
_NUMBER_WITH_UNIT = re.compile(r"[-+]?[€$£]\s?[-+]?[\d.,]+|[-+]?[\d.,]+\s?([kM]?Wh?|[€$£%]|ct|EUR)(/\w+)?")


class Label(Enum):
    """Why a column holds no values. Each is worded to follow "it"."""

    EMPTY = "is empty"
    TEXT = "holds text"
    INDEX = "counts the rows"
    ID = "holds an id"
    FLAG = "holds a status or a flag"
    CALENDAR = "describes the time"
    OF_THE_DAY = "describes a whole day"


def words_of(name: str) -> str:
    """Like "meter id" for "MeterID" and for "meter_id"."""
    spaced = re.sub(r"(?<=[a-zäöü])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def is_named_as_label(name: str) -> bool:
    words = words_of(name)
    return bool(_ID.fullmatch(words) or METER.fullmatch(words))


def has_unit(name: str) -> bool:
    """Whether the header names a unit of power, energy or price."""
    units = [(quantity, quantity.split(name).unit) for quantity in (POWER, PRICE)]
    return any(unit and quantity.knows(unit) for quantity, unit in units)


def find_labels(cells: Cells, columns: list[str]) -> dict[str, Label]:
    """Those of `columns` that hold no values."""
    found = {name: _label_of(name, cells.frame[name]) for name in columns}
    labels = {name: label for name, label in found.items() if label}
    doubtful = {name: _doubtful_label_of(name, cells.frame[name]) for name in columns if name not in labels}
    if None in doubtful.values():
        labels |= {name: label for name, label in doubtful.items() if label}
    return labels


def _label_of(name: str, column: pd.Series) -> Label | None:
    texts = _filled_texts(column)
    if not texts:
        return Label.EMPTY
    if has_unit(name):
        return None
    words = words_of(name)
    if not any(NUMBER_LIKE.fullmatch(text) or _NUMBER_WITH_UNIT.fullmatch(text) for text in texts):
        return Label.TEXT
    if _FLAG.search(words) and not _has_fractions(texts):
        return Label.FLAG
    if _CALENDAR.fullmatch(words):
        return Label.CALENDAR
    if _INDEX.fullmatch(words) and _only_rises_or_falls(column):
        return Label.INDEX
    if _ID.fullmatch(words) and words != "id" and not _has_fractions(texts):
        return Label.ID
    return None


def _doubtful_label_of(name: str, column: pd.Series) -> Label | None:
    """What is a label only beside another column of values: a lone column "house" may be that house's demand."""
    if has_unit(name):
        return None
    words = words_of(name)
    texts = _filled_texts(column)
    if _has_fractions(texts):
        return None
    if words in ("state", "tariff", "tarif"):
        return Label.FLAG
    if words == "id":
        return Label.ID
    if METER.fullmatch(words) and (len(texts) == 1 or not all(map(NUMBER_LIKE.fullmatch, texts))):
        return Label.ID
    if _INDEX.fullmatch(words) or (_UNNAMED.fullmatch(words) and len(texts) == min(len(column), _MOST_CELLS_JUDGED)):
        return Label.INDEX
    return Label.INDEX if len(column) >= _LEAST_ROWS_THAT_COUNT and _counts_by_one(column) else None


def _filled_texts(column: pd.Series) -> list[str]:
    """The first of its different cells that are no gaps."""
    cells = column.iloc[: 10 * _MOST_CELLS_JUDGED].dropna().unique()
    texts = [text for text in map(as_text, cells[:_MOST_CELLS_JUDGED]) if text.lower() not in GAP_MARKS]
    if len(texts) > 1:
        return texts
    cells = column.dropna().unique()[:_MOST_CELLS_JUDGED]
    return [text for text in map(as_text, cells) if text.lower() not in GAP_MARKS]


def _has_fractions(texts: list[str]) -> bool:
    return any(re.fullmatch(r"[-+]?\d*[.,]\d*[1-9]\d*", text) for text in texts)


def _strides(column: pd.Series) -> np.ndarray:
    first_cells = column.iloc[:_MOST_CELLS_JUDGED].astype(object)
    return np.diff(pd.to_numeric(first_cells, errors="coerce").to_numpy(float))


def _only_rises_or_falls(column: pd.Series) -> bool:
    strides = _strides(column)
    return bool((strides % 1 == 0).all() and ((strides > 0).all() or (strides < 0).all()))


def _counts_by_one(column: pd.Series) -> bool:
    strides = _strides(column)
    return bool((strides == 1).all() or (strides == -1).all())
