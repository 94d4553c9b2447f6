"""Gymnasium and PettingZoo environments, on the same mosaik world as every run. They need the extra `learning`."""

try:
    import gymnasium
    import pettingzoo  # noqa: F401
except ImportError as error:
    raise ImportError(f'The environments need {error.name}. Run: pip install "mosaik-sims[learning]"') from None

from mosaik_sims.envs.feeder import FeederEnv
from mosaik_sims.envs.homes import HomesEnv
from mosaik_sims.envs.rewards import Period, default_reward

__all__ = ["FeederEnv", "HomesEnv", "Period", "default_reward"]

gymnasium.register("mosaik_sims/Feeder-v0", entry_point="mosaik_sims.envs:FeederEnv")
