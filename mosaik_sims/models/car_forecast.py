"""When a car will be at its charger, and what it will drive."""

from dataclasses import dataclass

from mosaik_sims.models.clock import FloatArray
from mosaik_sims.models.devices.ev_driver import Driver, driving_profile
from mosaik_sims.models.forecast import ForecastMethod


@dataclass(frozen=True)
class CarForecast:
    """Each array has a value for each step."""

    plugged: FloatArray  # 1 or 0
    driving_kw: FloatArray  # in the step of the next plug-in, as the charger learns of it
    driven_kw: FloatArray | None  # in the step in which each trip ends, plugged in or not; only where that is known


def forecast_car(method: ForecastMethod, driver: Driver, now_s: float) -> CarForecast:
    """Only the exact method knows the trips that will really be made."""
    is_exact = method.spec.method == "exact"
    days_touched = int(method.spec.horizon_h // 24) + 2  # a horizon starts and ends within a day
    absences = driver.trips(now_s, days_touched, typical=not is_exact)
    plugged, driving_kw = driving_profile(absences, now_s, method.step_s, method.steps)
    driven_kw = None
    if is_exact:
        _, driven_kw = driving_profile(driver.drives(now_s, days_touched), now_s, method.step_s, method.steps)
    return CarForecast(plugged=plugged, driving_kw=driving_kw, driven_kw=driven_kw)
