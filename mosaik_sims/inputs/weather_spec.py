"""The settings of the weather."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from mosaik_sims.inputs.options import TableOptions
from mosaik_sims.models.settings import NonNegative


def _one_or_several(source: Any) -> Any:
    """Words the fault once, where pydantic would have one for each of the two types."""
    names = source if isinstance(source, list) else [source]
    if not names or not all(isinstance(name, str) for name in names):
        raise ValueError(f"{source!r} must be text in quotes, or a list of files.")
    return names[0] if len(names) == 1 else names


class WeatherSpec(TableOptions):
    source: Annotated[str | list[str], BeforeValidator(_one_or_several)] = "dwd:4"
    """dwd:1 to dwd:15, tmy3:greensboro, tmy3:sandpoint, or a file: EPW, TMY3, DWD, PVGIS, NSRDB, Open-Meteo or a
    table. Or a list of tables or DWD station files, which each hold some of the variables."""
    variation: bool = True
    """Lays synthetic clouds and gusts over records coarser than five minutes."""
    fitted_clouds: bool = True
    """The synthetic clouds have the ramps of measured days. Otherwise they are rougher, and the same everywhere."""
    local_clouds: bool = True
    """In a study, fitted clouds differ between PV plants as their distance grows."""
    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
    """For a file that does not say; north is positive."""
    longitude: Annotated[float, Field(ge=-180, le=180)] | None = None
    """For a file that does not say; east is positive."""
    columns: dict[str, str] = Field(default_factory=dict)
    """A table's headers for ghi, dhi, temp_air, wind_speed and cloud, where they are not plain."""
    wind_m_s: NonNegative | None = None
    """A constant speed for a table that has none."""

    @property
    def sources(self) -> list[str]:
        return [self.source] if isinstance(self.source, str) else self.source

    @property
    def name(self) -> str:
        """For messages."""
        return " + ".join(self.sources)

    @property
    def is_file(self) -> bool:
        return len(self.sources) > 1 or not self.name.startswith(("dwd:", "tmy3:"))
