"""A plant's *context*: the part of its observation that no action can change."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from aos_gym._core.oracles.oracle import Observation
from aos_gym._core.support import checks

# Places in the flattened observation, or a function from an observation to numbers.
Context: TypeAlias = Sequence[int] | Callable[[Observation], ArrayLike]


def checked_context(context: object) -> Context:
    """Return a function as it is, and places as a list of whole numbers."""
    if callable(context):
        return context
    if not isinstance(context, list | tuple | range | np.ndarray) or not len(context):
        raise ValueError(
            "context must list places in the flattened observation, such as [2, 20, 21], or be a "
            f"function from an observation to numbers; got {context!r:.80}"
        )
    places = [checks.whole("a place in context", place, 0) for place in context]
    if len(set(places)) < len(places):
        raise ValueError(f"context names a place twice: {places}")
    return places


class ContextReader:
    """Reads the context from an observation, as a flat array. A missing value is NaN."""

    def __init__(self, context: Context, space: gym.Space) -> None:
        self._context, self._space = context, space
        self.width: int | None = None  # a function's is known from its first answer
        if callable(context):
            return
        if not space.is_np_flattenable:
            raise ValueError(f"{space} cannot be flattened, so context must be a function")
        if max(context) >= (size := gym.spaces.flatdim(space)):
            raise ValueError(
                f"context names place {max(context)}, and the flattened observation has only "
                f"places 0 to {size - 1}"
            )
        self.width = len(context)

    def __call__(self, observation: Observation) -> np.ndarray:
        if callable(self._context):
            values = self._answer_of(self._context, observation)
        else:
            flat = np.asarray(gym.spaces.flatten(self._space, observation))
            values = flat[list(self._context)].astype(float)
        return np.where(np.isfinite(values), values, np.nan)

    def name_of(self, index: int) -> str:
        """How a message refers to the context's value at this index."""
        if callable(self._context):
            return f"value {index} of the context function"
        return f"place {self._context[index]} of the observation"

    def _answer_of(
        self, function: Callable[[Observation], ArrayLike], observation: Observation
    ) -> np.ndarray:
        values = checks.numbers("what the context function returns", function(observation)).ravel()
        if not values.size or values.size != (self.width or values.size):
            raise ValueError(
                f"the context function must always return {self.width or 'one or more'} "
                f"number(s), and it returned {values.size}"
            )
        self.width = values.size
        return values
