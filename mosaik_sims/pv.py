"""The PV simulator."""

import numpy as np

from mosaik_sims._base import needs
from mosaik_sims._base.generator import PLANT_PORTS, PlantSimulator
from mosaik_sims._base.ports import Model, required
from mosaik_sims.models.clock import FloatArray
from mosaik_sims.models.generation import Exposure, PVArrays, PVSpec

__all__ = ["PVSimulator"]

_SKY = (
    required("GHI[W/m2]", "ghi_w_m2", "Global horizontal irradiance."),
    required("DNI[W/m2]", "dni_w_m2", "Direct normal irradiance."),
    required("DHI[W/m2]", "dhi_w_m2", "Diffuse horizontal irradiance."),
    required("T_air[degC]", "temp_air_c", "Air temperature."),
    required("wind_speed[m/s]", "wind_m_s", "At 10 m."),
    required("sun_zenith[deg]", "zenith_deg", "Apparent."),
    required("sun_azimuth[deg]", "azimuth_deg", "180 is south."),
)


class PVSimulator(PlantSimulator[PVSpec]):
    SPEC = PVSpec
    MODELS = (
        Model(
            name="PV",
            meaning="Modules and their inverter.",
            ports=(*_SKY, *PLANT_PORTS),
            params=("name", *PVSpec.model_fields),
        ).needing(*needs.from_weather(_SKY), *needs.to_bus("gen")),
    )

    def prepare(self) -> None:
        super().prepare()
        self._arrays = PVArrays(self.specs)

    def available_kw(self, inputs: dict[str, FloatArray]) -> FloatArray:
        if not inputs["ghi_w_m2"].any():  # the night needs no model
            return np.zeros(len(self.specs))
        # The model takes plants by times, and a step is one time.
        exposure = Exposure(**{port.field: inputs[port.field][:, None] for port in _SKY})
        return self._arrays.available_kw(exposure)[:, 0]
