"""The scenario that has the problem and the data of an environment object."""

from functools import partial

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from aos_gym._core.support.calls import is_literal
from aos_gym._experiments.registration import ONLY_CHECKS, Registration
from aos_gym._experiments.scenario import Scenario
from aos_gym.envs._profile import our_ids
from aos_gym.envs._single import TaskEnv
from aos_gym.envs.problem.env import ProblemEnv
from aos_gym.envs.problem.variants import variant

ERRORS = ("forecast_noise", "forecast_bias")
SET_BY_THE_EVALUATION = ("split", "render_mode", *ERRORS)


def scenario_like(env: gym.Env) -> Scenario:
    """The object is only read, and its own split does not count."""
    bare = _without_checks(env)
    spec = bare.spec
    arguments = dict(spec.kwargs) if spec else {}
    settings = vars(bare.task.settings) if isinstance(bare, ProblemEnv) else arguments
    for name in (name for name in ERRORS if np.any(settings.get(name, 0))):
        raise ValueError(
            f"this environment has a {name}, which an evaluation sets itself, as training does. "
            f"Make it without, and give the {name} to them, or to the case of a suite"
        )
    arguments = {name: x for name, x in arguments.items() if name not in SET_BY_THE_EVALUATION}
    if spec and spec.id in our_ids() and all(map(_is_plain, arguments.values())):
        return Scenario(spec.id, arguments)
    if isinstance(bare, ProblemEnv):
        own = EnvSpec(spec.id if spec else type(bare).__name__, partial(variant, variant(bare)))
    elif spec:
        own = EnvSpec(spec.id, spec.entry_point, kwargs=arguments)
    else:
        raise ValueError(
            f"a bare {type(bare).__name__} does not keep its arguments: make it with gymnasium.make"
        )
    return Scenario(own.id, registration=Registration(own.id, sent_spec=own))


def _without_checks(env: gym.Env) -> TaskEnv:
    if not isinstance(env.unwrapped, TaskEnv):
        raise ValueError(
            f"{env.unwrapped} is not a ProblemEnv, nor another of our environments, so it has no "
            "optimum to measure against"
        )
    while isinstance(env, ONLY_CHECKS):
        env = env.env
    if not isinstance(env, TaskEnv):
        raise ValueError(
            f"the environment is wrapped in {type(env).__name__}, which an evaluation would leave "
            "out, as training would. Pass it without wrappers. Give a guard's rule as a guard, and "
            "move any change of the observations or actions into the policy"
        )
    return env


def _is_plain(value: object) -> bool:
    """Whether JSON can hold it."""
    return isinstance(value, bool | int | float | str | None) and is_literal(value)
