"""A home: a battery behind one meter. Importing this registers it."""

import gymnasium as gym

from aos_gym._guards.general_oracle import oracle_for
from aos_gym._home.live import LiveHome
from aos_gym._home.oracle import SingleOracle
from aos_gym._home.plant import CALIFORNIA, Home, home_from
from aos_gym._sites.kinds import Kind, register

__all__ = ["Home"]

register(Kind("home", "aos_gym/Home-v0", CALIFORNIA, home_from, LiveHome, "aos_gym/AnyHome-v0"))
oracle_for.register(Home, lambda plant, _: SingleOracle(plant))
gym.register(
    "aos_gym/Home-v0",
    entry_point="aos_gym._home.env:HomeEnv",
    vector_entry_point="aos_gym._home.env:HomeVectorEnv",
)
gym.register(
    "aos_gym/AnyHome-v0",
    entry_point="aos_gym._home.any_env:AnyHomeEnv",
    vector_entry_point="aos_gym._home.any_env:AnyHomeVectorEnv",
)
