"""A task as a Gymnasium environment."""

import warnings

import gymnasium as gym
import numpy as np

from aos_gym._core.problems.domain import Action
from aos_gym._core.problems.problem import Signal
from aos_gym._core.solvers.optimum import Optimum
from aos_gym._core.support import checks
from aos_gym._core.support.infos import Info, ResetOptions
from aos_gym._core.task import Task
from aos_gym.envs._profile import Profiled


def known_options(options: ResetOptions | None, *names: str) -> ResetOptions:
    """Of a reset. Others may be meant for a wrapper, so they are only pointed out."""
    if unknown := [name for name in options or () if name not in names]:
        takes = " and ".join(map(repr, names))
        warnings.warn(f"reset ignores the option {unknown[0]!r}; it takes {takes}", stacklevel=3)
    return options or {}


class TaskEnv(Profiled, gym.Env):
    """One episode at a time. The end of an episode is a truncation."""

    metadata = {"render_modes": ["rgb_array"], "render_fps": 10}  # noqa: RUF012

    def __init__(self, task: Task, render_mode: str | None) -> None:
        if render_mode is not None:
            checks.choice("render_mode", render_mode, ["rgb_array"])
        self.task, self.render_mode = task, render_mode
        self.problem, self.episodes = task.problem, task.episodes
        self.observation_space, self.action_space = task.observation_space, task.action_space
        self._episode = 0
        self._played: list[object] = []

    @property
    def signal(self) -> Signal:
        """What reveals the hitting cost of the coming step."""
        return self.task.signal

    def reset(
        self, *, seed: int | None = None, options: ResetOptions | None = None
    ) -> tuple[np.ndarray, Info]:
        episode = known_options(options, "episode").get("episode")
        episode = None if episode is None else self._checked(episode)
        super().reset(seed=seed)
        self._episode = int(self.np_random.integers(self.episodes)) if episode is None else episode
        self._played = []
        return self.task.begin([self._episode], [self.np_random]), {"episode_index": self._episode}

    def step(self, action: Action) -> tuple[np.ndarray, float, bool, bool, Info]:
        task = self.task
        observation, bill = task.advance(action)
        self._played.append(task.previous)
        reward = -float(bill["hitting_cost"] + bill["switching_cost"])
        return observation, reward, False, task.t == task.steps, bill.copy()

    def optimum(self, episode: int | None = None) -> Optimum:
        """The hindsight optimum of an episode; by default of the current one."""
        return self.task.optimum(self._episode if episode is None else self._checked(episode))

    def _checked(self, episode: int) -> int:
        return checks.whole("episode", episode, 0, self.episodes - 1)

    def render(self) -> np.ndarray | None:  # type: ignore[override]
        if self.render_mode is None:
            return None
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        figure = Figure(figsize=(8, 3.2), dpi=100, layout="constrained")
        actions = np.array([self.task.prices.decode(point) for point in self._played])
        self.task.draw(figure, self._episode, actions)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        return np.asarray(canvas.buffer_rgba())[..., :3].copy()
