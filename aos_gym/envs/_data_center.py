"""Right-sizing a data centre: one dimension, convex."""

from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from aos_gym import _checks
from aos_gym._metrics import L1
from aos_gym._problem import CentredProblem
from aos_gym._spaces import domain_of
from aos_gym.data._bundled import PEAK_LOAD_MW, bundled_load, cut, split_of
from aos_gym.envs._base import SequenceEnv, with_forecasts


class DataCenterEnv(SequenceEnv):
    """Choose the share of servers to keep awake, for the bundled load as a share of its peak.

    A step costs energy·x + penalty·max(load − x, 0), and a change costs switching·|Δx|.

    Actions: `Box(0, 1, (1,))`.
    Observations: the load, the next `lookahead` loads, and the previous action.
    Rewards: minus the hitting and switching cost.
    End: truncated after 384 steps.

    Args:
        split: of the bundled year, as for the microgrid.
    """

    _labels = ("load", "servers awake", "share of peak")

    def __init__(
        self,
        split: str = "train",
        energy: float = 1.0,
        penalty: float = 4.0,
        switching: float = 12.0,
        lookahead: int = 10,
        render_mode: str | None = None,
    ) -> None:
        if _checks.number("penalty", penalty) <= _checks.positive("energy", energy):
            raise ValueError(f"penalty must exceed energy, got {penalty} and {energy}")
        alpha = min(energy, penalty - energy) / _checks.positive("switching", switching)
        loads = split_of(cut(bundled_load() / PEAK_LOAD_MW), split).astype(np.float32)[..., None]
        self.action_space = spaces.Box(0, 1, (1,))
        domain, cost = domain_of(self.action_space), partial(_cost, energy, penalty)
        problem = CentredProblem(domain, cost, L1(switching), alpha=alpha)
        super().__init__(problem, loads, with_forecasts(loads, lookahead), render_mode)


def _cost(energy: float, penalty: float, load: np.ndarray, action: np.ndarray) -> Any:
    awake = action.astype(np.float64)
    return (energy * awake + penalty * np.maximum(load - awake, 0)).sum(axis=-1)
