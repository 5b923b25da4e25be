"""Tasks whose episodes are known in advance."""

from collections.abc import Sequence

import numpy as np
from gymnasium import spaces

from aos_gym._core.problems.domain import Point
from aos_gym._core.problems.prices import GeneralPrices
from aos_gym._core.problems.problem import Problem, Signal
from aos_gym._core.problems.step_cost import StepCost
from aos_gym._core.solvers.optimum import Optimum, hindsight_optimum
from aos_gym._core.support import checks
from aos_gym._core.task import MetricTask


class SequenceTask(MetricTask[Point, StepCost]):
    """Given as signals[episode][t], and what the policy sees as features[episode, t]."""

    def __init__(
        self,
        problem: Problem,
        action_space: spaces.Space,
        signals: Sequence[Sequence[Signal]] | np.ndarray,
        features: np.ndarray,
    ) -> None:
        episodes, steps, width = features.shape
        super().__init__(problem, GeneralPrices(problem), episodes, steps)
        self.signals, self._features, self._episode = signals, features, 0
        reach = np.abs([problem.domain.low, problem.domain.high]).max()
        reach = np.float32(min(max(reach, np.abs(features).max(initial=1)), 1e38))
        self.observation_space = spaces.Box(-reach, reach, (width + len(problem.domain.low),))
        self.action_space = action_space

    def prepare(self, episodes: Sequence[int], rngs: Sequence[np.random.Generator]) -> None:
        [self._episode] = episodes

    @property
    def signal(self) -> Signal:
        return self.signals[self._episode][self.t]

    def observe(self, previous: Point) -> np.ndarray:
        features = self._features[self._episode, min(self.t, self.steps - 1)]
        return np.concatenate([features, previous], dtype=np.float32)

    def optimum(self, episode: int) -> Optimum:
        return hindsight_optimum(self.problem, list(self.signals[episode]))

    def demand(self, episode: int) -> np.ndarray:
        return self._features[episode, :, 0]


def with_forecasts(series: np.ndarray, lookahead: int) -> np.ndarray:
    """From (episodes, steps, n), each step's values followed by those of the next steps."""
    episodes, steps, _ = series.shape
    offsets = np.arange(checks.whole("lookahead", lookahead, 0, 1000) + 1)
    ahead = np.minimum(np.arange(steps)[:, None] + offsets, steps - 1)
    return series[:, ahead].reshape(episodes, steps, -1)
