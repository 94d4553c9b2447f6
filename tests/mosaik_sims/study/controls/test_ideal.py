"""`ideal` through the plant and the AC power flow."""

from tests.support import hours, simulate

NO_STORES = {f"homes.{kind}.share": 0 for kind in ("battery", "heat_pump", "chp", "ev", "water_heater", "pv")}


def test_a_plant_outside_homes_is_curtailed_to_the_edge_of_the_band_even_without_stores(tmp_path):
    plant = {"pv": [{"peak_kw": 300}], "wind": [], "grid.vm_max_pu": 1.01}
    scores = simulate(tmp_path, ["local", "ideal"], hours(0.5, "2025-06-15T12:00", 0.25) | NO_STORES | plant).scores
    assert scores.vm_10min_max_pu["local"] > 1.012
    assert 1.009 < scores.vm_10min_max_pu["ideal"] <= 1.01
    assert scores.curtailed_kwh["ideal"] > 0 and scores.fallbacks["ideal"] == 0


def test_it_holds_the_band_on_the_phases_that_a_home_does_not_use(tmp_path):
    unbalanced = {"grid.phases": 3, "grid.vm_max_pu": 1.004, "homes.pv.share": 1}
    scores = simulate(tmp_path, ["local", "ideal"], hours(1, "2025-06-15T12:00", 0.5) | unbalanced).scores
    assert scores.vm_10min_max_pu["ideal"] <= 1.004 < scores.vm_10min_max_pu["local"]
