"""What a community battery does for the village: under its local rule, and under the controls."""

import pandas as pd

from benchmarks.common import in_parallel, scores_of, show

_DAYS = ("2025-01-14", "2025-04-15", "2025-07-10")
_CONTROLS = ("local", "correlation", "hierarchy", "compensation", "full", "ideal")
_SCORES = ["import_peak_kw", "export_peak_kw", "import_rms_kw", "stored_change_kwh", "bill_eur"]


def _with_and_without(controls: tuple[str, ...], settings: dict) -> pd.DataFrame:
    batteries = {"without": [], "with": [{}]}
    scores = in_parallel(
        lambda battery: scores_of("village", controls, settings | {"battery": battery})[_SCORES], batteries.values()
    )
    return pd.concat(scores, keys=batteries).swaplevel().sort_index()


def local_rule() -> None:
    days = [_with_and_without(("local",), {"time.start": day, "time.step_s": 300}).loc["local"] for day in _DAYS]
    show("The village under local rules, with and without the default battery", pd.concat(days, keys=_DAYS), digits=1)


def main() -> None:
    local_rule()
    show("15 April under each control", _with_and_without(_CONTROLS, {}), digits=1)
