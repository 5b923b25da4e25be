"""The flag `--env`, and the failures of an environment that the user has registered."""

import contextlib
from collections.abc import Iterator

from aos_gym._experiments.env_names import named, our_id
from aos_gym._experiments.registration import NotOurs, Registration
from aos_gym._experiments.scenario import NEEDS_ENV, Scenario
from aos_gym.envs._profile import Arguments, our_ids, short_name

# A command reports these with no traceback.
EXPECTED = (MemoryError, ModuleNotFoundError, OSError, ValueError)


def env_help() -> str:
    names = ", ".join(map(short_name, our_ids()))
    return f"{names}, or module:id for your own ProblemEnv (default: microgrid)"


def is_ours(name: str, arguments: Arguments) -> bool:
    """Whether it makes one of our environments. To tell, this may have to make it."""
    if our_id(name):
        return True
    try:
        Registration.named(name).env_class(arguments)
    except NotOurs:
        return False
    return True


def require_named(name: str | None, stored: object) -> None:
    """Refuse to go by the id in a run folder, unless it is built in."""
    if name is None and isinstance(stored, Scenario) and stored.is_a_label:
        raise ValueError(NEEDS_ENV.format(stored.env))


@contextlib.contextmanager
def clear_failures(name: str | None) -> Iterator[None]:
    """Turn what the code of a user's own environment raises into a message."""
    registration = named(name).registration if name else None
    try:
        yield
    except Exception as error:  # the user's cost may raise anything
        if registration is None:
            raise
        place = registration.place_of(error)
        if isinstance(error, EXPECTED) and not place:
            raise
        raise ValueError(f"{registration.id} failed: {error!r:.300}{place}") from None
