"""The environments. Importing this registers them, and `gymnasium.make` makes them.

Each plant has a folder here, and `sites/` holds what they share. `problem/` makes an environment of
any smoothed problem. The names below are the entry points that an environment's spec stores.
"""

import importlib
from typing import TYPE_CHECKING

import gymnasium as gym

if TYPE_CHECKING:
    from aos_gym.envs.problem.env import ProblemEnv, ProblemVectorEnv

__all__ = ["ProblemEnv", "ProblemVectorEnv"]

# For each name in an id, the module that has its classes. A module is loaded when first needed.
_BATCHED = {
    "Microgrid": "microgrid.env",
    "Island": "island.env",
    "Home": "home.env",
    "AnyHome": "home.any_env",
}
_SINGLE = {
    "Smoothed": "_smoothed",
    "Polyhedral": "_polyhedral",
    "DataCenter": "_data_center",
    "Adversary": "_adversary",
}
_MODULES = {f"{name}Env": module for name, module in (_BATCHED | _SINGLE).items()}
_MODULES |= {f"{name}VectorEnv": module for name, module in _BATCHED.items()}
_MODULES |= dict.fromkeys(["ProblemEnv", "ProblemVectorEnv"], "problem.env")

# Each built-in id, with the name in it.
BUILT_IN = {f"aos_gym/{name}-v0": name for name in _BATCHED | _SINGLE}

for _id, _name in BUILT_IN.items():
    gym.register(
        _id,
        entry_point=f"{__name__}:{_name}Env",
        vector_entry_point=f"{__name__}:{_name}VectorEnv" if _name in _BATCHED else None,
    )


def __getattr__(name: str) -> type:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
