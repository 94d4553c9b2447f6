"""Exported tables, read back with pandas and openpyxl."""

import numpy as np
import openpyxl
import pandas as pd

from tests.support import command, hours, simulate


def test_exports_hold_the_numbers_and_keep_text_as_text(tmp_path):
    name = "=HYPERLINK(1)"
    result = simulate(tmp_path / "run", ["local"], hours(0.5) | {"aggregators": {"by": "list", "members": {name: [3]}}})
    for kind in ("csv", "xlsx"):
        assert command("export", result.folder, "--format", kind, "--tables", "system,aggregators")[0] == 0
    np.testing.assert_allclose(
        pd.read_csv(result.folder / "csv/local/system.csv").import_kw, result["local"].system.import_kw
    )
    assert pd.read_csv(result.folder / "csv/local/aggregators.csv").aggregator[0] == f"'{name}"
    workbook_kw = pd.read_excel(result.folder / "xlsx/local.xlsx", "system").import_kw
    np.testing.assert_allclose(workbook_kw, result["local"].system.import_kw)
    cell = openpyxl.load_workbook(result.folder / "xlsx/local.xlsx")["aggregators"]["B2"]
    assert (cell.value, cell.data_type) == (name, "s")
    assert command("export", result.folder)[0] == 2  # it would replace the first
