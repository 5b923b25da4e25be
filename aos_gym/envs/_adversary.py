"""The adaptive adversary of Theorem 3.4 (Appendix D)."""

from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from aos_gym import _checks
from aos_gym._optimum import Optimum, hindsight_optimum
from aos_gym._oracles.general import GeneralPrices
from aos_gym._problem import Problem
from aos_gym._spaces import domain_of
from aos_gym.envs._base import TaskEnv
from aos_gym.theory._programs import runaway


class AdversaryEnv(TaskEnv):
    """The advice runs from the minimizer by the steps that solve L(t).

    Follow it to the end, and you pay L(t) times what the minimizer pays. Leave it, and it turns
    out to have been right: in one last step, only its position is cheap.

    Actions: `Discrete`, the points `positions` on a line: the start at 0, the minimizer at −1,
        then the advice of each step.
    Observations: the advised action, the minimizing action, and the previous action.
    Rewards: minus the hitting and switching cost. Where the paper charges infinity, for any third
        point, this charges a finite penalty that no optimum would pay.
    End: truncated after `steps`, or one step after the player leaves the advice.

    Args:
        steps: t at most; fewer if the advice cannot keep running for that long.
    """

    episodes = 1
    _labels = ("advice", "action", "position")

    def __init__(
        self,
        alpha: float = 0.5,
        delta: float = 0.5,
        steps: int = 10,
        render_mode: str | None = None,
    ) -> None:
        super().__init__(render_mode)
        distances = runaway(alpha, delta, _checks.whole("steps", steps, 1, 1000))
        if not distances or distances[-1] > 1e12:
            why = "would run beyond 1e12: lower steps" if distances else "cannot run away"
            raise ValueError(f"with alpha={alpha} and delta={delta}, the advice {why}")
        self.positions = np.array([1, 0, *distances]) - 1
        self.action_space = spaces.Discrete(len(self.positions))
        self.observation_space = spaces.Box(0, len(self.positions) - 1, (3,))
        penalty = 4 * (distances[-1] + alpha * sum(distances))
        cost, metric = partial(_cost, self.positions, alpha, penalty), partial(_gap, self.positions)
        self.problem = Problem(domain_of(self.action_space), cost, metric)
        self._prices = GeneralPrices(self.problem)
        self._start(0)

    def _start(self, episode: int) -> None:
        self._signals = [(advice, 1) for advice in range(2, len(self.positions))]
        self._steps = len(self._signals)

    @property
    def signal(self) -> tuple[int, int]:
        """The advised and the minimizing action."""
        return self._signals[min(self._t, self._steps - 1)]

    def _charge(self, point: np.ndarray) -> dict[str, Any]:
        info, (advice, minimizer) = super()._charge(point), self.signal
        if advice != minimizer and point[0] != advice:
            self._signals[self._t + 1 :] = [(advice, advice)]
            self._steps = len(self._signals)
        return info

    def _observe(self, previous: np.ndarray) -> np.ndarray:
        return np.array([*self.signal, *previous], np.float32)

    def _optimum(self, episode: int) -> Optimum:
        """Of the costs as the play so far has made them."""
        return hindsight_optimum(self.problem, self._signals)

    def _demand(self) -> np.ndarray:
        return self.positions[[advice for advice, _ in self._signals]]

    def _level(self, actions: np.ndarray) -> np.ndarray:
        return self.positions[actions]


def _gap(positions: np.ndarray, a: int, b: int) -> float:
    return float(abs(positions[a] - positions[b]))


def _cost(positions: np.ndarray, alpha: float, penalty: float, signal: Any, action: int) -> float:
    return alpha * _gap(positions, action, signal[1]) + penalty * (action not in signal)
