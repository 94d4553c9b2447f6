"""One instance of an FMU, in this process or in one of its own. As a program, this file is that process."""

import json
import os
import subprocess
import sys
from dataclasses import asdict, dataclass
from typing import Any

from mosaik_sims.errors import SimulationError

_FAREWELL_S = 10


@dataclass(frozen=True, kw_only=True)
class Unpacked:
    """A co-simulation FMU of FMI 2, unpacked into a folder."""

    folder: str
    guid: str
    model_identifier: str
    references: dict[str, int]  # FMI's number for each real variable


class Instance:
    def __init__(self, fmu: Unpacked, name: str, params: dict[str, float]) -> None:
        from fmpy.fmi2 import FMU2Slave  # an optional library

        self._references = fmu.references
        self._slave = FMU2Slave(
            guid=fmu.guid, unzipDirectory=fmu.folder, modelIdentifier=fmu.model_identifier, instanceName=name
        )
        self._slave.instantiate()
        self._slave.setupExperiment(startTime=0.0)
        self._set(params)
        self._slave.enterInitializationMode()
        self._slave.exitInitializationMode()

    def step(self, inputs: dict[str, float], time_s: float, step_s: float) -> None:
        self._set(inputs)
        self._slave.doStep(time_s, step_s)

    def get(self, names: list[str]) -> dict[str, float]:
        references = [self._references[name] for name in names]
        return dict(zip(names, self._slave.getReal(references), strict=True))

    def close(self) -> None:
        """Freeing gives back what the instance holds, such as memory, files and licences."""
        try:
            self._slave.terminate()
        finally:
            self._slave.freeInstance()

    def _set(self, values: dict[str, float]) -> None:
        references = [self._references[name] for name in values]
        self._slave.setReal(references, [float(value) for value in values.values()])


class InstanceApart:
    """An `Instance` in a process of its own, for an FMU whose instances in one process would share their state.

    Each call is a line of JSON to that process, and its answer a line back.
    """

    def __init__(self, fmu: Unpacked, name: str, params: dict[str, float]) -> None:
        self._name = name
        command = [sys.executable, "-P", "-m", __name__]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self._call("start", asdict(fmu), name, params)

    def step(self, inputs: dict[str, float], time_s: float, step_s: float) -> None:
        self._call("step", inputs, time_s, step_s)

    def get(self, names: list[str]) -> dict[str, float]:
        return self._call("get", names)

    def close(self) -> None:
        """The end of its input makes the process free its instance, and end."""
        try:
            self._process.communicate(timeout=_FAREWELL_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def _call(self, method: str, *arguments: Any) -> Any:
        assert self._process.stdin and self._process.stdout
        try:
            print(json.dumps([method, arguments], default=float), file=self._process.stdin, flush=True)
            line = self._process.stdout.readline()
        except OSError:
            line = ""
        if not line:
            raise SimulationError(f"the process of {self._name} has ended with status {self._process.wait()}.")
        answer = json.loads(line)
        if "error" in answer:
            raise SimulationError(f"{self._name} failed: {answer['error']}")
        return answer["value"]


def _serve() -> None:
    # What the FMU prints must not mix with the answers, so it goes to standard error.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    instance = None
    for line in sys.stdin:
        method, arguments = json.loads(line)
        answer: dict[str, Any] = {"value": None}
        try:
            if method == "start":
                fmu, name, params = arguments
                instance = Instance(Unpacked(**fmu), name, params)
            else:
                answer["value"] = getattr(instance, method)(*arguments)
        except Exception as error:
            answer = {"error": f"{type(error).__name__}: {error}"}
        print(json.dumps(answer), file=answers, flush=True)
    if instance:
        instance.close()


if __name__ == "__main__":
    _serve()
