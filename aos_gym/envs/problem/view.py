"""Any smoothed problem as learners see it. The view needs to be told nothing about the problem."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from aos_gym._core.problems.domain import Point
from aos_gym._core.problems.view import Tuning, View
from aos_gym._core.support import checks
from aos_gym.envs.problem.choices import Choices
from aos_gym.envs.problem.fingerprint import fingerprint, misfit
from aos_gym.envs.problem.least_cost import LeastCosts
from aos_gym.envs.problem.moves import Moves, is_narrow
from aos_gym.envs.problem.regrets import regrets_of
from aos_gym.envs.problem.shortlist import Shortlist, has_no_order
from aos_gym.envs.problem.shown import Reader, Shown
from aos_gym.envs.problem.task import ProblemTask

SAMPLE = 256  # signals, from which the scale of rewards and an open range are taken
# The scale of rewards is the mean least cost, kept within these multiples of a small move's cost.
LEAST_SCALE, LARGEST_SCALE = 1, 10
FAR_TOO_WIDE = 4  # times the widest range that the minimizers use
LARGEST_REGRET = 20.0  # which a forbidden action has


class ProblemView(View):
    """`ends` has the lowest and the highest value of each coordinate, as a stored view had them."""

    env: ClassVar[str] = "aos_gym.envs:ProblemEnv"  # a label, since no file can hold a problem
    tuning: ClassVar[Tuning] = Tuning(discount=0.95, gae_lambda=0.9, entropy=0.01)

    def __init__(self, task: ProblemTask, ends: np.ndarray | None = None) -> None:
        self._task, self._problem = task, task.problem
        self._reader = Reader(task.problem, task.series)
        self._least = LeastCosts(self._reader)
        self._ends = self._usual_ends() if ends is None else ends
        self._choices: Choices = (
            Shortlist(self._reader)
            if has_no_order(task.problem)
            else Moves(self._reader, self._ends)
        )
        self.width = task.observation_space.shape[0]
        self.groups, self.choices = self._choices.groups, self._choices.count

    @property
    def settings(self) -> dict[str, object]:
        sizes = {"width": self.width, "groups": self.groups, "choices": self.choices}
        return {"problem": fingerprint(self._task), "ends": self._ends, **sizes}

    def features(self, seen: np.ndarray) -> np.ndarray:
        return self._choices.features(self._reader.read(seen))

    def any_observation(self) -> np.ndarray:
        """One that does occur, since the cost may mean nothing at a signal of zero."""
        shown = self._task.series.shown(self._task.starts[:1], np.arange(1)).ravel()
        return np.r_[shown, self._problem.domain.codec.encode(self._problem.initial_action)]

    def actions(self, seen: np.ndarray, choices: np.ndarray) -> np.ndarray:
        shown = self._reader.read(seen)
        points = self._choices.points(shown, choices.reshape(len(seen), self.groups))
        return self._problem.domain.codec.decode_rows(self._allowed(shown, points))

    def _allowed(self, shown: Shown, points: np.ndarray) -> np.ndarray:
        """In place of a forbidden action, stay; or if that is forbidden too, play the minimizer."""
        both = np.stack([points, shown.previous], axis=1)
        is_forbidden = np.isinf(self._reader.costs(shown.signals[:, :1], both)[:, 0])
        points = np.where(is_forbidden[:, :1], shown.previous, points)
        for row in np.flatnonzero(is_forbidden.all(axis=1)):
            points[row] = self._least.minimizer(shown.signals[row, 0])
        return points

    def rewards(self, rewards: np.ndarray, seen: np.ndarray, after: np.ndarray) -> np.ndarray:
        """Beyond the least that the step could cost."""
        signals = self._reader.read(seen).signals[:, 0]
        least = [self._least.estimate(signal)[1] for signal in signals]
        return (rewards + least) / self._scale

    def regrets(self, plans: np.ndarray, seen: np.ndarray) -> np.ndarray:
        """[episode, step, group, choice], while the other groups stay."""
        each = map(partial(regrets_of, self._reader, self._choices), plans, seen)
        return np.minimum(np.array(list(each)) / self._scale, LARGEST_REGRET)

    def _sampled_minimizers(self) -> list[tuple[Point, float]]:
        task = self._task
        places = (task.starts[:, None] + np.arange(task.steps)).ravel()
        signals = task.series.rows[places[:: -(-len(places) // SAMPLE)]].astype(np.float64)
        return list(map(self._least.estimate, signals))

    @cached_property
    def _scale(self) -> float:
        least = float(np.mean([cost for _, cost in self._sampled_minimizers()]))
        if not (switch := self._choices.typical_switch()):
            return least or 1.0
        return min(max(least, LEAST_SCALE * switch), LARGEST_SCALE * switch)

    def _usual_ends(self) -> np.ndarray:
        """The domain's. Where it is open or far too wide, those of the actions that matter."""
        domain = self._problem.domain
        ends = np.array([domain.low, domain.high])
        if is_narrow(domain) or has_no_order(self._problem):
            return ends
        start = domain.codec.encode(self._problem.initial_action)
        best = np.array([start, *(point for point, _ in self._sampled_minimizers())])
        used = np.array([best.min(axis=0), best.max(axis=0)])
        if not (widest_use := (used[1] - used[0]).max()):
            return np.where(np.isfinite(ends[1] - ends[0]), ends, used)
        return np.where(ends[1] - ends[0] > FAR_TOO_WIDE * widest_use, used, ends)


@dataclass(frozen=True, eq=False)
class DetachedView:
    """A stored `ProblemView`, which cannot be used until it is given the problem again."""

    settings: dict[str, Any]

    env: ClassVar[str] = ProblemView.env

    def __post_init__(self) -> None:
        checks.finite("ends", self.settings["ends"])
        for name in ("width", "groups", "choices"):
            checks.whole(name, self.settings[name], 1)

    def on(self, task: object) -> ProblemView:
        if not isinstance(task, ProblemTask):
            raise ValueError("it was trained on a ProblemEnv, and this environment is none")
        if changed := misfit(self.settings["problem"], task):
            raise ValueError(f"it was trained on another problem: {changed}")
        return ProblemView(task, np.array(self.settings["ends"], float))
