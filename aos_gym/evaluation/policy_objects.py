"""A policy that is passed from Python as an object: an agent, or a function of the observation."""

import functools
import inspect
import warnings
from typing import Any

from aos_gym._core.oracles.imported import Copied, is_a_policy
from aos_gym._core.support.snapshot import Snapshot
from aos_gym._experiments.scenario import Scenario
from aos_gym.agents._stored.network import Network
from aos_gym.agents._stored.sb3_model import as_trained, trained_through
from aos_gym.envs.sites.kinds import kind_in
from aos_gym.evaluation.policies import ForAnyPlant, Policy

UNNAMED_NETWORK = "agent"
LIBRARIES = ("stable_baselines3.", "sb3_contrib.")


def from_object(given: object, scenario: Scenario, name: str | None = None) -> Policy:
    if not is_a_policy(given):
        hint = ". Call the class, to make an instance" if isinstance(given, type) else ""
        raise TypeError(
            "a policy is a name, a path, an agent with predict, or a function of the observation; "
            f"got {given!r:.80}{hint}"
        )
    name = name or _name_of(given)
    if isinstance(given, Network):
        return _from_network(given, scenario, name)
    snapshot = Snapshot(_acting_part(given, scenario, name))
    if snapshot.obstacle:
        warnings.warn(
            f"the policy {name} cannot be copied ({snapshot.obstacle}), so it plays in this "
            "process, and whatever it remembers is carried from one case or guard to the next. "
            'To avoid that, make it in a module and name it as "module:name"',
            stacklevel=1,
        )
    return Policy(name, "callable", source=Copied(name, snapshot))


def _name_of(given: object) -> str:
    if isinstance(given, Network):
        return UNNAMED_NETWORK
    if isinstance(given, functools.partial):
        return _name_of(given.func)
    if inspect.ismethod(given):
        return f"{type(given.__self__).__name__}.{given.__name__}"
    return getattr(given, "__name__", type(given).__name__).strip("<>")


def _from_network(network: Network, scenario: Scenario, name: str) -> Policy:
    """One of our own agents keeps no state, so it plays all episodes in one batch."""
    policy = Policy(name, "network", source=network)
    kind = kind_in(scenario.built_in or "")
    trained_on = network.view.env if network.view else None
    if kind and kind.any_env and (trained_on, scenario.built_in) == (kind.any_env, kind.env):
        return Policy(name, "network", source=ForAnyPlant(network))
    env = policy.scenario_for(scenario).make("test")
    try:
        action, _ = network.on(env.task).predict(env.reset(seed=0)[0])
        env.step(action)
    except ValueError as error:
        raise ValueError(f"the policy {name} does not fit {scenario.env}: {error}") from None
    return policy


def _acting_part(given: Any, scenario: Scenario, name: str) -> object:
    """Of a Stable-Baselines3 model only the policy, without its buffers, logs and environments."""
    if not hasattr(given, "get_vec_normalize_env"):
        return given
    wrapper = trained_through(f"the policy {name}", given, scenario.make("test"))
    normalizer = given.get_vec_normalize_env()
    if normalizer is not None and not normalizer.norm_obs:
        normalizer = None
    has_its_own_predict = not type(given).predict.__module__.startswith(LIBRARIES)
    return as_trained(given if has_its_own_predict else given.policy, normalizer, wrapper)
