"""What the benchmarks share."""

import os
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import mosaik_sims

WEEKS = {"winter": "2025-01-13", "spring": "2025-04-14", "summer": "2025-07-14", "autumn": "2025-10-13"}


class Case(NamedTuple):
    scenario: Any
    control: str
    settings: Mapping[str, Any]


def best_seconds(call: Callable[[], Any], repeats: int) -> float:
    """The fastest of several, which noise disturbs least."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        call()
        times.append(time.perf_counter() - began)
    return min(times)


@contextmanager
def scratch_run(
    scenario: Any, controls: Sequence[str], settings: Mapping[str, Any], workers: int = 1
) -> Iterator[mosaik_sims.Result]:
    with tempfile.TemporaryDirectory() as folder:
        yield mosaik_sims.run(
            scenario, controls=controls, settings=settings, out=Path(folder), workers=workers, report=False
        )


def scores_of(scenario: Any, controls: Sequence[str], settings: Mapping[str, Any]) -> pd.DataFrame:
    with scratch_run(scenario, controls, {"record.tables": [], **settings}) as result:
        return result.scores


def workers() -> int:
    """Two runs at a time, or as many as BENCH_WORKERS says."""
    return int(os.environ.get("BENCH_WORKERS", 2))


def in_parallel(function: Callable[..., Any], cases: Iterable[Any]) -> list[Any]:
    """Threads suffice, since each run has its own process."""
    with ThreadPoolExecutor(workers()) as pool:
        return list(pool.map(function, cases))


def table_of(cases: Mapping[Any, Case]) -> pd.DataFrame:
    """All scores, with a row for each case under its key."""
    rows = in_parallel(lambda case: scores_of(case.scenario, [case.control], case.settings).iloc[0], cases.values())
    keys = list(cases)
    return pd.DataFrame(rows, pd.MultiIndex.from_tuples(keys) if isinstance(keys[0], tuple) else keys)


def print_row(cells: Sequence[str]) -> None:
    """Of a Markdown table."""
    print(f"| {' | '.join(cells)} |", flush=True)


def print_header(cells: Sequence[str]) -> None:
    print_row(cells)
    print_row(["---"] * len(cells))


def show(title: str, table: pd.DataFrame, digits: int = 3) -> None:
    print(f"\n{title}\n{table.round(digits).to_string()}", flush=True)


def verdict(what: str, figure: float, at_least: float | None = None, at_most: float | None = None) -> None:
    if at_least is None:
        target = f"≤ {at_most:g}"
        met = figure <= at_most
    else:
        target = f"≥ {at_least:g}"
        met = figure >= at_least
    print(f"{what}: {figure:.4g} (target {target}: {'met' if met else 'MISSED'})", flush=True)
