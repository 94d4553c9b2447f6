"""What every reader of a weather file returns, and the variables in it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from mosaik_sims._account import Entry
from mosaik_sims.inputs import weather_units
from mosaik_sims.inputs.weather_units import Measure
from mosaik_sims.models.clock import BoolArray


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
    utc_offset_h: float = 0  # of the rows' clock, in which a typical year starts
    site_offset_h: float | None = None  # of the site's standard time, where a header gives it
    timezone: str | None = None  # that the file or the settings name
    start_s: float | None = None  # since 1970

    uses: Mapping[str, str | None] = field(default_factory=dict)  # a published format's columns, and their variables

    # Of tables.
    is_table: bool = False
    zone_is_assumed: bool = False  # neither the file nor the settings tell the rows' clock
    written_offset_s: float | None = None  # from UTC, as the first row has it
    irradiance_unit_is_assumed: bool = False
    irradiance_gaps: BoolArray | None = None  # intervals without a reading, which were interpolated

    # As in `WeatherRecord`.
    step_s: int = 3600
    typical: bool = True
    solar_time: bool = False
    irradiance_shift_s: float = 0.0
    notes: tuple[str, ...] = ()
    account: tuple[Entry, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Variable:
    key: str  # under the setting `columns`
    field: str  # in `FileWeather`, and among a record's `Readings`
    label: str
    measure: Measure
    default_unit: str | None  # of a table's column that names none
    lowest: float  # plausible value
    highest: float
    headers: tuple[str, ...]  # patterns for the `words` of the columns that mean it, the surest first
    unlike: str  # a word that makes such a column something else
    may_have_gaps: bool = False

    def rank_of(self, header: str) -> int | None:
        """The number of the first pattern that the header fits, if it means this variable."""
        name = self.measure.split(header).name
        if re.search(rf"\b(?:{self.unlike}|{_ABOUT_A_VALUE})\b", name):
            return None
        return next((rank for rank, pattern in enumerate(self.headers) if re.fullmatch(pattern, name)), None)


_ABOUT_A_VALUE = r"flags?|quality|qc|source|uncert\w*|std|stdev|units?"
_NOT_ON_THE_HORIZONTAL = r"tilt\w*|poa|plane|inclined|normal|clear ?sky|accumulated|fraction"

VARIABLES = (
    Variable(
        key="ghi",
        field="ghi_w_m2",
        label="global irradiance",
        measure=weather_units.IRRADIANCE,
        default_unit="W/m2",
        lowest=-50,
        highest=1800,
        headers=(
            r"ghi|g h|global.*|irradiance",
            r"shortwave radiation(?!.*instant).*",
            r"(ghi|irradiance) .*|(shortwave|solar) ?(radiation|irradiance).*",
        ),
        unlike=_NOT_ON_THE_HORIZONTAL,
    ),
    Variable(
        key="dhi",
        field="dhi_w_m2",
        label="diffuse irradiance",
        measure=weather_units.IRRADIANCE,
        default_unit="W/m2",
        lowest=-50,
        highest=1200,
        headers=(r"dhi|gd h|diffus(?!.*instant).*", r"dhi .*|diffus.*"),
        unlike=_NOT_ON_THE_HORIZONTAL,
    ),
    Variable(
        key="temp_air",
        field="temp_air_c",
        label="air temperature",
        measure=weather_units.TEMPERATURE,
        default_unit="degC",
        lowest=-70,
        highest=65,
        headers=(
            r"temp air|temperature 2 ?m",
            r"temp.*|t2 ?m|t.air|air.temp.*|lufttemp.*",
            r"tair|t amb|airtemp.*|(ambient|outdoor|outside|dry ?bulb) ?temp.*|au(ß|ss)entemp.*",
        ),
        unlike=r"dew\w*|wet\w*|module|cell|panel|soil|water|indoor|room|apparent|feels?",
    ),
    Variable(
        key="wind_speed",
        field="wind_m_s",
        label="wind speed",
        measure=weather_units.SPEED,
        default_unit="m/s",
        lowest=0,
        highest=90,
        headers=(r"wind ?speed 10 ?m", r"wind|wind.?speed.*|ws10 ?m|windgeschw.*", r"wspd|wind (\d+ ?m|bft|beaufort)"),
        unlike=r"gusts?|dir|direction",
    ),
    Variable(
        key="cloud",
        field="cloud_octas",
        label="cloud cover",
        measure=weather_units.CLOUD,
        default_unit=None,  # octas, tenths and percent are all common
        lowest=0,
        highest=9,
        headers=(r"cloud.?(cover)?|cloud", r"total cloud ?cover|cloud ?cover total|cloudiness|bedeckung\w*"),
        unlike=r"low|mid|high",
        may_have_gaps=True,  # the weather model fills them from the irradiance
    ),
)
LABELS = {variable.key: variable.label for variable in VARIABLES}
