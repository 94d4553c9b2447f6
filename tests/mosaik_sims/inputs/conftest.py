import pytest

from mosaik_sims.inputs.options import TableSpec
from mosaik_sims.inputs.table import read_series
from mosaik_sims.inputs.units import POWER
from tests.mosaik_sims.inputs.meter_exports import BERLIN


@pytest.fixture
def read(tmp_path):
    def read_table(table, quantity=POWER, single=False, **options):
        path = tmp_path / "export.csv"
        path.write_text(table if isinstance(table, str) else table.to_csv(index=False), encoding="utf-8")
        return read_series(TableSpec(file=str(path), **options), quantity, BERLIN, 100, single)

    return read_table
