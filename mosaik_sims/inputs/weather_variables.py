"""What every reader of a weather file returns, and the variables in it."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from mosaik_sims.inputs import units
from mosaik_sims.inputs.units import Quantity


@dataclass(frozen=True, kw_only=True)
class FileWeather:
    """What a file says. The defaults describe a typical year of hourly values from midnight on 1 January."""

    # A mean for each interval, or None where the file lacks the variable.
    ghi_w_m2: ArrayLike | None
    dhi_w_m2: ArrayLike | None
    temp_air_c: ArrayLike
    wind_m_s: ArrayLike
    cloud_octas: ArrayLike | None = None

    latitude: float | None = None
    longitude: float | None = None
    utc_offset_h: float = 0  # of the site's standard time, in which a typical year starts
    timezone: str | None = None  # by default a fixed offset: that one, or if it is 0 the longitude's
    start_s: float | None = None  # since 1970

    # As in `WeatherRecord`.
    step_s: int = 3600
    typical: bool = True
    solar_time: bool = False
    irradiance_shift_s: float = 0.0
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Variable:
    key: str  # under the setting `columns`
    field: str  # in `FileWeather`, and among a record's `Readings`
    quantity: Quantity
    default_unit: str | None  # of a table's column that names none
    lowest: float  # plausible value
    highest: float
    headers: str  # a pattern for the names of columns that mean it
    may_have_gaps: bool = False


VARIABLES = (
    Variable(
        key="ghi",
        field="ghi_w_m2",
        quantity=units.IRRADIANCE,
        default_unit="W/m2",
        lowest=-50,
        highest=1800,
        headers=r"ghi|g\(h\)|global.*|irradiance|globalstrahlung",
    ),
    Variable(
        key="dhi",
        field="dhi_w_m2",
        quantity=units.IRRADIANCE,
        default_unit="W/m2",
        lowest=-50,
        highest=1200,
        headers=r"dhi|gd\(h\)|diffus.*",
    ),
    Variable(
        key="temp_air",
        field="temp_air_c",
        quantity=units.TEMPERATURE,
        default_unit="degC",
        lowest=-70,
        highest=65,
        headers=r"temp.*|t2m|t.air|air.temp.*|lufttemp.*",
    ),
    Variable(
        key="wind_speed",
        field="wind_m_s",
        quantity=units.SPEED,
        default_unit="m/s",
        lowest=0,
        highest=90,
        headers=r"wind|wind.?speed.*|ws10m|windgeschw.*",
    ),
    Variable(
        key="cloud",
        field="cloud_octas",
        quantity=units.CLOUD,
        default_unit=None,  # octas, tenths and percent are all common
        lowest=0,
        highest=9,
        headers=r"cloud.?(cover)?",
        may_have_gaps=True,  # the weather model fills them from the irradiance
    ),
)
