"""A result's tables as the report draws them: in local time, and few enough points to open quickly."""

from functools import cached_property
from itertools import takewhile
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from grids.flow import Net
from grids.sources import load_network
from mosaik_sims.study.report.parts import colours_of
from mosaik_sims.study.results.stored import StoredResult
from mosaik_sims.study.scenario.faults import Fault

_DETAILED = pd.Timedelta(days=2)  # for views of single homes and devices
_POINTS = 1500
_PERIODS_MIN = (5, 15, 30, 60, 180, 360, 720, 1440, 4320)


class View:
    def __init__(self, result: StoredResult) -> None:
        self.result, self.scenario = result, result.scenario
        self.controls = [name for name in result.controls if {"system", "indicators"} <= set(result[name].tables)]
        self.colours = colours_of(result.controls)
        minutes = 1440 * self.scenario["time"]["days"]
        self.period_min = next((period for period in _PERIODS_MIN if minutes / period <= _POINTS), _PERIODS_MIN[-1])
        self._tables: dict[tuple[str, str], pd.DataFrame] = {}

    @cached_property
    def net(self) -> Net:
        return load_network(str(self.result.grid_file))

    def having(self, table: str) -> list[str]:
        return [name for name in self.controls if table in self.result[name].tables]

    def table(self, control: str, name: str) -> pd.DataFrame:
        if (control, name) not in self._tables:
            self._tables[control, name] = self.result[control].table(name)
        return self._tables[control, name]

    def local(self, times: Any) -> pd.DatetimeIndex:
        """Without its zone, which Plotly would drop anyway."""
        return pd.DatetimeIndex(times).tz_convert(self.scenario["time"]["timezone"]).tz_localize(None)

    def thinned(self, frame: pd.DataFrame, how: str | dict[str, str] = "mean") -> pd.DataFrame:
        """From a column `time` to an index of local times. Extremes should ask for "min" or "max"."""
        numbers = frame.select_dtypes("number")
        thin = numbers.groupby(frame.time.dt.floor(f"{self.period_min}min")).agg(how)
        return thin.set_axis(self.local(thin.index)).astype("float32")

    def first_days(self, control: str, table: str) -> pd.DataFrame:
        end = self.table(control, "system").time.iloc[0] + _DETAILED
        pieces = takewhile(
            lambda chunk: not (chunk.time >= end).all() or chunk.empty, self.result[control].chunks(table)
        )
        rows = pd.concat(pieces)
        return rows[rows.time < end]

    def folded(self, control: str, table: str, column: str) -> pd.DataFrame:
        """The `min` and `max` of one column of a large table, read piece by piece."""
        pieces = [
            chunk[column].groupby(chunk.time.dt.floor(f"{self.period_min}min")).agg(["min", "max"])
            for chunk in self.result[control].chunks(table, ["time", column])
        ]
        return self.thinned(pd.concat(pieces).reset_index(), {"min": "min", "max": "max"})

    def mark_faults(self, figure: go.Figure) -> go.Figure:
        times = self.table(self.controls[0], "system").time
        for fault in map(Fault.parse, self.scenario["faults"]):
            span_s = (
                min(max(seconds, 0), (times.iloc[-1] - times.iloc[0]).total_seconds()) for seconds in fault.span_s(0)
            )
            start, end = self.local([times.iloc[0] + pd.Timedelta(seconds=seconds) for seconds in span_s])
            label = {"text": fault.kind.replace("_", " "), "textposition": "top left", "font": {"size": 11}}
            figure.add_shape(
                type="rect",
                x0=start,
                x1=end,
                y0=0,
                y1=1,
                yref="paper",
                fillcolor="#e69f00",
                opacity=0.12,
                line_width=0,
                layer="below",
                label=label,
            )
        return figure
