"""The wind simulator."""

import numpy as np

from mosaik_sims._base import needs
from mosaik_sims._base.generator import PLANT_PORTS, PlantSimulator
from mosaik_sims._base.ports import Model, required
from mosaik_sims.models.clock import FloatArray
from mosaik_sims.models.generation import WindSpec, wind_power_kw

__all__ = ["WindSimulator"]

_WIND = required("wind_speed[m/s]", "wind_m_s", "At 10 m.")


class WindSimulator(PlantSimulator[WindSpec]):
    SPEC = WindSpec
    MODELS = (
        Model(
            name="Wind",
            meaning="A turbine and its inverter.",
            ports=(_WIND, *PLANT_PORTS),
            params=("name", *WindSpec.model_fields),
        ).needing(*needs.from_weather([_WIND]), *needs.to_bus("gen")),
    )

    def available_kw(self, inputs: dict[str, FloatArray]) -> FloatArray:
        speeds_m_s = inputs["wind_m_s"]
        return np.array([wind_power_kw(spec, speeds_m_s[row]) for row, spec in enumerate(self.specs)])
