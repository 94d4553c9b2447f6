import numpy as np
import pytest

from grids.dss_account import account_of
from grids.dss_files import from_script
from grids.dss_replay import DssReplay
from grids.engines import open_power_flow
from grids.flow import GridError, NoSolution, no_injections
from tests.grids.circuits import original, row_of, street

PROTECTION = {
    "Fuse": "ratedcurrent=30",
    "Relay": "type=current phasecurve=definite phasetrip=60 shots=1",
    "Recloser": "phasetrip=60 groundtrip=500",
}


@pytest.mark.parametrize("kind", PROTECTION)
def test_protection_that_opens_is_named_and_what_it_cuts_off_is_unsupplied(kind):
    script = street(f"New {kind}.guard monitoredobj=Line.street {PROTECTION[kind]}")
    net = from_script(script)
    power_flow = open_power_flow(net)
    end = row_of(net, "end")
    injections_kva = no_injections(net)
    injections_kva[end, 2:4] = [25, 2]
    flow = power_flow.solve(injections_kva)
    assert power_flow.notes == [f"{kind}.guard has opened Line.street. Buses without supply on some phase: end."]
    opens_one_phase = kind == "Fuse"
    assert np.isfinite(flow.vm_pu[end]).tolist() == [opens_one_phase, False, opens_one_phase]
    assert flow.import_kva.real - flow.losses_kw == pytest.approx(6 + 2 if opens_one_phase else 0, abs=1e-3)

    replay = DssReplay(from_script(script))
    for change in power_flow.changes:
        replay.apply(change)
    np.testing.assert_allclose(replay.vm_pu(injections_kva)[:, 1:4], flow.vm_pu, atol=1e-7)


def test_one_open_conductor_stays_open_and_the_others_closed():
    script = street("New Load.dark phases=1 bus1=end.2 kv=0.23 kw=2") + "Open Line.street term=1 cond=2"
    net = from_script(script)
    flow = open_power_flow(net).solve(no_injections(net))
    assert flow.import_kva.real == pytest.approx(original(script).import_kw, abs=1e-4)
    assert net.asymmetric_load["name"].tolist() == ["home"]
    assert any("Load.dark cannot become a home" in note for note in account_of(net).notes)


def test_an_isolated_part_is_unsupplied_and_named():
    net = from_script(street("New Line.lost bus1=isle bus2=skerry units=m\nNew Load.isle bus1=isle kv=0.4 kw=2"))
    power_flow = open_power_flow(net)
    injections_kva = no_injections(net)
    injections_kva[:, 0] = 1
    assert net.bus["name"][power_flow.solve(injections_kva).cut_off].tolist() == ["isle", "skerry"]
    assert any("bus isle, skerry" in note for note in account_of(net).notes)


def test_a_control_that_does_not_settle_is_named_and_a_wider_band_mends_it():
    def script(on_v, off_v):
        return street(f"""New Capacitor.bank bus1=end kv=0.4 kvar=60 states=[0]
New CapControl.hunter capacitor=bank element=Line.street terminal=2 type=voltage ptratio=1 on={on_v} off={off_v}
New RegControl.calm transformer=station winding=2 vreg=230 band=40 ptratio=1""")

    with pytest.raises(GridError, match=r"controls do not settle .*\(CapControl.hunter; widen a band"):
        from_script(script(228, 229))
    net = from_script(script(220, 221))
    injections_kva = no_injections(net)
    injections_kva[row_of(net, "end"), 1] = 12
    power_flow = open_power_flow(net)
    with pytest.raises(NoSolution, match=r"\(CapControl.hunter;"):
        power_flow.solve(injections_kva)
    assert power_flow.solve(0 * injections_kva).solved
    assert open_power_flow(from_script(script(220, 235))).solve(injections_kva).solved
