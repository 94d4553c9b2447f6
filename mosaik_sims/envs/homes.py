"""One agent for each home, as a parallel PettingZoo environment."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import gymnasium
import numpy as np
from numpy.typing import ArrayLike
from pettingzoo import ParallelEnv

from mosaik_sims import _defaults
from mosaik_sims._base.observation import Controller, Device, Observation
from mosaik_sims.envs import features
from mosaik_sims.envs.episodes import Dates, Episodes, steered_kinds
from mosaik_sims.envs.features import Vector
from mosaik_sims.envs.rewards import Period, default_reward
from mosaik_sims.errors import InputError, suggest
from mosaik_sims.study.result import Result
from mosaik_sims.study.scenario.files import ScenarioSource

HomesPolicy = Callable[[dict[str, Vector]], Mapping[str, ArrayLike]]
_Infos = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class _Spaces:
    """Every home has a place for each kind, so that all can share one policy."""

    kinds: tuple[str, ...]

    @property
    def observation_names(self) -> list[str]:
        of_home = [f"home.{feature}" for feature in features.HOME_FEATURES]
        of_devices = [f"{kind}.{feature}" for kind in self.kinds for feature in features.DEVICE_FEATURES]
        return [*features.SHARED_FEATURES, *of_home, *of_devices]

    def heard(self, observation: Observation) -> dict[str, list[Device | None]]:
        by_place = {(device.home, device.kind): device for device in observation.devices}
        return {home: [by_place.get((home, kind)) for kind in self.kinds] for home in observation.homes}

    def vectors(self, observation: Observation) -> dict[str, Vector]:
        homes = observation.homes
        devices = [device for of_home in self.heard(observation).values() for device in of_home]
        rows = np.hstack(
            [
                np.tile(features.shared_features(observation), (len(homes), 1)),
                features.home_features(homes.values()),
                features.device_features(devices).reshape(len(homes), -1),
            ]
        )
        return dict(zip(homes, rows, strict=True))

    def setpoints_kw(self, observation: Observation, actions: Mapping[str, ArrayLike]) -> dict[str, float]:
        heard = self.heard(observation)
        setpoints_kw: dict[str, float] = {}
        for home, action in actions.items():
            if home not in heard:
                raise InputError(f"{home!r} is no agent. {suggest(str(home), heard)}")
            numbers = features.checked_actions(action, len(self.kinds), f"The action of {home}")
            setpoints_kw |= features.setpoints_of(heard[home], numbers)
        return setpoints_kw


class HomesEnv(ParallelEnv):
    """It takes the arguments of `FeederEnv`. An agent sees the feeder's totals and its own home. Its action has a
    number for each of the `kinds`, whether or not it has such a device, and without one its local rules hold.

    `reward` gives one number for all agents, or a dict with one for each. Plants outside homes are not steered.
    """

    metadata: ClassVar[dict[str, Any]] = {"name": "mosaik_sims_homes_v0", "render_modes": []}
    render_mode = None
    observation_names: list[str]
    action_names: list[str]
    """The kinds of device."""

    def __init__(
        self,
        scenario: ScenarioSource = _defaults.SCENARIO,
        *,
        settings: Mapping[str, Any] | None = None,
        period_min: float = _defaults.CONTROLLER_PERIOD_MIN,
        dates: Dates | None = None,
        kinds: Sequence[str] | None = None,
        reward: Callable[[Period], float | Mapping[str, float]] = default_reward,
        out: str | Path | None = None,
    ) -> None:
        if kinds is not None and "wind" in kinds:
            raise InputError("kinds: no home has a wind turbine. FeederEnv steers those.")
        self.action_names = [kind for kind in steered_kinds(kinds) if kind != "wind"]
        self._spaces = _Spaces(tuple(self.action_names))
        self.observation_names = self._spaces.observation_names
        self._episodes = Episodes(scenario, settings, period_min, dates, out)
        self._reward = reward
        self._rng = np.random.default_rng()
        layout = self._episodes.study.layout
        self.possible_agents = [layout.homes[row].name for row in sorted(layout.aggregator_of())]
        self.agents: list[str] = []
        self.observation_spaces = {agent: _box(len(self.observation_names)) for agent in self.possible_agents}
        self.action_spaces = {agent: _box(len(self.action_names)) for agent in self.possible_agents}

    def observation_space(self, agent: str) -> gymnasium.spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gymnasium.spaces.Box:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[dict[str, Vector], _Infos]:
        """As that of `FeederEnv`."""
        if seed is not None:
            self._rng = np.random.default_rng(seed)
        start = self._episodes.begin(self._rng, options)
        self.agents = list(self.possible_agents)
        return self._spaces.vectors(self.observation), {agent: {"start": start} for agent in self.agents}

    def step(
        self, actions: Mapping[str, ArrayLike]
    ) -> tuple[dict[str, Vector], dict[str, float], dict[str, bool], dict[str, bool], _Infos]:
        """All agents are truncated together."""
        reward = self._reward(self._episodes.step(self._spaces.setpoints_kw(self.observation, actions)))
        agents = self.agents
        rewards = {agent: float(reward[agent] if isinstance(reward, Mapping) else reward) for agent in agents}
        truncated = dict.fromkeys(agents, self._episodes.done)
        if self._episodes.done:
            self.agents = []
        infos: _Infos = {agent: {} for agent in agents}
        return self._spaces.vectors(self.observation), rewards, dict.fromkeys(agents, False), truncated, infos

    def close(self) -> None:
        self._episodes.close()

    @property
    def observation(self) -> Observation:
        """The latest one, whole, as a controller gets it."""
        return self._episodes.observation

    @property
    def result(self) -> Result:
        """Of the episode that has just ended, if the environment has an `out`."""
        return self._episodes.result

    def controller(self, policy: HomesPolicy) -> Controller:
        """A function from the agents' observations to their actions, as a control for `run` on any homes."""
        return Policies(policy, self._spaces, self._episodes.period_min)


class Policies(Controller):
    def __init__(self, policy: HomesPolicy, spaces: _Spaces, period_min: float) -> None:
        self._policy = policy
        self._spaces = spaces
        self.period_min = period_min

    def step(self, observation: Observation) -> dict[str, float]:
        return self._spaces.setpoints_kw(observation, self._policy(self._spaces.vectors(observation)))


def _box(size: int) -> gymnasium.spaces.Box:
    return gymnasium.spaces.Box(-1, 1, (size,), np.float32)
