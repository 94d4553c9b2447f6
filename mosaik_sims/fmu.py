"""A simulator for co-simulation FMUs of FMI 2, through FMPy."""

import shutil
from pathlib import Path
from typing import Any

import mosaik_api_v3

from mosaik_sims.errors import InputError

__all__ = ["FMUSimulator"]


class FMUSimulator(mosaik_api_v3.Simulator):
    """Start it with `fmu`, a path. The model `FMU` has the real inputs and outputs as attributes, and the real
    parameters as its own. Outputs are those at the end of the step."""

    def __init__(self) -> None:
        super().__init__({"api_version": "3.0", "type": "time-based", "models": {}})
        self._instances: dict[str, Any] = {}
        self._folder: str | None = None

    def init(self, sid: str, time_resolution: float = 1.0, fmu: str = "", step_size: int = 60) -> dict[str, Any]:
        try:
            import fmpy
        except ImportError:
            raise InputError('FMPy is not installed. In the clone, run: pip install ".[fmu]"') from None
        if not Path(fmu).is_file():
            raise InputError(f"{sid}: fmu = {fmu!r} is no file. Give the path of a .fmu.")
        self._description = fmpy.read_model_description(fmu)
        if self._description.fmiVersion != "2.0" or not self._description.coSimulation:
            raise InputError(f"{fmu} is no co-simulation FMU of FMI 2.0. Export it as one.")
        self._folder, self._step_size, self._time_resolution = fmpy.extract(fmu), step_size, time_resolution
        reals = [variable for variable in self._description.modelVariables if variable.type == "Real"]
        self._references = {variable.name: variable.valueReference for variable in reals}
        params = [variable.name for variable in reals if variable.causality == "parameter"]
        attrs = [variable.name for variable in reals if variable.causality in ("input", "output")]
        self.meta["models"]["FMU"] = {"public": True, "params": params, "attrs": attrs}
        return self.meta

    def create(self, num: int, model: str, **params: float) -> list[dict[str, str]]:
        from fmpy.fmi2 import FMU2Slave

        eids = [f"{model}-{len(self._instances) + number}" for number in range(num)]
        for eid in eids:
            description = self._description
            instance = FMU2Slave(
                guid=description.guid,
                unzipDirectory=self._folder,
                modelIdentifier=description.coSimulation.modelIdentifier,
                instanceName=eid,
            )
            instance.instantiate()
            instance.setupExperiment(startTime=0.0)
            self._set(instance, params)
            instance.enterInitializationMode()
            instance.exitInitializationMode()
            self._instances[eid] = instance
        return [{"eid": eid, "type": model} for eid in eids]

    def _set(self, instance: Any, values: dict[str, float]) -> None:
        instance.setReal([self._references[name] for name in values], [float(value) for value in values.values()])

    def step(self, time: int, inputs: dict[str, Any], max_advance: int) -> int:
        for eid, instance in self._instances.items():
            self._set(instance, {name: sum(links.values()) for name, links in inputs.get(eid, {}).items()})
            instance.doStep(time * self._time_resolution, self._step_size * self._time_resolution)
        return time + self._step_size

    def get_data(self, outputs: dict[str, list[str]]) -> dict[str, Any]:
        return {
            eid: dict(
                zip(
                    names,
                    self._instances[eid].getReal([self._references[name] for name in names]),
                    strict=True,
                )
            )
            for eid, names in outputs.items()
        }

    def finalize(self) -> None:
        for instance in self._instances.values():
            instance.terminate()
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)
