"""A simulator for co-simulation FMUs of FMI 2, through FMPy."""

import shutil
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import mosaik_api_v3

from mosaik_sims import _defaults
from mosaik_sims._base.fmu_instance import Instance, InstanceApart, Unpacked
from mosaik_sims.errors import InputError

__all__ = ["FMUSimulator"]


class FMUSimulator(mosaik_api_v3.Simulator):
    """Start it with `fmu`, a path. The model `FMU` has the real inputs and outputs as attributes, and the real
    parameters as its own. Outputs are those at the end of the step. An FMU that can be instantiated only once
    in a process gets a process for each entity."""

    def __init__(self) -> None:
        super().__init__({"api_version": "3.0", "type": "time-based", "models": {}})
        self._instances: dict[str, Instance | InstanceApart] = {}  # by eid
        self._fmu: Unpacked | None = None

    def init(
        self, sid: str, time_resolution: float = 1.0, fmu: str = "", step_size: int = _defaults.STEP_S
    ) -> dict[str, Any]:
        try:
            import fmpy  # an optional library
        except ImportError:
            raise InputError('FMPy is not installed. In the clone, run: pip install ".[fmu]"') from None
        if not Path(fmu).is_file():
            raise InputError(f"{sid}: fmu = {fmu!r} is no file. Give the path of a .fmu.")
        description = fmpy.read_model_description(fmu)
        if description.fmiVersion != "2.0" or not description.coSimulation:
            raise InputError(f"{fmu} is no co-simulation FMU of FMI 2.0. Export it as one.")
        reals = [variable for variable in description.modelVariables if variable.type == "Real"]
        self._fmu = Unpacked(
            folder=str(fmpy.extract(fmu)),
            guid=description.guid,
            model_identifier=description.coSimulation.modelIdentifier,
            references={variable.name: variable.valueReference for variable in reals},
        )
        self._one_a_process = description.coSimulation.canBeInstantiatedOnlyOncePerProcess
        self._step_size = step_size
        self._time_resolution = time_resolution

        params = [variable.name for variable in reals if variable.causality == "parameter"]
        attrs = [variable.name for variable in reals if variable.causality in ("input", "output")]
        self.meta["models"]["FMU"] = {"public": True, "params": params, "attrs": attrs}
        return self.meta

    def create(self, num: int, model: str, **params: float) -> list[dict[str, str]]:
        assert self._fmu
        # Even the first runs apart, since another simulator of this process may hold the same FMU.
        start = InstanceApart if self._one_a_process else Instance
        entities = []
        for _ in range(num):
            eid = f"{model}-{len(self._instances)}"
            self._instances[eid] = start(self._fmu, eid, params)
            entities.append({"eid": eid, "type": model})
        return entities

    def step(self, time: int, inputs: dict[str, Any], max_advance: int) -> int:
        for eid, instance in self._instances.items():
            summed = {name: sum(links.values()) for name, links in inputs.get(eid, {}).items()}
            instance.step(summed, time * self._time_resolution, self._step_size * self._time_resolution)
        return time + self._step_size

    def get_data(self, outputs: dict[str, list[str]]) -> dict[str, Any]:
        return {eid: self._instances[eid].get(names) for eid, names in outputs.items()}

    def finalize(self) -> None:
        with ExitStack() as closing:  # each is closed, also if another fails to
            if self._fmu:
                closing.callback(shutil.rmtree, self._fmu.folder, ignore_errors=True)
            for instance in self._instances.values():
                closing.callback(instance.close)
