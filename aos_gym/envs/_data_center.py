"""Right-sizing a data centre: one dimension, convex."""

import numpy as np
from gymnasium import spaces

from aos_gym._core.problems.metrics import L1
from aos_gym._core.problems.problem import CentredProblem, SumOverCoordinates
from aos_gym._core.problems.spaces import domain_of
from aos_gym._core.support import checks
from aos_gym._core.support.arithmetic import Amount, Arithmetic
from aos_gym._core.task import Captions
from aos_gym.data.datasets.bundled import PEAK_LOAD_MW, bundled_load
from aos_gym.data.datasets.cutting import cut, split_of
from aos_gym.envs._sequence import SequenceTask, with_forecasts
from aos_gym.envs._single import TaskEnv


class DataCenterEnv(TaskEnv):
    """Choose the share of servers to keep awake, for the bundled load as a share of its peak.

    A step costs energy·x + penalty·max(load − x, 0), and a change costs switching·|Δx|.

    Actions: `Box(0, 1, (1,))`.
    Observations: the load, the next `lookahead` loads, and the previous action.
    Rewards: minus the hitting and switching cost.
    End: truncated after 384 steps.

    Args:
        split: of the bundled year, as for the microgrid.
    """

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
        loads = split_of(cut(bundled_load() / PEAK_LOAD_MW), split).astype(np.float32)[..., None]
        space = spaces.Box(0, 1, (1,))
        cost = SumOverCoordinates(_cost, energy, penalty, convex=True)
        problem = CentredProblem(domain_of(space), cost, L1(switching), alpha=alpha)
        task = SequenceTask(problem, space, loads, with_forecasts(loads, lookahead))
        task.labels = Captions("load", "servers awake", "share of peak")
        super().__init__(task, render_mode)


def _cost(energy: float, penalty: float, use: Arithmetic, load: Amount, awake: Amount) -> Amount:
    return energy * awake + penalty * use.maximum(load - awake, 0.0)
