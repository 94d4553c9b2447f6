"""The example notebook, as `init` copies it, in a real kernel."""

import nbformat
import pytest
from nbclient import NotebookClient

from tests.support import HAMLET, command, hours

# A kernel's event loop is running, which Dask must not mind.
SWEEP = f"""
settings = {HAMLET | hours(0.5)}
prices = [pd.Series(0.3, index=times, name="price [EUR/kWh]")]
table = mosaik_sims.sweep(vary={{"price.table": prices}}, settings=settings, controls=["local"], workers=1)
assert table.bill_eur.notna().all(), table.error[0]
"""


@pytest.fixture
def notebook(tmp_path):
    assert command("init", tmp_path / "mine.ipynb")[0] == 0
    return nbformat.read(tmp_path / "mine.ipynb", as_version=4)


def test_it_is_listed_and_holds_no_outputs(notebook):
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)
    assert "notebook.ipynb" in command("list")[1]


@pytest.mark.peers
def test_it_runs_to_its_plots_without_a_warning_and_a_sweep_runs_after_it(notebook, tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    notebook.cells.append(nbformat.v4.new_code_cell(SWEEP))
    NotebookClient(notebook, timeout=600).execute(cwd=tmp_path)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [output.get("data", {}) for output in outputs]
    assert sum("application/vnd.plotly.v1+json" in data for data in shown) == 3
    assert any(data.get("text/plain", "").count("100%") == 2 for data in shown)  # the progress of both controls
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
