import pytest

from mosaik_sims import InputError, SimulationError
from tests.support import world

SIMULATORS = {
    "Household": "mosaik_sims.household:HouseholdSimulator",
    "Weather": "mosaik_sims.weather:WeatherSimulator",
}


def run_home(time_resolution=1.0, step_s=60, setpoint=None, weather=True, **home):
    """An hour of one home: its meter and its first device's power, by step. `setpoint` gives that device's inputs."""
    seen = {}
    ticks = round(step_s / time_resolution)
    with world(time_resolution=time_resolution, **SIMULATORS) as w:
        entity = w.start("Household", step_size=ticks).Home(**home)
        device = entity.children[0]
        if weather:
            w.connect(w.start("Weather", step_size=ticks).Zone(), entity, "T_air[degC]", "GHI[W/m2]")
        sink = w.start("Probe", step_size=ticks, seen=seen).Probe()
        w.connect(entity, sink, "E[kWh]")
        w.connect(device, sink, "P[MW]")
        for port, value in (setpoint or {}).items():
            source = w.start("Probe", step_size=ticks, script=lambda *_, value=value: [value]).Probe()
            w.connect_one(source, device, "value", port)
        w.run(until=round(3600 / time_resolution), print_progress=False)
    return [{attr: value for (_, attr), value in values.items()} for values in seen.values()]


def test_durations_follow_the_time_resolution_and_long_steps_keep_the_energy():
    def energy_kwh(time_resolution, step_s):
        half_an_hour = {"P_set[MW]": 0.004, "valid_until[s]": 1800.0}
        home = {"battery": {"soc": 0.2}, "annual_kwh": 0.0}
        return run_home(time_resolution, step_s, setpoint=half_an_hour, **home)[-1]["E[kWh]"]

    by_second = energy_kwh(time_resolution=1.0, step_s=60)
    by_minute = energy_kwh(time_resolution=60.0, step_s=60)
    by_slot = energy_kwh(time_resolution=1.0, step_s=900)
    assert by_second == by_minute == pytest.approx(by_slot)
    assert by_second == pytest.approx(2)


def test_a_lapsed_setpoint_gives_way_to_the_local_rule():
    powers_mw = [step["P[MW]"] for step in run_home(setpoint={"P_set[MW]": 0.002, "valid_until[s]": 120.0}, battery={})]
    assert powers_mw[:2] == [0.002, 0.002]
    assert max(powers_mw[2:]) < 0  # it covers the base load


def test_a_chps_ports_count_generation():
    assert run_home(setpoint={"P_set[MW]": 0.001, "valid_until[s]": None}, chp={})[0]["P[MW]"] == 0.001


def test_bad_parameters_and_missing_weather_are_named():
    with pytest.raises(InputError, match=r"battery.soc = 80 must be at most 1. For 80%, write 0.8"):
        run_home(battery={"soc": 80})
    with pytest.raises(SimulationError, match=r"nothing feeds Home-0.T_air\[degC\]"):
        run_home(weather=False, battery={})
