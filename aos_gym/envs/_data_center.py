"""Right-sizing a data centre: one dimension, convex."""

from dataclasses import replace
from typing import Any

import numpy as np

from aos_gym._core.problems.domain import Domain
from aos_gym._core.problems.metrics import L1
from aos_gym._core.problems.problem import CentredProblem, SumOverCoordinates
from aos_gym._core.support import checks
from aos_gym._core.support.arithmetic import Amount, Arithmetic
from aos_gym._core.task import Captions
from aos_gym.data.datasets.bundled import PEAK_LOAD_MW, bundled_load
from aos_gym.data.datasets.cutting import EPISODE_STEPS
from aos_gym.envs.problem.env import ProblemEnv
from aos_gym.envs.problem.small import SMALL_PROFILE, SmallTask


class _Servers(SmallTask):
    labels = Captions("load", "servers awake", "share of peak")


class DataCenterEnv(ProblemEnv):
    """Choose the share of servers to keep awake, for the bundled load as a share of its peak.

    A step costs energy·x + penalty·max(load − x, 0), and a change costs switching·|Δx|.

    Actions: `Box(0, 1, (1,))`.
    Observations: the load, the next `lookahead` loads, and the previous action.
    Rewards: minus the hitting and switching cost.
    End: truncated after 384 steps.

    Args:
        split: of the bundled year, as for the microgrid.
    """

    make_task = _Servers
    profile = replace(
        SMALL_PROFILE,
        inputs=replace(SMALL_PROFILE.inputs, files=("load",), signals_are_shares=True),
    )

    def __init__(
        self,
        split: str = "train",
        energy: float = 1.0,
        penalty: float = 4.0,
        switching: float = 12.0,
        lookahead: int = 10,
        render_mode: str | None = None,
    ) -> None:
        if checks.number("penalty", penalty) <= checks.positive("energy", energy):
            raise ValueError(f"penalty must exceed energy, got {penalty} and {energy}")
        alpha = min(energy, penalty - energy) / checks.positive("switching", switching)
        loads = (bundled_load() / PEAK_LOAD_MW).astype(np.float32)[:, None]
        cost = SumOverCoordinates(_cost, energy, penalty, convex=True)
        problem = CentredProblem(Domain([0], 1, np.float32), cost, L1(switching), alpha=alpha)
        options: dict[str, Any] = {
            "split": split,
            "forecast": "perfect",
            "render_mode": render_mode,
        }
        super().__init__(problem, loads, EPISODE_STEPS, lookahead, **options)


def _cost(energy: float, penalty: float, use: Arithmetic, load: Amount, awake: Amount) -> Amount:
    return energy * awake + penalty * use.maximum(load - awake, 0.0)
