"""Small charts of measured and modelled figures, as one SVG."""

import math
from collections.abc import Iterator, Sequence
from html import escape
from typing import NamedTuple

import pandas as pd

_COLUMNS = 3
_WIDTH, _HEIGHT = 300, 215  # of a panel
_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 288, 30, 170  # of its axes
_LEGEND_HEIGHT = 30
_SERIES = {  # by column: label and colour
    "measured": ("Measured, ± 20%", "#222"),
    "model": ("Model", "#0072b2"),
    "plain": ("Model with its key off", "#e69f00"),
}


class Panel(NamedTuple):
    title: str
    x_label: str
    y_label: str
    table: pd.DataFrame  # a row for each place on the x axis


def draw(panels: Sequence[Panel]) -> str:
    width = _COLUMNS * _WIDTH
    height = _LEGEND_HEIGHT + _HEIGHT * math.ceil(len(panels) / _COLUMNS)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" font-family="sans-serif" '
        'font-size="11" text-anchor="middle">',
        f'<rect width="{width}" height="{height}" fill="#fff"/>',
    ]
    for number, (label, colour) in enumerate(_SERIES.values()):
        parts.append(f'<text x="{width / 2 + 170 * (number - 1)}" y="18" fill="{colour}">● {label}</text>')
    for number, panel in enumerate(panels):
        row, column = divmod(number, _COLUMNS)
        parts.append(f'<g transform="translate({column * _WIDTH} {_LEGEND_HEIGHT + row * _HEIGHT})">')
        parts += [*_chart(panel), "</g>"]
    return "\n".join([*parts, "</svg>\n"])


def _chart(panel: Panel) -> Iterator[str]:
    table = panel.table
    ticks = _ticks(max(table.max().max(), 1.2 * table.measured.max()))
    xs = [round(_LEFT + (_RIGHT - _LEFT) * (row + 0.5) / len(table)) for row in range(len(table))]

    def y_of(value: float) -> int:
        return round(_BOTTOM - (_BOTTOM - _TOP) * value / ticks[-1])

    middle = (_LEFT + _RIGHT) // 2
    yield f'<text x="{middle}" y="18" font-weight="bold">{escape(panel.title)}</text>'
    yield f'<text x="{middle}" y="{_BOTTOM + 32}">{escape(panel.x_label)}</text>'
    yield f'<text transform="translate(16 {(_TOP + _BOTTOM) // 2}) rotate(-90)">{escape(panel.y_label)}</text>'
    for tick in ticks:
        yield f'<path d="M{_LEFT} {y_of(tick)}H{_RIGHT}" stroke="#e4e4e4"/>'
        yield f'<text x="{_LEFT - 5}" y="{y_of(tick) + 4}" text-anchor="end">{tick:g}</text>'
    for x, (label, measured) in zip(xs, table.measured.items(), strict=True):
        yield f'<text x="{x}" y="{_BOTTOM + 16}">{escape(str(label))}</text>'
        yield f'<path d="M{x} {y_of(0.8 * measured)}V{y_of(1.2 * measured)}" stroke="#ccc" stroke-width="24"/>'
    for shift, name in zip((-7, 0, 7), table, strict=False):
        for x, value in zip(xs, table[name], strict=True):
            yield f'<circle cx="{x + shift}" cy="{y_of(value)}" r="3" fill="{_SERIES[name][1]}"/>'


def _ticks(highest: float) -> list[float]:
    decade = 10 ** math.floor(math.log10(highest / 5))
    step = next(decade * factor for factor in (1, 2, 2.5, 5, 10) if 5 * decade * factor >= highest)
    return [step * number for number in range(math.ceil(highest / step) + 1)]
