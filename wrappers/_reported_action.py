"""The form in which `info` reports an action.

A vector environment gathers its copies' entries in an array of the first one's type and shape. So
one action given in whole numbers would cut the fractions off all the others.
"""

from collections.abc import Callable, Mapping
from functools import partial

import gymnasium as gym
import numpy as np

from aos_gym._core.problems.domain import Action


def reporter(space: gym.Space) -> Callable[[Action], Action] | None:
    """What gives an action of `space` its reported form. None if it is reported as it is."""
    if isinstance(space, gym.spaces.Box) and np.issubdtype(space.dtype, np.floating):
        return partial(_as_floats, space.shape, space.dtype)
    if isinstance(space, gym.spaces.Dict):
        parts = {key: found for key, part in space.items() if (found := reporter(part))}
        return partial(_by_parts, parts) if parts else None
    return None


def _as_floats(shape: tuple[int, ...], dtype: np.dtype | None, action: Action) -> Action:
    """Floats keep their own precision, so that the report is exactly what was played."""
    if type(action) is np.ndarray and action.dtype is dtype and action.shape == shape:
        return action
    values = np.asarray(action)
    if values.dtype.kind != "f":
        values = values.astype(dtype)
    if values.shape != shape and values.size == np.prod(shape):
        return values.reshape(shape)
    return values


def _by_parts(parts: dict[str, Callable[[Action], Action]], action: Action) -> Action:
    if not isinstance(action, Mapping):
        return action
    return {key: parts[key](value) if key in parts else value for key, value in action.items()}
