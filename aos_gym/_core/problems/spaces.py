"""From Gymnasium's spaces to domains, and back."""

import numpy as np
from gymnasium import spaces

from aos_gym._core.problems.domain import Domain
from aos_gym._core.problems.nested import NestedDomain


def space_of(domain: Domain) -> spaces.Space:
    """The usual space for these actions."""
    if isinstance(domain, NestedDomain):
        parts = {key: space_of(part) for key, part in domain.parts.items()}
        return spaces.Tuple(parts.values()) if domain.is_tuple else spaces.Dict(parts)
    low, high = (end.reshape(domain.shape) for end in (domain.low, domain.high))
    if not domain.integer:
        return spaces.Box(
            low.astype(domain.dtype), high.astype(domain.dtype), dtype=domain.dtype.type
        )
    low, counts = low.astype(np.int64), (high - low + 1).astype(np.int64)
    if not domain.shape:
        return spaces.Discrete(int(counts), start=int(low))
    if (low == 0).all() and (counts == 2).all():
        return spaces.MultiBinary(domain.shape[0] if len(domain.shape) == 1 else domain.shape)
    return spaces.MultiDiscrete(counts, start=low)


def choice_space(groups: int, choices: int) -> spaces.Space:
    """One of so many choices, for each group."""
    return spaces.Discrete(choices) if groups == 1 else spaces.MultiDiscrete([choices] * groups)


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
