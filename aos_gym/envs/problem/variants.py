"""The same `ProblemEnv` with other settings, whatever its own constructor takes."""

import copy
import dataclasses
from typing import Any, TypeVar

import numpy as np

from aos_gym.envs._single import TaskEnv
from aos_gym.envs.problem.task import ProblemTask

Env = TypeVar("Env", bound=TaskEnv)


def variant(env: Env, **changes: Any) -> Env:
    """A new environment of the same class, with some of its `Settings` changed."""
    assert isinstance(env.task, ProblemTask)
    task = type(env.task)(dataclasses.replace(env.task.settings, **changes))
    other = copy.copy(env)
    TaskEnv.__init__(other, task, None)
    other.spec, other.np_random = None, np.random.default_rng()
    return other
