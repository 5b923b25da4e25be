"""A home: a battery behind one meter."""

from aos_gym._core.oracles.general import oracle_for
from aos_gym.envs.home.live import LiveHome
from aos_gym.envs.home.oracle import SingleOracle
from aos_gym.envs.home.plant import CALIFORNIA, Home, home_from
from aos_gym.envs.sites.kinds import Kind, register

__all__ = ["Home"]

register(Kind("home", "aos_gym/Home-v0", CALIFORNIA, home_from, LiveHome, "aos_gym/AnyHome-v0"))
oracle_for.register(Home, lambda plant, _: SingleOracle(plant))
