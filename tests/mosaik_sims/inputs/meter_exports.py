"""Tables as meters and markets export them. Each gives the values that were written into it, or advice that does."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mosaik_sims import InputError

BERLIN = "Europe/Berlin"
HOURS = pd.date_range("2025-05-13", periods=24, freq="h", tz=BERLIN)
KW = np.array([3, 2, 2, 3, 1, 4, 9, 12, 6, 4, 5, 3, 8, 5, 4, 6, 2, 11, 17, 13, 14, 7, 5, 3]) / 10


def stamped(times):
    return list(times.strftime("%Y-%m-%d %H:%M"))


def hourly(**columns):
    return pd.DataFrame({"time": stamped(HOURS), **columns})


def long_form(kw_by_meter, times=HOURS, key="meter", **labels):
    """NaN stands for no row."""
    parts = [
        pd.DataFrame({key: meter, **labels, "time": stamped(times), "p [kW]": kw}) for meter, kw in kw_by_meter.items()
    ]
    return pd.concat(parts, ignore_index=True).dropna()


def advice_of(read, table, pattern, **options):
    """The setting that the refusal spells out."""
    with pytest.raises(InputError, match=f"export.csv.*{pattern}") as refusal:
        read(table, **options)
    return tomllib.loads(re.search(r"\w+ = (\{.*\}|\w+)", str(refusal.value))[0])


def assert_holds(series, kw_by_name, start=HOURS[0]):
    assert series.names == list(kw_by_name)
    assert series.times[0] == start
    assert_allclose(series.values, list(kw_by_name.values()), atol=1e-9)


def said(series):
    return " ".join(series.notes)
