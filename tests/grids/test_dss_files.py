import pytest

from grids import dss_script
from grids.dss_account import account_of
from grids.dss_files import from_file, from_script, script_of
from grids.engines import open_power_flow
from grids.flow import GridError, no_injections
from tests.grids.circuits import STEADY, circuit, four_wire, original, street, with_homes

GEOMETRY = """
New WireData.wire rac=0.3 gmrac=0.5 diam=1.4 runits=km gmrunits=cm radunits=cm
New LineGeometry.pole nconds=1 nphases=1 cond=1 wire=wire x=0 h=8 units=m
Set EarthModel=Carson
New Line.spur phases=1 bus1=end.2 bus2=farm.2 geometry=pole length=400
Set EarthModel=Deri
New Load.farm phases=1 bus1=farm.2 kv=0.23 kw=9 pf=0.95 vminpu=0.5
"""
REGULATOR = "New RegControl.avr transformer=station winding=2 vreg=240 band=2 ptratio=1\n"
GENERATORS = """
New PVSystem.roof phases=1 bus1=end.2 kv=0.23 pmpp=5 kva=6
New Generator.wind_1 bus1=bar kv=0.4 kw=20 kva=22
New Generator.windsor_diesel bus1=bar kv=0.4 kw=3 pf=1
New XYCurve.droop npts=2 xarray=[0.5 1.5] yarray=[1 -1]
New InvControl.vars mode=voltvar vvc_curve1=droop deltaq_factor=0.5
New Monitor.roof element=PVSystem.roof
"""


@pytest.mark.parametrize(
    "script",
    [
        street() + "Set LoadMult=0.4 Year=5",
        street("New Generator.chp bus1=end kv=0.4 kw=8") + "Set GenMult=0.5",
        street(GEOMETRY),
        street(
            "New Transformer.own buses=[mv own.1.2.3.4] conns=[delta wye] kvs=[11 0.4] wdg=2 rneut=0.5\n"
            f"New Load.no.7 phases=1 bus1=own.1 kv=0.23 kw=3 {STEADY}"
        ),
        street(REGULATOR) + "Solve\nSet ControlMode=Off",
        street("New Reactor.shunt bus1=end kv=0.4 kvar=5 rp=200\nNew Fault.leak phases=1 bus1=end.3 r=100"),
        street(f"New Capacitor.series bus1=end bus2=far kv=0.4 kvar=900\nNew Load.far bus1=far kv=0.4 kw=9 {STEADY}"),
        circuit(
            "New AutoTrans.step buses=[mv low] conns=[series wye] kvs=[11 6.6] kvas=[900 900]\n"
            f"New Load.works bus1=low kv=6.6 kw=300 {STEADY}",
            "6.6",
        ),
    ],
    ids=[
        "multipliers",
        "genmult",
        "earth model",
        "rneut",
        "frozen taps",
        "shunts",
        "series capacitor",
        "autotransformer",
    ],
)
def test_what_opendss_does_not_save_or_count_is_kept(script):
    expected = original(script)
    _, flow = with_homes(script)
    assert flow.import_kva.real == pytest.approx(expected.import_kw, rel=1e-5)
    assert flow.losses_kw == pytest.approx(expected.losses_kw, rel=1e-4)
    assert flow.supplied.all()


@pytest.mark.parametrize("setting", ["LoadModel=Admittance", "CktModel=Positive"])
def test_a_setting_under_which_homes_cannot_draw_their_power_is_refused(setting):
    with pytest.raises(GridError, match=f"Set {setting}"):
        from_script(f"{street()}Set {setting}")


def test_the_guard_names_the_element_that_a_lost_setting_changes(monkeypatch):
    monkeypatch.setattr(dss_script, "KEPT_SETTINGS", ())
    with pytest.raises(GridError, match=r"Load.home draws 6 kW .* not 3 kW"):
        from_script(street() + "Set LoadMult=0.5")


def test_the_guard_names_a_load_whose_terminals_no_home_can_have_and_its_advice_mends_that():
    with pytest.raises(GridError, match=r"Load.shed is on end.1.0.* its own bus behind a short line"):
        from_script(four_wire(more=f"New Load.shed phases=1 bus1=end.1 kv=0.23 kw=1 {STEADY}"))
    mended = four_wire(
        more="New Line.short phases=1 bus1=end.1 bus2=shed.1 length=1 units=m\n"
        f"New Load.shed phases=1 bus1=shed.1 kv=0.23 kw=1 {STEADY}"
    )
    assert with_homes(mended)[1].losses_kw == pytest.approx(original(mended).losses_kw, rel=1e-4)


