"""SimBench grids and their year of profiles. The package is an optional extra."""

from typing import Any

import pandas as pd

from grids.flow import GridError, Net

STEP_S = 900
# Its 2016 is stamped in local time with repeats; the rows themselves are evenly spaced from here.
START = pd.Timestamp("2016-01-01", tz="Europe/Berlin")
Profiles = dict[tuple[str, str], pd.DataFrame]


def _package() -> Any:
    try:
        import simbench
    except ImportError:
        raise GridError('SimBench is not installed. In the clone, run: pip install ".[simbench]"') from None
    return simbench


def network(code: str) -> Net:
    package = _package()
    if code not in package.collect_all_simbench_codes():
        raise GridError(f"{code!r} is no SimBench code. They look like 1-LV-rural1--0-sw.")
    return package.get_simbench_net(code)


def profiles(net: Net) -> Profiles:
    """By table and column: a row for each quarter hour, and a column for each element."""
    values = _package().get_absolute_values(net, profiles_instead_of_study_cases=True)
    return {(table, column): frame for (table, column), frame in values.items() if len(net[table])}


def apply(net: Net, year: Profiles, step: int) -> None:
    for (table, column), frame in year.items():
        if step >= len(frame):
            raise GridError("the SimBench profiles end after one year. Shorten the run.")
        net[table].loc[frame.columns, column] = frame.iloc[step].to_numpy()
