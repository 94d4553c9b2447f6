"""A simulator for co-simulation FMUs of FMI 2, through FMPy."""

import shutil
from pathlib import Path
from typing import Any

import mosaik_api_v3

from mosaik_sims import _defaults
from mosaik_sims.errors import InputError

__all__ = ["FMUSimulator"]


class FMUSimulator(mosaik_api_v3.Simulator):
    """Start it with `fmu`, a path. The model `FMU` has the real inputs and outputs as attributes, and the real
    parameters as its own. Outputs are those at the end of the step."""

    def __init__(self) -> None:
        super().__init__({"api_version": "3.0", "type": "time-based", "models": {}})
        self._instances: dict[str, Any] = {}  # FMPy's, by eid
        self._folder: str | None = None  # into which the FMU is unpacked

    def init(
        self, sid: str, time_resolution: float = 1.0, fmu: str = "", step_size: int = _defaults.STEP_S
    ) -> dict[str, Any]:
        try:
            import fmpy  # an optional library
        except ImportError:
            raise InputError('FMPy is not installed. In the clone, run: pip install ".[fmu]"') from None
        if not Path(fmu).is_file():
            raise InputError(f"{sid}: fmu = {fmu!r} is no file. Give the path of a .fmu.")
        self._description = fmpy.read_model_description(fmu)
        if self._description.fmiVersion != "2.0" or not self._description.coSimulation:
            raise InputError(f"{fmu} is no co-simulation FMU of FMI 2.0. Export it as one.")
        self._folder = fmpy.extract(fmu)
        self._step_size = step_size
        self._time_resolution = time_resolution

        reals = [variable for variable in self._description.modelVariables if variable.type == "Real"]
        self._references = {variable.name: variable.valueReference for variable in reals}
        params = [variable.name for variable in reals if variable.causality == "parameter"]
        attrs = [variable.name for variable in reals if variable.causality in ("input", "output")]
        self.meta["models"]["FMU"] = {"public": True, "params": params, "attrs": attrs}
        return self.meta

    def create(self, num: int, model: str, **params: float) -> list[dict[str, str]]:
        entities = []
        for _ in range(num):
            eid = f"{model}-{len(self._instances)}"
            self._instances[eid] = self._start_instance(eid, params)
            entities.append({"eid": eid, "type": model})
        return entities

    def _start_instance(self, name: str, params: dict[str, float]) -> Any:
        from fmpy.fmi2 import FMU2Slave  # an optional library

        instance = FMU2Slave(
            guid=self._description.guid,
            unzipDirectory=self._folder,
            modelIdentifier=self._description.coSimulation.modelIdentifier,
            instanceName=name,
        )
        instance.instantiate()
        instance.setupExperiment(startTime=0.0)
        self._set(instance, params)
        instance.enterInitializationMode()
        instance.exitInitializationMode()
        return instance

    def step(self, time: int, inputs: dict[str, Any], max_advance: int) -> int:
        for eid, instance in self._instances.items():
            summed = {name: sum(links.values()) for name, links in inputs.get(eid, {}).items()}
            self._set(instance, summed)
            instance.doStep(time * self._time_resolution, self._step_size * self._time_resolution)
        return time + self._step_size

    def get_data(self, outputs: dict[str, list[str]]) -> dict[str, Any]:
        return {eid: self._get(self._instances[eid], names) for eid, names in outputs.items()}

    def _set(self, instance: Any, values: dict[str, float]) -> None:
        references = [self._references[name] for name in values]
        instance.setReal(references, [float(value) for value in values.values()])

    def _get(self, instance: Any, names: list[str]) -> dict[str, float]:
        references = [self._references[name] for name in names]
        return dict(zip(names, instance.getReal(references), strict=True))

    def finalize(self) -> None:
        for instance in self._instances.values():
            instance.terminate()
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)
