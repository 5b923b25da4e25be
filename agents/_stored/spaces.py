"""Gymnasium's spaces as JSON, as far as it takes to flatten an observation and make an action."""

import warnings
from typing import Any

import numpy as np
from gymnasium import spaces

from aos_gym._core.oracles.oracle import Observation
from aos_gym._core.support import checks

MOST_VALUES = 10**7  # of a flattened space


def to_plain(space: spaces.Space, bounds: bool = False) -> list[object]:
    """The name of its kind, and its arguments. A `Box` keeps its `bounds` only on request."""
    match space:
        case spaces.Box():
            ends = (space.low, space.high) if bounds else (-np.inf, np.inf)
            return ["Box", *ends, space.shape, space.dtype.name if bounds else "float64"]
        case spaces.Discrete():
            return ["Discrete", space.n, space.start]
        case spaces.MultiDiscrete():
            return ["MultiDiscrete", space.nvec, space.start]
        case spaces.MultiBinary():
            return ["MultiBinary", space.shape]
        case spaces.Text():
            return ["Text", space.max_length, "".join(space.character_list)]
        case spaces.Dict():
            return ["Dict", _parts_that_flatten(space)]
        case spaces.Tuple() | spaces.OneOf():
            return [type(space).__name__, [to_plain(part) for part in space.spaces]]
    raise ValueError(
        f"the learner needs observations that turn into numbers, and {space!s:.80} does not. "
        "Convert them inside the guard, with gym.wrappers.TransformObservation"
    )


def _parts_that_flatten(space: spaces.Dict) -> list[object]:
    """The others, such as MiniGrid's mission, are left to the controller."""
    kept: list[object] = []
    refusals = {}
    for key, part in space.items():
        try:
            kept.append([key, to_plain(part)])
        except ValueError as error:
            refusals[key] = error
    for key, refusal in refusals.items():
        if not kept:
            raise refusal
        warnings.warn(
            f"the learner does not see the observation's {key!r}: {refusal}", stacklevel=1
        )
    return kept


def from_plain(stored: list[Any]) -> spaces.Space:
    match stored:
        case ["Box", low, high, shape, dtype]:
            checks.whole("a space's size", int(np.prod(shape, dtype=float)), 0, MOST_VALUES)
            low, high = (np.full(shape, np.array(end, float)).astype(dtype) for end in (low, high))
            return spaces.Box(low, high, dtype=np.dtype(dtype).type)
        case ["Discrete", size, start]:
            return spaces.Discrete(
                checks.whole("a space's size", size, 1, MOST_VALUES), start=start
            )
        case ["MultiDiscrete", sizes, starts]:
            return spaces.MultiDiscrete(np.array(sizes), start=np.array(starts))
        case ["MultiBinary", shape]:
            return spaces.MultiBinary(shape)
        case ["Text", length, characters]:
            return spaces.Text(length, charset=characters)
        case ["Dict", parts]:
            return spaces.Dict([(key, from_plain(part)) for key, part in parts])
        case ["Tuple" | "OneOf" as kind, parts]:
            return getattr(spaces, kind)([from_plain(part) for part in parts])
    raise ValueError(f"{stored!r:.80} is no space")


def is_batch(space: spaces.Space, value: Observation) -> bool:
    """Whether it holds several observations, stacked as a vector environment does."""
    if isinstance(space, spaces.Tuple):
        return is_batch(space[0], value[0])
    if isinstance(space, spaces.Dict):
        first = next(iter(space.spaces))
        return is_batch(space[first], value[first])
    return space.shape is not None and np.ndim(value) > len(space.shape)
