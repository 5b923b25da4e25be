"""Modules that no longer exist, but that the specs of earlier releases name.

`gymnasium.make` imports the "module:Class" that a spec stores. Python looks in `sys.modules` again
after it has imported a parent package, so it finds these stand-ins even in a new interpreter.
"""

import importlib
import sys
from types import ModuleType

# Each old module, and the public one that has its classes today.
MOVED = {
    "aos_gym._home.any_env": "aos_gym.envs",
    "aos_gym._home.env": "aos_gym.envs",
    "aos_gym._island.env": "aos_gym.envs",
    "aos_gym._microgrid.env": "aos_gym.envs",
    "aos_gym.envs._microgrid": "aos_gym.envs",
    "aos_gym.envs._microgrid_vector": "aos_gym.envs",
    "aos_gym.wrappers._view": "aos_gym.wrappers",
}
# Their parents, which must be found as well.
FOLDERS = ("aos_gym._home", "aos_gym._island", "aos_gym._microgrid")


class _Moved(ModuleType):
    def __getattr__(self, name: str) -> object:
        if name.startswith("_"):  # tools that scan every module must not cause an import
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(MOVED[self.__name__]), name)


def install() -> None:
    sys.modules.update({name: ModuleType(name) for name in FOLDERS})
    sys.modules.update({name: _Moved(name) for name in MOVED})
