"""A `ProblemEnv`, as the search for a worst case sees it."""

import contextlib
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from aos_gym._core.problems.stacked import StackedCosts
from aos_gym._core.solvers.optimum import hindsight_optimum
from aos_gym.envs._searchable import Best, Inputs, Searchable
from aos_gym.envs._single import TaskEnv
from aos_gym.envs.problem.fingerprint import fingerprint, misfit
from aos_gym.envs.problem.task import ProblemTask
from aos_gym.envs.problem.variants import variant


class OnAProblem(Searchable):
    """Signals and forecasts stay within the series' range, and whole ones stay whole."""

    task: ProblemTask

    def __init__(self, env: TaskEnv) -> None:
        assert isinstance(env.task, ProblemTask)
        self._env, self.task = env, env.task

    def stored(self) -> dict[str, object]:
        return fingerprint(self.task)

    def misfit(self, stored: dict[str, Any]) -> str | None:
        return misfit(stored, self.task)

    def ordinary(self, episodes: int) -> Inputs:
        series, starts = self.task.series, self.task.starts[:episodes]
        signals = series.values[starts[:, None] + np.arange(series.steps)]
        past = series.earlier(starts, np.arange(series.history, 0, -1))
        return Inputs(signals, signals, past.reshape(len(starts), -1, *signals.shape[2:]))

    def moved(self, values: np.ndarray, by: np.ndarray) -> np.ndarray:
        by = np.trunc(by) if values.dtype.kind == "i" else by
        return (values + by).clip(*self.task.series.ends()).astype(values.dtype)

    def single(self, inputs: Inputs) -> TaskEnv:
        episodes, steps, *row = inputs.signals.shape
        signals, forecasts = (
            np.hstack([inputs.past, each]).reshape(-1, *row) for each in inputs[:2]
        )
        before = inputs.past.shape[1]
        return variant(
            self._env,
            signals=signals,
            forecast=forecasts,
            episode_steps=steps,
            starts=before + (before + steps) * np.arange(episodes),
        )

    def batch(self, inputs: Inputs, copies: int) -> VectorEnv:
        envs = self._env.profile.inputs.batch(self.single(inputs), copies, AutoresetMode.NEXT_STEP)
        assert envs is not None
        return envs

    def best(self, signals: np.ndarray) -> Best:
        task, (episodes, steps) = self.task, signals.shape[:2]
        problem = task.problem
        start = problem.domain.codec.encode(problem.initial_action)
        points = np.tile(start, (episodes, steps, 1))
        costs, lower = np.full((episodes, steps), np.nan), np.full(episodes, np.nan)
        for episode, rows in enumerate(signals.reshape(episodes, steps, -1)):
            revealed = task.series.as_signals(rows)
            # A moved signal may forbid every action, or make a cost negative.
            with contextlib.suppress(ValueError):
                optimum = hindsight_optimum(problem, revealed)
                plan = points[episode] = optimum.actions.reshape(steps, -1).astype(np.float64)
                switching = problem.switching_cost.pairwise(plan, np.vstack([start, plan[:-1]]))
                costs[episode] = StackedCosts(problem, revealed).at(plan) + switching
                lower[episode] = optimum.lower
        actions = problem.domain.codec.decode_rows(points.reshape(episodes * steps, -1))
        return Best(actions.reshape(episodes, steps, *problem.domain.shape), costs, lower)
