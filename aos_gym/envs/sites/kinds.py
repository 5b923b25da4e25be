"""The kinds of plant. Each enters itself here when its folder is imported."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from aos_gym.envs.sites.live_plant import LivePlant
from aos_gym.envs.sites.plant import Plant

OwnPlant = TypeVar("OwnPlant", bound=Plant)


class Kind(NamedTuple, Generic[OwnPlant]):
    name: str  # as on the command line
    env: str  # its environment's id
    usual: OwnPlant  # the bundled plant
    build: Callable[[object], OwnPlant]  # builds a plant from nested tables, and checks them
    live: Callable[[OwnPlant], LivePlant]
    # The id of the environment that shows any plant of the kind in the same terms.
    any_env: str | None = None


PLANT_KINDS: dict[str, Kind] = {}


def register(kind: Kind[OwnPlant]) -> None:
    PLANT_KINDS[kind.name] = kind


def kind_of(plant: object) -> Kind | None:
    return next((k for k in PLANT_KINDS.values() if isinstance(plant, type(k.usual))), None)


def kind_in(env: str) -> Kind | None:
    return next((kind for kind in PLANT_KINDS.values() if env in (kind.env, kind.any_env)), None)
