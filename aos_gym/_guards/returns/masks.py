"""A task's action mask: which of its actions are allowed at the coming step."""

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from aos_gym._core.support.infos import Info


class MaskReader:
    """Reads one task's mask at each step. It looks for the task's `action_masks` only once."""

    def __init__(self, env: gym.Env) -> None:
        has_method = env.has_wrapper_attr("action_masks")
        self._method = env.get_wrapper_attr("action_masks") if has_method else None

    def __call__(self, info: Info) -> np.ndarray | None:
        """The mask after the reset or step that returned `info`, as `task_mask` gives it."""
        return flat_mask(self._method() if callable(self._method) else info.get("action_mask"))


def flat_mask(mask: ArrayLike | None) -> np.ndarray | None:
    """A mask as the task gave it, in the form that an agent's `predict` takes."""
    if mask is None:
        return None
    try:
        # Gymnasium gives the mask of a `MultiDiscrete` as an array for each coordinate.
        flags = np.hstack(mask) if isinstance(mask, tuple | list) else np.ravel(mask)
        return flags.astype(float) != 0
    except (TypeError, ValueError):
        raise ValueError(
            f"the task's action mask must be a flag for each action, got {mask!r:.80}"
        ) from None


def task_mask(env: gym.Env, info: Info) -> np.ndarray | None:
    """The mask from the task's `action_masks()`, or else `info["action_mask"]`, or else None.

    It is a new, flat array of booleans, with a flag for each value of each coordinate in turn. To
    read it at every step, a `MaskReader` is quicker.
    """
    return MaskReader(env)(info)
