"""The units that exports state."""

import pytest
from numpy.testing import assert_allclose

from mosaik_sims import InputError
from mosaik_sims.inputs import files
from mosaik_sims.inputs.options import TableOptions
from mosaik_sims.inputs.table import SharedTables
from mosaik_sims.inputs.units import POWER, PRICE
from tests.mosaik_sims.inputs.meter_exports import (
    BERLIN,
    KW,
    assert_holds,
    hourly,
    said,
)


@pytest.mark.parametrize(
    ("header", "kw"),
    [
        ("KWH/hh (per half hour) ", 2),
        ("energy(kWh/hh)", 2),
        ("Wirkarbeit [kWh/15min]", 4),
        ("kWh used", 1),
        ("Load (W) average", 0.001),
        ("Last in MW, gemessen", 1000),
        ("load [kW] [estimated]", 1),
    ],
)
def test_a_unit_is_found_within_a_name(read, header, kw):
    assert_allclose(read(hourly(**{header: KW / kw})).values, [KW])


@pytest.mark.parametrize("header", ["roof 5 kW south", "kWh per year", "price EUR/kWh", "house W 3"])
def test_what_only_looks_like_a_unit_is_none(read, header):
    with pytest.raises(InputError, match="has no unit"):
        read(hourly(**{header: KW}))


@pytest.mark.parametrize(
    ("header", "per_kwh", "is_euro"),
    [
        ("Nord [€/MWh] Originalauflösungen", 1e-3, True),
        ("Preis in Cent/kWh", 0.01, True),
        ("price (p/kWh)", 0.01, False),
        ("Unit rate (GBp/kWh) inc VAT", 0.01, False),
        ("price (GBP/kWh)", 1, False),
        ("LMP $/MWh", 1e-3, False),
        ("price_dkk_per_mwh", 1e-3, False),
        ("pris [öre/kWh]", 0.01, False),
        ("Tarif [Rp./kWh]", 0.01, False),
    ],
)
def test_a_price_stays_in_its_currency_in_the_main_unit(read, header, per_kwh, is_euro):
    series = read(hourly(**{header: KW}), PRICE)
    assert_allclose(series.values, [KW * per_kwh])
    assert ("then means that currency" in said(series)) != is_euro


def test_no_one_unit_is_advised_and_none_that_is_off_is_taken(read):
    with pytest.raises(InputError, match=r"no unit.*EUR/kWh, ct/kWh or EUR/MWh"):
        read(hourly(price=10 * KW), PRICE)
    with pytest.raises(InputError, match="is per MWh, but `unit` is EUR/kWh"):
        read(hourly(**{"price (thalers/MWh)": KW}), PRICE, unit="EUR/kWh")
    with pytest.raises(InputError, match="p/kWh, but `unit` is EUR/kWh"):
        read(hourly(**{"price p/kWh": KW}), PRICE, unit="EUR/kWh")


def test_a_market_with_an_empty_zone_and_a_unit_above_the_header(read):
    frame = hourly(**{"North [€/MWh] original": 100 * KW, "South [€/MWh] original": "-"})
    for options in ({}, {"column": "North"}):
        assert_allclose(read(frame, PRICE, single=True, **options).values, [KW / 10])
    assert_holds(read("# Units: output in W\n" + hourly(output=1000 * KW).to_csv(index=False)), {"output": KW})


def test_shared_tables_tell_quantities_apart(tmp_path):
    hourly(p_kw=KW).to_csv(tmp_path / "a.csv", index=False)
    tables = SharedTables()
    settings = {"file": str(tmp_path / "a.csv")}
    assert tables.read(settings, POWER, BERLIN) is tables.read(settings, POWER, BERLIN)
    with pytest.raises(InputError, match="has no unit"):
        tables.read(settings, PRICE, BERLIN)


def test_cells_are_kept_as_written_with_their_preamble(tmp_path):
    (tmp_path / "a.csv").write_text("# survey\nElm Road\nmeter,date\n007,2025-05-13\n")
    cells = files.read_cells(tmp_path / "a.csv", TableOptions())
    assert cells.frame.to_dict("index") == {4: {"meter": "007", "date": "2025-05-13"}}
    assert cells.preamble == ("# survey", "Elm Road")
