"""A continuous, non-convex problem to which Theorem 3.2 applies."""

from typing import Any

import numpy as np

from aos_gym._core.problems.domain import Domain
from aos_gym._core.problems.metrics import L1
from aos_gym._core.problems.problem import CentredProblem, SumOverCoordinates
from aos_gym._core.support import checks
from aos_gym._core.support.arithmetic import Amount, Arithmetic
from aos_gym.envs.problem.env import ProblemEnv
from aos_gym.envs.problem.small import SMALL_PROFILE, SmallTask

EPISODES, FLOOR, DIP_DEPTH, DIP_WIDTH = 40, 0.02, 0.03, 0.1


class PolyhedralEnv(ProblemEnv):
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

    make_task, profile = SmallTask, SMALL_PROFILE

    def __init__(
        self,
        split: str = "train",
        dimension: int = 2,
        alpha: float = 1.2,
        steps: int = 96,
        lookahead: int = 2,
        render_mode: str | None = None,
    ) -> None:
        steps, size = checks.whole("steps", steps, 1), checks.whole("dimension", dimension, 1)
        drift, jitter = np.random.default_rng(0).normal(size=(2, EPISODES, steps, size))
        targets = np.clip(0.7 * np.sin(0.05 * drift.cumsum(axis=1)) + 0.2 * jitter, -1, 1)
        signals = targets.astype(np.float32).reshape(-1, size)
        cost = SumOverCoordinates(_cost, alpha, floor=FLOOR)
        problem = CentredProblem(Domain([-1] * size, 1, np.float32), cost, L1(), alpha=alpha)
        options: dict[str, Any] = {
            "split": split,
            "forecast": "perfect",
            "render_mode": render_mode,
        }
        super().__init__(problem, signals, steps, lookahead, **options)


def _cost(alpha: float, use: Arithmetic, target: Amount, action: Amount) -> Amount:
    miss = use.maximum(action - target, target - action)
    return alpha * miss + DIP_DEPTH * use.minimum(miss / DIP_WIDTH, 1.0)
