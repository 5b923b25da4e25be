"""What the name of an environment stands for: a built-in one, or one that the user registered."""

import contextlib
from collections.abc import Iterator

import gymnasium as gym

from aos_gym._experiments.registration import NotOurs, Registration
from aos_gym._experiments.scenario import Scenario
from aos_gym.envs._profile import our_ids


def our_id(name: str) -> str | None:
    """The built-in id that a name stands for."""
    for env_id in our_ids():
        spellings = (env_id, env_id.partition("/")[2], gym.spec(env_id).name)
        if name.lower() in map(str.lower, spellings):
            return env_id
    return None


def named(name: str) -> Scenario:
    """With no arguments. Whether it is one of ours shows once `require_ours` is called."""
    if env_id := our_id(name):
        return Scenario(env_id)
    with _explained():
        registration = Registration.named(name)
    if registration.id in our_ids():
        return Scenario(registration.id)
    return Scenario(registration.id, registration=registration)


def require_ours(scenario: Scenario) -> None:
    with _explained():
        _ = scenario.env_class


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except NotOurs as error:
        raise ValueError(
            f"{error}: choose one of {', '.join(our_ids())}, or register an "
            "aos_gym.envs.ProblemEnv in a module and pass --env module:id. Any other task needs a "
            "controller, as --fallback module:callable"
        ) from None
