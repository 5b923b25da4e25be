"""The adaptive adversary of Theorem 3.4 (Appendix D)."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from aos_gym._core.problems.domain import Point
from aos_gym._core.problems.prices import GeneralPrices
from aos_gym._core.problems.problem import Problem
from aos_gym._core.problems.spaces import domain_of
from aos_gym._core.problems.step_cost import StepCost
from aos_gym._core.solvers.optimum import Optimum, hindsight_optimum
from aos_gym._core.support import checks
from aos_gym._core.task import Bill, Captions, MetricTask
from aos_gym.envs._profile import Inputs, Profile
from aos_gym.envs._single import TaskEnv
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

    profile = Profile(Inputs(splits=False))

    def __init__(
        self,
        alpha: float = 0.5,
        delta: float = 0.5,
        steps: int = 10,
        render_mode: str | None = None,
    ) -> None:
        distances = runaway(alpha, delta, checks.whole("steps", steps, 1, 1000))
        if not distances or distances[-1] > 1e12:
            why = "would run beyond 1e12: lower steps" if distances else "cannot run away"
            raise ValueError(f"with alpha={alpha} and delta={delta}, the advice {why}")
        self.positions = np.array([1, 0, *distances]) - 1
        penalty = 4 * (distances[-1] + alpha * sum(distances))
        super().__init__(_Chase(self.positions, alpha, penalty), render_mode)


class _Pair(NamedTuple):
    """A step's signal: two actions."""

    advice: int
    minimizer: int


class _Chase(MetricTask[Point, StepCost]):
    labels = Captions("advice", "action", "position")
    adaptive = True

    def __init__(self, positions: np.ndarray, alpha: float, penalty: float) -> None:
        self._positions = positions
        self.action_space = spaces.Discrete(len(positions))
        self.observation_space = spaces.Box(0, len(positions) - 1, (3,))
        cost, metric = partial(_cost, positions, alpha, penalty), partial(_gap, positions)
        problem = Problem(domain_of(self.action_space), cost, metric)
        super().__init__(problem, GeneralPrices(problem), episodes=1, steps=len(positions) - 2)
        self.prepare([0], [])

    def prepare(self, episodes: Sequence[int], rngs: Sequence[np.random.Generator]) -> None:
        self._signals = [_Pair(advice, 1) for advice in range(2, len(self._positions))]
        self.steps = len(self._signals)

    @property
    def signal(self) -> _Pair:
        return self._signals[min(self.t, self.steps - 1)]

    def charge(self, point: Point) -> Bill:
        bill, (advice, minimizer) = super().charge(point), self.signal
        if advice != minimizer and point[0] != advice:  # the player has left the advice
            self._signals[self.t + 1 :] = [_Pair(advice, minimizer=advice)]
            self.steps = len(self._signals)
        return bill

    def observe(self, previous: Point) -> np.ndarray:
        return np.array([*self.signal, *previous], np.float32)

    def optimum(self, episode: int) -> Optimum:
        """Of the costs as the play so far has made them."""
        return hindsight_optimum(self.problem, self._signals)

    def demand(self, episode: int) -> np.ndarray:
        return self._positions[[signal.advice for signal in self._signals]]

    def level(self, actions: np.ndarray) -> np.ndarray:
        return self._positions[actions]


def _gap(positions: np.ndarray, a: int, b: int) -> float:
    return float(abs(positions[a] - positions[b]))


def _cost(positions: np.ndarray, alpha: float, penalty: float, signal: _Pair, action: int) -> float:
    _, minimizer = signal
    return alpha * _gap(positions, action, minimizer) + (0.0 if action in signal else penalty)
