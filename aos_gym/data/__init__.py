"""The bundled data, and readers for your own load, wind, sun, fleet and plant."""

import importlib
from typing import TYPE_CHECKING, Any

from aos_gym.data._bundled import bundled_island, bundled_load, bundled_wind

if TYPE_CHECKING:
    from aos_gym._island.table import read_generators
    from aos_gym._microgrid.table import read_fleet
    from aos_gym._sites.plant_file import read_plant
    from aos_gym.data._episodes import read_episodes
    from aos_gym.data._series import read_series
    from aos_gym.data._sources import Source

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


def __getattr__(name: str) -> Any:
    """Load pandas only when a reader is asked for: it would double the time to import us."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    modules = {  # a plant's readers lie with it, and are only offered from here
        "read_fleet": "_microgrid.table",
        "read_generators": "_island.table",
        "read_plant": "_sites.plant_file",
        "read_series": "data._series",
    }
    return getattr(importlib.import_module(f"aos_gym.{modules.get(name, 'data._episodes')}"), name)
