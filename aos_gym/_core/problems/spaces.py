"""From Gymnasium's spaces to domains."""

import numpy as np
from gymnasium import spaces

from aos_gym._core.problems.domain import Domain
from aos_gym._core.problems.nested import NestedDomain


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
    if isinstance(space, spaces.Dict):
        return NestedDomain({key: domain_of(part) for key, part in space.items()})
    if isinstance(space, spaces.Tuple):
        return NestedDomain(tuple(map(domain_of, space)))
    raise TypeError(
        "the action space must be Discrete, MultiDiscrete, MultiBinary or Box, or a Dict or Tuple "
        f"of those; got {space}. Convert it with gymnasium.wrappers.TransformAction, or use "
        "ReturnWrapper, which takes any space"
    )
