"""A result's tables as the report draws them: in local time, and few enough points to open quickly."""

import pandas as pd
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from grids.flow import Net
from mosaik_sims.study.controls import baseline_among
from mosaik_sims.study.report.figures import ORANGE, colours_of, draw_limit
from mosaik_sims.study.results.places import Places
from mosaik_sims.study.results.stored import StoredResult
from mosaik_sims.study.scenario.faults import Fault

_DETAILED = pd.Timedelta(days=2)  # for views of single homes and devices
_MOST_POINTS = 1500  # of one line
_PERIODS_MIN = (5, 15, 30, 60, 180, 360, 720, 1440, 4320)


class View:
    """`controls` are those that have stored any step. `period_min` is the time from one point to the next."""

    def __init__(self, result: StoredResult) -> None:
        self.result = result
        self.scenario = result.scenario
        self.controls = [name for name in result.controls if {"system", "indicators"} <= set(result[name].tables)]
        self.colours = colours_of(result.controls, baseline_among(result.controls))
        self.period_min = _period_min(self.scenario["time"]["days"])
        self.places = Places(result)
        self._tables: dict[tuple[str, str], pd.DataFrame] = {}

    @property
    def net(self) -> Net:
        return self.places.net

    def has(self, control: str, *tables: str) -> bool:
        return set(tables) <= set(self.result[control].tables)

    def having(self, table: str) -> list[str]:
        """The controls that have this table."""
        return [name for name in self.controls if self.has(name, table)]

    def featured(self, section: str, controls: list[str], tables: list[str]) -> str | None:
        """Of the controls that have these tables, the one with the section's own name, or else the first."""
        candidates = [name for name in controls if self.has(name, *tables)]
        if section in candidates:
            return section
        return candidates[0] if candidates else None

    def table(self, control: str, name: str) -> pd.DataFrame:
        """A whole table, which is kept. For a large one, use `first_days` or `extremes`."""
        if (control, name) not in self._tables:
            self._tables[control, name] = self.result[control].table(name)
        return self._tables[control, name]

    def local(self, times: ArrayLike) -> pd.DatetimeIndex:
        """Without its zone, which Plotly would drop anyway."""
        return pd.DatetimeIndex(times).tz_convert(self.scenario["time"]["timezone"]).tz_localize(None)

    def thinned(self, frame: pd.DataFrame, how: str | dict[str, str] = "mean") -> pd.DataFrame:
        """From a column `time` to an index of local times. Extremes should ask for "min" or "max"."""
        thin = frame.select_dtypes("number").groupby(self._periods(frame)).agg(how)
        return thin.set_axis(self.local(thin.index)).astype("float32")

    def totals(self, control: str, table: str) -> pd.DataFrame:
        """The sums over the rows of each time, such as over aggregators, thinned."""
        sums = self.table(control, table).groupby("time").sum(numeric_only=True, min_count=1)
        return self.thinned(sums.reset_index())

    def extremes(self, control: str, table: str, column: str) -> pd.DataFrame:
        """The `min` and `max` of one column of a large table in each period, read piece by piece."""
        pieces = [
            chunk[column].groupby(self._periods(chunk)).agg(["min", "max"])
            for chunk in self.result[control].chunks(table, ["time", column])
        ]
        return self.thinned(pd.concat(pieces).reset_index(), {"min": "min", "max": "max"})

    def first_days(self, control: str, table: str) -> pd.DataFrame:
        """The start of a large table, without reading the rest."""
        end = self.table(control, "system").time.iloc[0] + _DETAILED
        pieces = []
        for chunk in self.result[control].chunks(table):
            if not chunk.empty and (chunk.time >= end).all():
                break
            pieces.append(chunk)
        rows = pd.concat(pieces)
        return rows[rows.time < end]

    def _periods(self, frame: pd.DataFrame) -> pd.Series:
        return frame.time.dt.floor(f"{self.period_min}min")

    def mark_voltage_band(self, figure: go.Figure, panel: int) -> None:
        draw_limit(figure, panel, self.scenario["grid"]["vm_min_pu"])
        draw_limit(figure, panel, self.scenario["grid"]["vm_max_pu"])

    def mark_faults(self, figure: go.Figure) -> None:
        """Shade the time of each of the scenario's faults, across all panels."""
        for fault in map(Fault.parse, self.scenario["faults"]):
            start_s, end_s = fault.span_s(lead_in_s=0)
            figure.add_shape(
                type="rect",
                x0=self._within_run(start_s),
                x1=self._within_run(end_s),
                y0=0,
                y1=1,
                yref="paper",
                fillcolor=ORANGE,
                opacity=0.12,
                line_width=0,
                layer="below",
                label={"text": fault.kind.replace("_", " "), "textposition": "top left", "font": {"size": 11}},
            )

    def _within_run(self, after_start_s: float) -> pd.Timestamp:
        """The local time so long after the first scored step, or the nearest that the run reached."""
        times = self.table(self.controls[0], "system").time
        length_s = (times.iloc[-1] - times.iloc[0]).total_seconds()
        time = times.iloc[0] + pd.Timedelta(seconds=min(max(after_start_s, 0), length_s))
        return self.local([time])[0]


def _period_min(days: float) -> int:
    """The shortest period that keeps a line to few enough points."""
    for period_min in _PERIODS_MIN:
        if 24 * 60 * days / period_min <= _MOST_POINTS:
            return period_min
    return _PERIODS_MIN[-1]
