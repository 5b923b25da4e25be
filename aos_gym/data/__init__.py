"""The bundled data, and readers for your own load, wind, sun, fleet and plant."""

import importlib
from typing import TYPE_CHECKING

from aos_gym.data.datasets.bundled import bundled_island, bundled_load, bundled_wind

if TYPE_CHECKING:
    from aos_gym.data.reader.episodes import read_episodes
    from aos_gym.data.reader.series import read_series
    from aos_gym.data.reader.sources import Source
    from aos_gym.envs.island.generator_file import read_generators
    from aos_gym.envs.microgrid.fleet_file import read_fleet
    from aos_gym.envs.sites.plant_file import read_plant

__all__ = [
    "Source",
    "bundled_island",
    "bundled_load",
    "bundled_wind",
    "read_episodes",
    "read_fleet",
    "read_generators",
    "read_plant",
    "read_series",
]


# Each is loaded when it is first asked for, since pandas would double the time to import us.
_READERS = {
    "Source": "aos_gym.data.reader.sources",
    "read_episodes": "aos_gym.data.reader.episodes",
    "read_fleet": "aos_gym.envs.microgrid.fleet_file",
    "read_generators": "aos_gym.envs.island.generator_file",
    "read_plant": "aos_gym.envs.sites.plant_file",
    "read_series": "aos_gym.data.reader.series",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _READERS:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(_READERS[name]), name)
