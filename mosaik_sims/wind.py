"""The wind simulator."""

import numpy as np

from mosaik_sims._base.generator import PLANT_PORTS, PlantSimulator
from mosaik_sims._base.ports import Model, required
from mosaik_sims.models.clock import FloatArray
from mosaik_sims.models.generation import WindSpec, wind_power_kw

__all__ = ["WindSimulator"]

_PORTS = (required("wind_speed[m/s]", "wind_m_s", "At 10 m."), *PLANT_PORTS)


class WindSimulator(PlantSimulator):
    SPEC = WindSpec
    MODELS = (Model("Wind", "A turbine and its inverter.", _PORTS, ("name", *WindSpec.model_fields)),)

    def available_kw(self, inputs: dict[str, FloatArray]) -> FloatArray:
        return np.array(list(map(wind_power_kw, self.specs, inputs["wind_m_s"])))
