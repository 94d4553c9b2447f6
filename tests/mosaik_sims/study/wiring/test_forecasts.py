import numpy as np
import pytest

from mosaik_sims._base import mirror
from mosaik_sims.models.forecast_outlook import Outlook
from mosaik_sims.models.forecast_quantities import BASE_LOAD, SUNLIGHT
from mosaik_sims.study.wiring import links
from tests.support import hours, simulate

SHORT = {"forecast.horizon_h": 2, "operator.window_h": 1, "homes.heat_pump.share": 1.0, "homes.pv.share": 1.0}


def test_controllers_get_erring_datasheets_and_ideal_the_true_ones(tmp_path, monkeypatch):
    def sheets_of(control, error):
        seen = []
        monkeypatch.setattr(mirror, "_datasheet_in", lambda params: seen.append(params["datasheet"]) or read(params))
        settings = hours(0.25) | SHORT | {"datasheets.building_error": error}
        simulate(tmp_path / f"{control}{error}", ["local", control] if control == "ideal" else [control], settings)
        return seen

    read = mirror._datasheet_in
    true = sheets_of("correlation", 0.0)
    assert sheets_of("correlation", 0.1) != true
    assert sorted(map(repr, sheets_of("ideal", 0.1))) == sorted(map(repr, true))


def test_the_last_slot_that_a_forecast_looks_at_is_the_plants(tmp_path, monkeypatch):
    def spy(self, now_s, is_down):
        last = last_step(self, now_s, is_down)
        if len(last) > 1:
            seen[self._history._recall] = last.sum()
        return last

    seen = {}
    last_step = Outlook._last_step
    monkeypatch.setattr(Outlook, "_last_step", spy)
    homes = simulate(tmp_path, ["correlation"], hours(0.5) | SHORT)["correlation"].homes
    first_slot = homes.assign(pv_kw=homes.demand_kw - homes.net_kw).groupby("time")[["pv_kw", "base_kw"]].sum()[:15]
    looked_at = [seen[SUNLIGHT.recall], seen[BASE_LOAD.recall]]
    assert looked_at == pytest.approx(list(first_slot.mean()), rel=1e-4)


def test_the_nowcast_leaves_the_numbers_by_which_faults_draw(tmp_path, monkeypatch):
    numbers = {True: [], False: []}
    for nowcast, seen in numbers.items():
        monkeypatch.setattr(
            links, "faulty_channel", lambda *args, seen=seen: seen.append(args[-1]) if args[1] else None
        )
        simulate(tmp_path / str(nowcast), ["correlation"], hours(0.25) | SHORT | {"forecast.nowcast": nowcast})
    assert numbers[True] and np.array_equal(numbers[True], numbers[False])
