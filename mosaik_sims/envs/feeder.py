"""One agent for the whole feeder, as a Gymnasium environment."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from mosaik_sims import _defaults
from mosaik_sims._base.observation import Controller, Device, Observation
from mosaik_sims.envs import features
from mosaik_sims.envs.episodes import Dates, Episodes, steered_kinds
from mosaik_sims.envs.features import Vector
from mosaik_sims.envs.rewards import Period, default_reward
from mosaik_sims.errors import InputError
from mosaik_sims.study.result import Result
from mosaik_sims.study.scenario.files import ScenarioSource
from mosaik_sims.study.siting.layout import Layout


@dataclass(frozen=True)
class _Spaces:
    """Which home and device each place of an observation or action stands for."""

    homes: tuple[str, ...]
    devices: tuple[str, ...]
    kinds: tuple[str, ...]

    @classmethod
    def of(cls, layout: Layout, kinds: Sequence[str]) -> "_Spaces":
        rows = sorted(layout.aggregator_of())
        homes = [layout.homes[row] for row in rows]
        kind_of = {f"{home.name}-{kind.name}": kind.name for home in homes for kind in home.spec.kinds}
        kind_of |= {battery.name: "battery" for battery in layout.batteries}
        kind_of |= {plant.name: plant.model.lower() for plant in layout.plants if plant.home in (None, *rows)}
        devices = tuple(name for name, kind in kind_of.items() if kind in kinds)
        if not devices:
            raise InputError(f"the scenario has no {' or '.join(kinds)} to steer. Change `kinds`, or the homes.")
        return cls(tuple(home.name for home in homes), devices, tuple(kinds))

    @property
    def observation_names(self) -> list[str]:
        of_homes = [f"{home}.{feature}" for home in self.homes for feature in features.HOME_FEATURES]
        of_devices = [f"{device}.{feature}" for device in self.devices for feature in features.DEVICE_FEATURES]
        return [*features.SHARED_FEATURES, *of_homes, *of_devices]

    def heard(self, observation: Observation) -> list[Device | None]:
        by_id = {device.id: device for device in (*observation.devices, *observation.plants)}
        return [by_id.get(name) for name in self.devices]

    def vector(self, observation: Observation) -> Vector:
        of_homes = features.home_features(observation.homes[name] for name in self.homes)
        of_devices = features.device_features(self.heard(observation))
        return np.concatenate([features.shared_features(observation), of_homes.ravel(), of_devices.ravel()])

    def setpoints_kw(self, observation: Observation, action: ArrayLike) -> dict[str, float]:
        actions = features.checked_actions(action, len(self.devices), "The action")
        return features.setpoints_of(self.heard(observation), actions)


class FeederEnv(gymnasium.Env[Vector, Vector]):
    """Observations and actions run from −1 to 1. An action has a number for each device of these `kinds`, by default
    all: 0 leaves it to its local rule, 1 asks for its most power, and −1 for its least.

    Each episode starts on a day from the first to the last of `dates`, by default on the scenario's, and lasts its
    `time.days`. `reward` turns a `Period` into a number. With `out`, each episode is stored there as a result.
    """

    observation_names: list[str]
    action_names: list[str]
    """The ids of the devices."""

    def __init__(
        self,
        scenario: ScenarioSource = _defaults.SCENARIO,
        *,
        settings: Mapping[str, Any] | None = None,
        period_min: float = _defaults.CONTROLLER_PERIOD_MIN,
        dates: Dates | None = None,
        kinds: Sequence[str] | None = None,
        reward: Callable[[Period], float] = default_reward,
        out: str | Path | None = None,
    ) -> None:
        kinds = steered_kinds(kinds)
        self._episodes = Episodes(scenario, settings, period_min, dates, out)
        self._reward = reward
        self._spaces = _Spaces.of(self._episodes.study.layout, kinds)
        self.observation_names = self._spaces.observation_names
        self.action_names = list(self._spaces.devices)
        self.observation_space = gymnasium.spaces.Box(-1, 1, (len(self.observation_names),), np.float32)
        self.action_space = gymnasium.spaces.Box(-1, 1, (len(self.action_names),), np.float32)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Vector, dict[str, Any]]:
        """`seed` draws the dates, and the option `date` names one. The lead-in runs under the local rules."""
        super().reset(seed=seed)
        start = self._episodes.begin(self.np_random, options)
        return self._spaces.vector(self.observation), {"start": start}

    def step(self, action: Vector) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        """An episode is truncated at its end, where the last observation is repeated. It never terminates."""
        period = self._episodes.step(self._spaces.setpoints_kw(self.observation, action))
        return self._spaces.vector(self.observation), float(self._reward(period)), False, self._episodes.done, {}

    def close(self) -> None:
        self._episodes.close()

    @property
    def observation(self) -> Observation:
        """The latest one, whole, as a controller gets it. A wrapper can make features of its own from it."""
        return self._episodes.observation

    @property
    def result(self) -> Result:
        """Of the episode that has just ended, if the environment has an `out`."""
        return self._episodes.result

    def action_for(self, setpoints_kw: Mapping[str, float]) -> Vector:
        """The action that stands for a controller's answer in kW to `observation`, as for imitation."""
        unknown = setpoints_kw.keys() - set(self.action_names)
        if unknown:
            raise InputError(f"{unknown.pop()!r} is none of action_names.")
        devices = self._spaces.heard(self.observation)
        actions = [
            features.action_of(one, setpoints_kw[one.id]) if one and one.id in setpoints_kw else 0 for one in devices
        ]
        return np.array(actions, np.float32)

    def controller(self, policy: Callable[[Vector], ArrayLike]) -> Controller:
        """A function from observation to action, as a control for `mosaik_sims.run` on the same homes."""
        return Policy(policy, self._spaces, self._episodes.period_min)


class Policy(Controller):
    def __init__(self, policy: Callable[[Vector], ArrayLike], spaces: _Spaces, period_min: float) -> None:
        self._policy = policy
        self._spaces = spaces
        self.period_min = period_min

    def on_start(self, observation: Observation) -> None:
        spaces = self._spaces
        steered = {device.id for device in (*observation.devices, *observation.plants) if device.kind in spaces.kinds}
        strangers = (observation.homes.keys() ^ set(spaces.homes)) | (steered - set(spaces.devices))
        if strangers:
            raise InputError(
                f"the policy was made for other homes: {min(strangers)} is in only one of the two scenarios. "
                "Run it with the environment's scenario, settings and seed. A policy of HomesEnv fits any homes."
            )

    def step(self, observation: Observation) -> dict[str, float]:
        return self._spaces.setpoints_kw(observation, self._policy(self._spaces.vector(observation)))
