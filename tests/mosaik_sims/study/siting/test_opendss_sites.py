import pytest

import mosaik_sims
from grids.dss_files import from_script
from mosaik_sims.study.scenario.homes import HomesSection
from mosaik_sims.study.siting.sites import take_sites
from tests.grids.circuits import centre_tap, circuit, street
from tests.support import hours, simulate

TWO_SERVICES = circuit(
    f"""{centre_tap("north", 1)}{centre_tap("south", 3)}
New Load.north phases=2 bus1=north_house.1.2 kv=0.208 kw=6
New Load.south phases=1 bus1=south_house.1.2 kv=0.24 kw=7
New PVSystem.barn phases=1 bus1=south.1.2 kv=0.24 pmpp=3 kva=3""",
    "0.208",
)


def run(tmp_path, script, control, settings):
    (tmp_path / "circuit.dss").write_text(script)
    settings = hours(0.5, "2025-07-10T12:00") | {"grid.source": str(tmp_path / "circuit.dss")} | settings
    return simulate(tmp_path / "result", [control], settings)


def test_every_bus_is_filled_on_the_connections_that_it_is_wired_for():
    net = from_script(
        street(f"""{centre_tap()}
New Line.spur phases=1 bus1=end.2 bus2=farm.2 length=0.1 units=km
New Transformer.mill buses=[mv mill] conns=[delta delta] kvs=[11 0.4]""").replace("Bases=[", "Bases=[0.208 ")
    )
    phases = {}
    for site in take_sites(net, HomesSection(fill=True)):
        phases.setdefault(net.bus["name"][site.bus], []).append(site.phase)
    wye = ["a", "b", "c"]
    across = ["ab"]
    assert phases == {
        "end": wye,
        "bar": wye,
        "farm": ["b"],
        "mill": ["ab", "bc", "ca"],
        "pole": across,
        "pole_house": across,
    }


def test_the_hierarchy_runs_on_split_phase_services_with_the_default_turbine_and_their_own_pv(tmp_path):
    result = run(tmp_path, TWO_SERVICES, "hierarchy", {"time.step_s": 300})
    assert result["hierarchy"].homes.home.nunique() == 2
    assert result.scores.fallbacks.sum() == 0
    assert 0.95 < result.scores.vm_min_pu.item() < result.scores.vm_max_pu.item() < 1.05
    assert result["hierarchy"].system.other_kw.abs().max() < 1e-6
    assert mosaik_sims.verify(result).ok.all()


@pytest.mark.parametrize(("connection", "unsupplied_homes"), [("auto", 1), ("three", 2)])
def test_a_blown_fuse_leaves_the_homes_on_its_phase_unsupplied(tmp_path, connection, unsupplied_homes):
    script = street("""New Load.next phases=1 bus1=end.2 kv=0.23 kw=1
New Fuse.main monitoredobj=Line.street ratedcurrent=40
New Load.works phases=1 bus1=end.1 kv=0.23 kw=16 pf=1 vminpu=0.5
New Generator.chp phases=1 bus1=end.1 kv=0.23 kw=2 pf=1 vminpu=0.5""").replace("kw=6", "kw=0.01")
    settings = {"time.step_s": 900, "homes.connection": connection, "homes.annual_kwh": 100_000, "homes.spread": 0}
    result = run(tmp_path, script, "local", settings | {"wind": [], "homes.pv.share": 0})
    tables = result["local"]
    assert tables.indicators.unsupplied_homes.max() == unsupplied_homes
    assert tables.events.text.str.contains("Fuse.main has opened Line.street").any()
    assert mosaik_sims.verify(result).ok.all()
