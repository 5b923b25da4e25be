"""A continuous, non-convex problem to which Theorem 3.2 applies."""

from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from aos_gym import _checks
from aos_gym._metrics import L1
from aos_gym._problem import CentredProblem
from aos_gym._spaces import domain_of
from aos_gym.data._bundled import split_of
from aos_gym.envs._base import SequenceEnv, with_forecasts

EPISODES, FLOOR, DIP_DEPTH, DIP_WIDTH = 40, 0.02, 0.03, 0.1


class PolyhedralEnv(SequenceEnv):
    """Track a target that drifts and jitters, under an L1 switching cost.

    With z = |action − target|, a step costs 0.02 + Σᵢ (α·zᵢ + 0.03·min(zᵢ/0.1, 1)): a cone with a
    narrow dip at its tip. That is α-polyhedral and not convex.

    Actions: `Box(-1, 1, (dimension,))`.
    Observations: the target, the next `lookahead` targets, and the previous action.
    Rewards: minus the hitting and switching cost.
    End: truncated after `steps`.

    Args:
        split: of 40 fixed episodes, as for the microgrid.
        alpha: the default makes AOS's default δ feasible.
    """

    def __init__(
        self,
        split: str = "train",
        dimension: int = 2,
        alpha: float = 1.2,
        steps: int = 96,
        lookahead: int = 2,
        render_mode: str | None = None,
    ) -> None:
        steps, size = _checks.whole("steps", steps, 1), _checks.whole("dimension", dimension, 1)
        drift, jitter = np.random.default_rng(0).normal(size=(2, EPISODES, steps, size))
        targets = np.clip(0.7 * np.sin(0.05 * drift.cumsum(axis=1)) + 0.2 * jitter, -1, 1)
        targets = split_of(targets.astype(np.float32), split)
        self.action_space = spaces.Box(-1, 1, (size,))
        domain = domain_of(self.action_space)
        problem = CentredProblem(domain, partial(_cost, alpha), L1(), alpha=alpha)
        super().__init__(problem, targets, with_forecasts(targets, lookahead), render_mode)


def _cost(alpha: float, target: np.ndarray, action: np.ndarray) -> Any:
    miss = np.abs(np.subtract(action, target, dtype=np.float64))
    return FLOOR + (alpha * miss + DIP_DEPTH * np.minimum(miss / DIP_WIDTH, 1)).sum(axis=-1)
