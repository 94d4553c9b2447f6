"""What the header of a column says about its times."""

import re
from typing import Literal

Side = Literal["start", "end"]

_START = r"start\w*|begin\w*|anfang\w*|\w*beginn|d[eé]but|inicio"
_END = r"end(s|e|ed|ing|time|date|zeit\w*|datum)?|(intervall|perioden|zeit|mess)ende|stop|fin"
# These also occur in remarks like "converted to UTC", and so count only outside brackets, at either end of a header.
_FROM = r"from|von|ab|van|hb"
_TO = r"to|till|until|bis|tot|he"
_OF_TIME = r"date\w*|datum|time\w*|ts|zeit(punkt|stempel)?|uhrzeit|unix\w*|epoch|yyyymmdd\w*|utc"
_ZONE_WORD = r"utc|gmt|ces?t|mes?z|local"

_HOUR = r"((delivery|trading|market|opr) )?(hour|hr|hh|hhmm|he|hb|stunde|heure|hora|ora|uur|time|zeit|uhrzeit)"
_PERIOD = (
    r"((settlement|trading|delivery|time) ?)?"
    r"(period[eo]?|intervall?|slot|isp|ptu|mtu|sp|qh|quarter( ?hour)?|half ?hour|viertelstunde)"
)
_AFTER_NUMBER = r"( ?(end|ending|start|starting|beginning|number|no|nr|id|index|of( the)? day))?"
_PARTS = {
    "year": "year|yyyy|jahr",
    "month": "month|monat",
    "day": "day|tag",
    "hour": _HOUR + _AFTER_NUMBER,
    "minute": "minute",
    "period": _PERIOD + _AFTER_NUMBER,
}


def spaced(header: str) -> str:
    """With a space between the words of HourUTC or period_end."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", header)


def side_named(header: str) -> Side | None:
    """The end of its interval that a column is called after, if it names only one."""
    names_start = _has_word(header, _START) or _has_outer_word(header, _FROM)
    names_end = _has_word(header, _END) or _has_outer_word(header, _TO)
    if names_start == names_end:
        return None
    return "start" if names_start else "end"


def names_time(header: str) -> bool:
    return _has_word(header, _OF_TIME) or bool(re.fullmatch(f"{_START}|{_END}|{_FROM}|{_TO}", _plain(header)))


def names_zone(header: str) -> bool:
    """Not by "zone" alone, which may be a market's, such as WEST."""
    return bool(re.search(r"\b((time ?|zeit)zone|tz|offset)\b", " ".join(_words(header))))


def part_named(header: str) -> str | None:
    """Which of year, month, day, hour, minute and period a column of numbers is called, if any."""
    plain = _plain(header)
    return next((part for part, pattern in _PARTS.items() if re.fullmatch(pattern, plain)), None)


def date_order_named(header: str) -> str | None:
    if re.search("MM.DD", header.upper()):
        return "mdy"
    if re.search("DD.MM", header.upper()):
        return "dmy"
    return None


def _words(header: str) -> list[str]:
    return re.findall(r"[^\W\d]+|\d+", spaced(header).lower())


def _plain(header: str) -> str:
    """In lower case, and without a zone or what is in brackets."""
    words = _words(re.sub(r"[\[(].*?[\])]", " ", header))
    return " ".join(word for word in words if not re.fullmatch(_ZONE_WORD, word))


def _has_word(header: str, pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in _words(header))


def _has_outer_word(header: str, pattern: str) -> bool:
    is_outer = re.fullmatch(rf"({pattern})( .*)?|.* ({pattern})", _plain(header))
    is_alone_in_brackets = re.search(rf"[\[(]({pattern})[\])]", header.lower())
    is_remark = re.search(rf"\b(to|from) ({_ZONE_WORD})\b", spaced(header).lower()) and len(_words(header)) > 3
    return bool(is_outer or is_alone_in_brackets) and not is_remark
