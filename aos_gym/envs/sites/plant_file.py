"""Read a plant from a TOML file."""

import os
import tomllib
from importlib import resources
from pathlib import Path

from aos_gym.data.reader.errors import naming
from aos_gym.data.reader.rows import read_text
from aos_gym.envs.sites.kinds import PLANT_KINDS
from aos_gym.envs.sites.plant import Plant


def read_plant(path: str | os.PathLike[str]) -> Plant:
    """Read a file like the one that `aos-gym plant FILE` writes: an `Island`, or a `Home`."""
    with naming(Path(path)):
        try:
            tables = tomllib.loads(read_text(Path(path)))
            is_island = bool(tables.keys() & {"generators", "penalty"})
            return PLANT_KINDS["island" if is_island else "home"].build(tables)
        except tomllib.TOMLDecodeError as error:
            raise ValueError(f"it is not valid TOML: {error}") from None
        except RecursionError:
            raise ValueError("it is nested too deeply to be a plant file") from None


def example_plant(name: str) -> str:
    return resources.files("aos_gym.data.datasets").joinpath(f"{name}.toml").read_text("utf-8")
