"""Gymnasium's interface over a task."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from aos_gym import _checks
from aos_gym._optimum import Optimum, hindsight_optimum
from aos_gym._oracles.general import GeneralPrices
from aos_gym._problem import Problem
from aos_gym._task import Task


class TaskEnv(Task, gym.Env):
    """One episode at a time. The end of an episode is a truncation."""

    metadata = {"render_modes": ["rgb_array"], "render_fps": 10}  # noqa: RUF012
    _labels = ("minimizer", "action", "")  # of the two lines that are drawn, and of their axis

    def __init__(self, render_mode: str | None) -> None:
        if render_mode is not None:
            _checks.choice("render_mode", render_mode, ["rgb_array"])
        self.render_mode = render_mode
        self._episode, self._played = 0, list[Any]()

    def _start(self, episode: int) -> None:
        """Prepare an episode. Randomness comes from `np_random`."""

    def _optimum(self, episode: int) -> Optimum:
        raise NotImplementedError

    def _demand(self) -> np.ndarray:
        """The line that this episode's actions chase."""
        raise NotImplementedError

    def _level(self, actions: np.ndarray) -> np.ndarray:
        """One number to draw for each action."""
        return actions.reshape(len(actions), -1)[:, 0]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        episode = (options or {}).get("episode")
        episode = None if episode is None else self._checked_episode(episode)
        super().reset(seed=seed)
        self._episode = int(self.np_random.integers(self.episodes)) if episode is None else episode
        self._played = []
        self._start(self._episode)
        return self._begin(), {"episode_index": self._episode}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        observation, reward, info = self._advance(action)
        self._played.append(self._previous)
        return observation, reward, False, self._t == self._steps, info

    def optimum(self, episode: int | None = None) -> Optimum:
        """The hindsight optimum of an episode; by default of the current one."""
        return self._optimum(self._episode if episode is None else self._checked_episode(episode))

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        figure = Figure(figsize=(8, 3.2), dpi=100, layout="constrained")
        axes = figure.subplots()
        axes.plot(self._demand(), color="0.4", linewidth=1, label=self._labels[0])
        actions = np.array([self._prices.decode(point) for point in self._played])
        levels = self._level(actions) if self._played else actions
        axes.step(range(len(levels)), levels, where="mid", label=self._labels[1])
        axes.set(xlabel="step", ylabel=self._labels[2])
        axes.legend(loc="upper right")
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        return np.asarray(canvas.buffer_rgba())[..., :3].copy()


class SequenceEnv(TaskEnv):
    """Episodes that are known in advance, as signals[episode][t] and features[episode, t]."""

    def __init__(
        self,
        problem: Problem,
        signals: Sequence[Sequence[Any]] | np.ndarray,
        features: np.ndarray,
        render_mode: str | None,
    ) -> None:
        super().__init__(render_mode)
        self.problem, self._prices = problem, GeneralPrices(problem)
        self._signals, self._features = signals, features
        self.episodes, self._steps, width = features.shape
        reach = np.abs([problem.domain.low, problem.domain.high]).max()
        reach = min(max(reach, np.abs(features).max(initial=1)), 1e38)
        shape = (width + len(problem._start),)
        self.observation_space = gym.spaces.Box(-np.float32(reach), np.float32(reach), shape)

    @property
    def signal(self) -> Any:
        return self._signals[self._episode][self._t]

    def _observe(self, previous: np.ndarray) -> np.ndarray:
        features = self._features[self._episode, min(self._t, self._steps - 1)]
        return np.concatenate([features, previous], dtype=np.float32)

    def _optimum(self, episode: int) -> Optimum:
        return hindsight_optimum(self.problem, list(self._signals[episode]))

    def _demand(self) -> np.ndarray:
        return self._features[self._episode, :, 0]


def with_forecasts(series: np.ndarray, lookahead: int) -> np.ndarray:
    """From (episodes, steps, n), each step's values followed by those of the next steps."""
    steps = series.shape[1]
    ahead = np.arange(steps)[:, None] + np.arange(
        _checks.whole("lookahead", lookahead, 0, 1000) + 1
    )
    return series[:, np.minimum(ahead, steps - 1)].reshape(len(series), steps, -1)
