"""SimBench grids and their year of profiles. The package is an optional extra."""

from types import ModuleType
from typing import TypeAlias

import pandas as pd

from grids.flow import GridError, Net

STEP_S = 900
TIMEZONE = "Europe/Berlin"
# Its 2016 is stamped in local time with repeats; the rows themselves are evenly spaced from here.
START = pd.Timestamp("2016-01-01", tz=TIMEZONE)
# By table and column, such as ("load", "p_mw"): a row for each quarter hour, and a column for each element.
Profiles: TypeAlias = dict[tuple[str, str], pd.DataFrame]


def _package() -> ModuleType:
    try:
        import simbench  # optional
    except ImportError:
        raise GridError('SimBench is not installed. In the clone, run: pip install ".[simbench]"') from None
    return simbench


def network(code: str) -> Net:
    package = _package()
    if code not in package.collect_all_simbench_codes():
        raise GridError(f"{code!r} is no SimBench code. They look like 1-LV-rural1--0-sw.")
    net = package.get_simbench_net(code)
    # The package leaves the type of its tap changers empty, and pandapower then ignores their positions.
    for trafos in (net.trafo, net.trafo3w):
        untyped = trafos.tap_changer_type.isna() & trafos.tap_step_percent.notna() & trafos.tap_pos.notna()
        trafos["tap_changer_type"] = trafos.tap_changer_type.astype(object).mask(untyped, "Ratio")
    return net


def profiles(net: Net) -> Profiles:
    """The year of each table that has elements."""
    values = _package().get_absolute_values(net, profiles_instead_of_study_cases=True)
    return {(table, column): frame for (table, column), frame in values.items() if len(net[table])}


class ProfilePlayer:
    """Keeps a network's own loads, generators and storage at their profiles' values."""

    def __init__(self, net: Net) -> None:
        self._net = net
        self._profiles = profiles(net)
        self._step: int | None = None  # the quarter hour that the tables hold

    def move_to(self, time_s: float) -> None:
        """Write the values for so many seconds into the year to the network's tables."""
        step = int(time_s // STEP_S)
        if step == self._step:
            return
        self._step = step
        for (table, column), frame in self._profiles.items():
            if step >= len(frame):
                raise GridError("the SimBench profiles end after one year. Shorten the run.")
            self._net[table].loc[frame.columns, column] = frame.iloc[step].to_numpy()
