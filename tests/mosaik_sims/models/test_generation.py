import numpy as np
import pandas as pd
import pvlib
import pytest

from mosaik_sims.inputs.weather import WeatherSpec, read_weather
from mosaik_sims.models.clock import Clock
from mosaik_sims.models.generation import PVSpec, WindSpec, available_series, wind_power_kw
from mosaik_sims.models.weather import Sky, Weather


def model_chain_kw(sky, start_s):
    """pvlib's own chain of models, for the default roof in Greensboro, turned to 230°."""
    system = pvlib.pvsystem.PVSystem(
        surface_tilt=35,
        surface_azimuth=230,
        albedo=0.2,
        module_parameters={"pdc0": 7.5 * 0.9, "gamma_pdc": -0.004},
        inverter_parameters={"pdc0": 6.75 / 0.96},
        temperature_model_parameters={"u0": 25, "u1": 6.84},
    )
    location = pvlib.location.Location(36.1, -79.95)
    chain = pvlib.modelchain.ModelChain(system, location, aoi_model="no_loss", spectral_model="no_loss")
    times = pd.to_datetime(start_s + 30 + 60 * np.arange(len(sky.ghi_w_m2)), unit="s", utc=True)
    columns = {
        "ghi": sky.ghi_w_m2,
        "dni": sky.dni_w_m2,
        "dhi": sky.dhi_w_m2,
        "temp_air": sky.temp_air_c,
        "wind_speed": sky.wind_m_s / 2,
    }
    chain.run_model(pd.DataFrame(columns, times))
    return chain.results.ac.fillna(0)


def test_pv_agrees_with_pvlibs_model_chain():
    weather = Weather(read_weather(WeatherSpec(source="tmy3:greensboro")), 1, variation=False)
    start_s = Clock.starting("2025-03-20", "UTC").start_s
    sky = Sky._make(weather.means(start_s, 60, 2880))
    available = available_series(weather, [PVSpec(azimuth_deg=230.0), PVSpec(area_m2=40.0)])
    tilted_kw, plain_kw = available.means(start_s, 60, 2880)
    np.testing.assert_allclose(tilted_kw, model_chain_kw(sky, start_s), atol=0.04)  # 0.5% of its rating
    np.testing.assert_allclose(plain_kw, 40 * 0.15 * sky.ghi_w_m2 / 1000)


def test_wind_curve_by_hand():
    speeds = np.array([2.9, 3, 8, 12, 25, 25.1])
    assert wind_power_kw(WindSpec(hub_height_m=10.0), speeds) == pytest.approx([0, 0, 30 * 485 / 1701, 30, 30, 0])
    assert wind_power_kw(WindSpec(curve=[[0.0, 0.0], [20.0, 1.0]]), np.array([8.0])) == pytest.approx(
        30 * 8 * 3**0.2 / 20
    )
