"""What the default community battery does for the village, under its local rule."""

from itertools import product

import pandas as pd

from benchmarks.common import in_parallel, scores_of, show

_DAYS = ("2025-01-14", "2025-04-15")
_SCORES = ["import_peak_kw", "export_peak_kw", "import_rms_kw", "stored_change_kwh"]


def _scores(case: tuple[str, int]) -> pd.Series:
    day, batteries = case
    settings = {"time.start": day, "time.step_s": 300, "battery": [{}] * batteries}
    return scores_of("village", ["local"], settings).loc["local", _SCORES]


def main() -> None:
    cases = list(product(_DAYS, (0, 1)))
    index = pd.MultiIndex.from_tuples(cases, names=["day", "batteries"])
    show("The village under local rules", pd.DataFrame(in_parallel(_scores, cases), index=index), digits=1)
