"""An island: part-load generators, minimum run times and a battery. Importing this registers it."""

import gymnasium as gym

from aos_gym._guards.general_oracle import oracle_for
from aos_gym._island.live import LiveIsland
from aos_gym._island.plant import OUESSANT, Generator, Island, plant_from
from aos_gym._island.single_oracle import SingleOracle
from aos_gym._sites.kinds import Kind, register

__all__ = ["Generator", "Island"]

register(Kind("island", "aos_gym/Island-v0", OUESSANT, plant_from, LiveIsland))
oracle_for.register(Island, SingleOracle)
gym.register(
    "aos_gym/Island-v0",
    entry_point="aos_gym._island.env:IslandEnv",
    vector_entry_point="aos_gym._island.env:IslandVectorEnv",
)
