"""What the small built-in problems share."""

import dataclasses

import numpy as np
from gymnasium import spaces

from aos_gym._core.oracles.general import oracle_for
from aos_gym._core.oracles.oracle import Oracle
from aos_gym._core.solvers.choice import SolverChoice, best_effort
from aos_gym._core.task import Captions, Task
from aos_gym.envs._profile import Guards, Learning, Profile
from aos_gym.envs.problem.env import PROFILE
from aos_gym.envs.problem.task import ProblemTask

# Their agents see the raw observations, and their forecasts are perfect.
SMALL_PROFILE = Profile[ProblemTask](
    dataclasses.replace(PROFILE.inputs, forecasts=False, files=()),
    Guards(),
    Learning(in_a_batch=False),
    PROFILE.benchmark,
)


class SmallTask(ProblemTask):
    """It shows no past signals, and its guards have the same defaults as on any other task."""

    shows_the_past = False
    draw, level = Task.draw, Task.level

    def _observations(self) -> spaces.Box:
        domain = self.problem.domain
        values = self.series.rows[self.starts[:, None] + np.arange(self.steps)]
        reach = max(np.abs([domain.low, domain.high]).max(), np.abs(values).max(initial=1))
        bound = np.float32(min(reach, 1e38))
        return spaces.Box(-bound, bound, (self.series.shown_width + len(domain.low),))

    def demand(self, episode: int) -> np.ndarray:
        """The first number of each signal."""
        return self.series.rows[self.starts[episode] + np.arange(self.steps), 0]

    def _captions(self) -> Captions:
        return type(self).labels

    def oracle(self, solver: SolverChoice) -> Oracle:
        """By itself it gets that of any `Guard`, which is the quickest on a few actions."""
        if self.copies:
            return super().oracle(solver)
        return oracle_for(self.problem, best_effort(self.problem, solver))

    def _allowance(self) -> None:
        return None

    def _best_fallback(self) -> str:
        return "minimizer"
