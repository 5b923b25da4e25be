"""From Gymnasium's spaces to domains."""

import numpy as np
from gymnasium import spaces

from aos_gym._problems.domain import Domain


def domain_of(space: spaces.Space) -> Domain:
    dtype = space.dtype or np.dtype(float)
    if isinstance(space, spaces.Discrete):
        return Domain(space.start, space.start + space.n - 1, dtype)
    if isinstance(space, spaces.MultiDiscrete):
        return Domain(space.start, space.start + space.nvec - 1, dtype)
    if isinstance(space, spaces.MultiBinary):
        return Domain(np.zeros(space.shape), 1, dtype)
    if isinstance(space, spaces.Box):
        return Domain(space.low, space.high, dtype)
    raise TypeError(
        f"the action space must be Discrete, MultiDiscrete, MultiBinary or Box, got {space}. "
        "Convert it first, for example with gymnasium.wrappers.TransformAction(env, func, space)"
    )
