"""A controlling simulator whose controller is a loop outside the world. The world waits while that loop decides."""

import asyncio
from collections.abc import Generator
from typing import Any

from mosaik_sims._base.answers import Answer
from mosaik_sims._base.inbox import MosaikInputs
from mosaik_sims._base.observation import Observation
from mosaik_sims.controller import ControllerSimulator
from mosaik_sims.errors import SimulationError

HANDOVER_SIMULATOR = f"{__name__}:HandoverSimulator"


class Handover:
    """Between the two. `asked` gets the next observation, and is replaced with each reply."""

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop = loop
        self.asked: asyncio.Future[Observation] = loop.create_future()
        self._reply: asyncio.Future[Any] = loop.create_future()

    def ask(self, observation: Observation) -> asyncio.Future[Any]:
        self._reply = self._loop.create_future()
        self.asked.set_result(observation)
        return self._reply

    def reply(self, answer: Any) -> None:
        self.asked = self._loop.create_future()
        self._reply.set_result(answer)


class HandoverSimulator(ControllerSimulator):
    def take_controller(self, controller: Handover, parameters: dict[str, Any]) -> None:
        self._handover = controller
        self._observation: Observation | None = None

    def advance(self) -> None:
        self._observation = self.observe()
        if self._observation is None:
            self.act(Answer())

    def step(  # type: ignore[override]
        self, time: int, inputs: MosaikInputs, max_advance: int
    ) -> Generator[asyncio.Future[Any], Any, int | None]:
        """mosaik awaits what a simulator in its own process yields."""
        self._observation = None
        next_tick = super().step(time, inputs, max_advance)
        if self._observation is not None:
            given = yield self._handover.ask(self._observation)
            try:
                self.answer(self._observation, given, "the call of step")
            except SimulationError as error:
                raise self.failure(error) from error
        return next_tick
