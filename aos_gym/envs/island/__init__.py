"""An island: part-load generators, minimum run times and a battery."""

from aos_gym._core.oracles.general import oracle_for
from aos_gym.envs.island.live import LiveIsland
from aos_gym.envs.island.plant import OUESSANT, Generator, Island, plant_from
from aos_gym.envs.island.single_oracle import SingleOracle
from aos_gym.envs.sites.kinds import Kind, register

__all__ = ["Generator", "Island"]

register(Kind("island", "aos_gym/Island-v0", OUESSANT, plant_from, LiveIsland))
oracle_for.register(Island, SingleOracle)
