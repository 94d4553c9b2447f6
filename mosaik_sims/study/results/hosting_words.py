"""What the page and the terminal both say about a hosting study, from its table."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from mosaik_sims.study.results.statement import Statement, joined
from mosaik_sims.study.scores import SCORES, formatted
from mosaik_sims.study.scores.control import FALLBACKS

PRICES = ("curtailed_kwh", "bill_eur", "discomfort_kh_per_home_day", "ev_missed_kwh", "starts_per_device_day")
# By the names of the scores that judge each.
_GRID_TOPICS = {"the voltage": re.compile("^(vm|lv|mv|voltage|bad)_"), "the loading": re.compile("load|ageing|^bad_")}
_NOTABLE_CURTAILMENT = 0.01  # of the available supply


@dataclass(frozen=True)
class HostingWords:
    about: Mapping[str, Any]
    table: pd.DataFrame

    def overall(self) -> str:
        medians = [f"{self._median(rows)} under {control}" for control, rows in self._finished()]
        if not medians:
            return "No search has finished."
        return f"Over {self.about['period']}, {' and '.join(self.about['keys'])} can reach {joined(medians)}."

    def on_limits(self) -> Statement:
        """A scenario's own limits take the place of all the usual ones, so they may leave out more than was meant."""
        limits = self.about["limits"]
        unjudged = [topic for topic, is_of in _GRID_TOPICS.items() if not any(map(is_of.search, limits))]
        return Statement(
            tone="caution" if unjudged else "finding",
            headline="A run passes with:",
            warning=f"No limit bounds {' or '.join(unjudged)}. Add one under [limits]." if unjudged else "",
            details=[f"{'; '.join(f'{score} {bounds}' for score, bounds in limits.items())}."],
        )

    def by_control(self) -> Iterator[Statement]:
        for control, rows in self.table.groupby("control", sort=False):
            finished = rows[rows.error.isna()]
            warning = " ".join(self._warnings(rows))
            yield Statement(
                tone="caution" if warning else "finding",
                headline=f"{control}: {self._spread(finished) if len(finished) else 'no result'}",
                warning=warning,
                details=[*_limits_that_bind(finished), *_prices(finished)],
            )

    def value(self, value: float) -> str:
        """NaN stands for a seed on which even the lowest value fails."""
        if pd.isna(value):
            return "none"
        homes = self.about["home_count"]
        return f"{value:.0%} ({value * homes:.0f} of {homes} homes)" if homes else f"{value:g}"

    def _finished(self) -> Iterator[tuple[str, pd.DataFrame]]:
        return iter(self.table[self.table.error.isna()].groupby("control", sort=False))

    def _median(self, rows: pd.DataFrame) -> str:
        """The lower of two middle ones, so that it is a value that passed."""
        ordered = rows.capacity.sort_values(na_position="first")
        return self.value(ordered.iloc[(len(ordered) - 1) // 2])

    def _spread(self, rows: pd.DataFrame) -> str:
        ordered = rows.capacity.sort_values(na_position="first")
        if len(ordered) == 1:
            return self.value(ordered.iloc[0])
        if ordered.nunique(dropna=False) == 1:
            return f"{self.value(ordered.iloc[0])} on all {len(rows)} seeds"
        middle = "a median" if len(rows) % 2 else "a lower median"
        ends = f"from {self.value(ordered.iloc[0])} to {self.value(ordered.iloc[-1])}"
        return f"{middle} of {self._median(rows)} over {len(rows)} seeds, {ends}"

    def _warnings(self, rows: pd.DataFrame) -> Iterator[str]:
        for row in rows.itertuples():
            if pd.notna(row.error):
                yield f"Seed {row.seed} has no result, since a run failed: {row.error}"
            elif pd.notna(row.passes_again_at):
                yield (
                    f"On seed {row.seed} passing is not monotone: {self.value(row.first_failure)} fails, "
                    f"but {self.value(row.passes_again_at)} passes."
                )
        curtailed_share = rows.curtailed_kwh.sum() / ((rows.curtailed_kwh + rows.supply_kwh).sum() or 1)
        if curtailed_share > _NOTABLE_CURTAILMENT:
            yield f"At that capacity it curtails {curtailed_share:.0%} of the available supply."


def limit_label(binding: str | None) -> str:
    if pd.isna(binding):
        return "the end of the range"
    if binding == FALLBACKS.name:
        return "a step without a solution, or a fallback"
    label = SCORES[binding].label if binding in SCORES else str(binding)
    return label[0].lower() + label[1:]


def _limits_that_bind(rows: pd.DataFrame) -> Iterator[str]:
    counts = rows.binding.map(limit_label).value_counts()
    if len(counts):
        yield f"What binds: {joined([f'{label} ({count} of {len(rows)})' for label, count in counts.items()])}."


def _prices(rows: pd.DataFrame) -> Iterator[str]:
    means = rows[list(PRICES)].mean().dropna()
    if len(means):
        parts = [f"{SCORES[name].label} {formatted(name, mean)} {SCORES[name].unit}" for name, mean in means.items()]
        yield f"At each seed's capacity, on average: {'; '.join(part.strip() for part in parts)}."
