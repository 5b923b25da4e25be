"""A home: a battery behind one meter. Importing this registers it."""

from functools import partial

import gymnasium as gym

from aos_gym._guards.general_oracle import oracle_for
from aos_gym._home.oracle import SingleOracle
from aos_gym._home.plant import Home
from aos_gym._sites.parts import PLANTS, built

__all__ = ["Home"]

PLANTS["home"] = partial(built, Home, "the home")
oracle_for.register(Home, lambda plant, _: SingleOracle(plant))
gym.register(
    "aos_gym/Home-v0",
    entry_point="aos_gym._home.env:HomeEnv",
    vector_entry_point="aos_gym._home.env:HomeVectorEnv",
)