def test_a_star_without_a_neutral_is_named_and_a_delta_mends_it():
    def script(conn):
        return street(f"""New Transformer.mill buses=[mv mill] conns=[delta delta] kvs=[11 0.4]
New Load.mill bus1=mill kv=0.4 kw=20 pf=0.95 conn={conn}""")

    with pytest.raises(GridError, match=r"Load.mill is in wye.* conn=delta"):
        from_script(script("wye"))
    assert with_homes(script("delta"))[1].import_kva.real == pytest.approx(original(script("delta")).import_kw)


def test_a_source_of_another_frequency_is_refused():
    with pytest.raises(GridError, match="no voltage at 60 Hz"):
        from_script(street("Edit Vsource.source frequency=50"))


def test_a_script_reads_from_its_folders_and_writes_into_none(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    parts = tmp_path / "Feeder (old)"
    parts.mkdir()
    (parts / "Grid.DSS").write_text(street() + "Solve\nExport Voltages ! für später\n", encoding="cp1252")
    (parts / "day.csv").write_text("0.5\n1\n")
    (parts / "curve.csv").write_text("0, 0.8\n2, 0.9\n")
    (parts / "xy.csv").write_text("end, 3, 4\n")
    master = tmp_path / "master.dss"
    master.write_text(f"""/* not run:
Redirect nothing.dss */
var @grid=grid.dss
cd "feeder (old)"
comp @grid
New LoadShape.day npts=2 interval=12 mult=(file=day.csv) action=dblsave
New LoadShape.night npts=2 interval=12 csvfile="..\\Feeder (old)\\day.csv"
New XYCurve.efficiency npts=2 csvfile=curve.csv
New PVSystem.roof bus1=end kv=0.4 pmpp=5 kva=5 effcurve=efficiency
Load.home.daily=day
BusCoords xy.csv
New EnergyMeter.head element=Line.street
Set DataPath="{tmp_path}" DemandInterval=yes
Solve mode=daily number=2
exp powers {tmp_path}/powers.csv
Show Voltages
Save Circuit dir=copy
""")
    before = set(tmp_path.rglob("*"))
    net = from_file(master)
    assert set(tmp_path.rglob("*")) == before
    assert net.bus.geo.notna().sum() == 1
    account = account_of(net)
    assert account.uses["Commands"].startswith("Export, Save, Show: skipped")
    assert any("shapes of Load.home are not played" in note for note in account.notes)
    assert any("Mode=Daily is not used" in note for note in account.notes)


def test_an_error_names_the_file_and_its_line(tmp_path):
    (tmp_path / "master.dss").write_text("New Circuit.c\nRedirect lines\n")
    (tmp_path / "lines.dss").write_text("! lines\nNew Line.a bus1=x bus2=y linecode=unknown\n")
    with pytest.raises(GridError, match=r"lines.dss, line 2"):
        from_file(tmp_path / "master.dss")


def test_a_length_without_a_unit_has_that_of_its_impedance_or_of_the_other_lines():
    net = from_script(
        street("""New LineCode.us r1=0.1 x1=0.1 units=kft
New Line.coded bus1=end bus2=x linecode=us length=0.5
New Line.metres bus1=end bus2=y length=20 units=km
New Line.plain bus1=end bus2=z length=0.3""")
    )
    assert net.line.length_km.tolist() == pytest.approx([0.1524, 20, 0.3, 0.2])
    assert "Line.plain has no unit, and is taken in km" in account_of(net).notes[0]


def test_pv_and_wind_are_rows_that_leave_the_circuit_and_other_generators_stay():
    net = from_script(street(GENERATORS))
    rows = net.sgen[["name", "type", "phase", "p_mw", "sn_mva"]].to_numpy().tolist()
    assert rows == [["roof", "PV", "b", 0.005, 0.006], ["wind_1", "WP", "abc", 0.02, 0.022]]
    assert open_power_flow(net).solve(no_injections(net)).element_kva["sgen"][1].real == pytest.approx(20)
    net.sgen = net.sgen.iloc[:0]
    stored = from_script(script_of(net))
    assert open_power_flow(stored).solve(no_injections(stored)).other_kw == pytest.approx(6 - 3)
    account = account_of(net)
    assert set(account.uses) >= {"PVSystem", "Generator", "InvControl", "Monitor", "XYcurve", "Line", "Settings"}
    notes = " ".join(account.notes)
    assert "Generator.windsor_diesel: kept as given" in notes
    assert "InvControl.vars is disabled" in notes
    assert "6 kW of the circuit's loads did not become homes" in notes
