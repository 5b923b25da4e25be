"""Bring a twin to the plant's present state, so that a trial can continue from there."""

import copy

import gymnasium as gym
import numpy as np

from aos_gym._core.problems.domain import Action
from aos_gym._core.support.objects import is_generator
from aos_gym._core.support.values import snapshot
from aos_gym._core.support.wrapping import layers
from aos_gym._guards.returns.chance import Luck, reseed
from aos_gym._guards.returns.episodes import Plan, Start, outcome_of
from aos_gym._guards.returns.twin import leads_to


class Lookahead:
    """Replays the episode from its start, unless a copy in mid-episode is quicker and faithful."""

    def __init__(self, twin: gym.Env, luck: Luck) -> None:
        self._twin, self._luck = twin, luck
        self._copies_from = np.inf  # the step from which copying is quicker than replaying
        # Steps of this episode that the twin has replayed, with no trial played after them.
        self._reached = 0

    def forget(self) -> None:
        self._reached = 0

    def after(self, start: Start, played: list[Action]) -> gym.Env | None:
        """Return a twin that has played `played`, with its random generators then reseeded.

        Returns None if the twin's episode ends before those actions are used up.
        """
        done, self._reached = self._reached, 0
        if not done:
            start.reset(self._twin)
        if any(any(self._twin.step(snapshot(action))[2:4]) for action in played[done:]):
            return None
        seed = (start.seed or 0) + len(played) + 1
        if len(played) < self._copies_from:
            self._luck.reshuffle(seed)
            return self._twin
        trial, parts = self._copy()
        for generator in filter(is_generator, parts):
            reseed(generator, seed % 2**32)
        self._reached = len(played)
        return trial

    def _copy(self) -> tuple[gym.Env, list[object]]:
        twin = self._twin
        memo: dict[int, object] = {id(spec := twin.unwrapped.spec): spec}
        return copy.deepcopy(twin, memo), [x for key, x in memo.items() if key != id(memo)]

    def try_copies(self, start: Start, plan: Plan) -> None:
        """Test whether copies made in mid-episode are faithful, and if so allow them.

        At each quarter of the plan, both a copy and its original must continue as the plan says.
        """
        twin, steps, size = self._twin, list(plan), np.inf
        if isinstance(twin.unwrapped, gym.utils.EzPickle):  # a copy of such a task starts anew
            return
        start.reset(twin)
        for t, (action, foreseen) in enumerate(steps):
            if t and t % max(len(steps) // 4, 1) == 0:
                try:
                    trial, parts = self._copy()
                    if leads_to(trial, [*layers(twin), twin.unwrapped]) or not all(
                        outcome_of(trial, later).same_as(outcome) for later, outcome in steps[t:]
                    ):
                        return
                except Exception:  # a file, a socket or a simulator may raise anything
                    return
                size = len(parts) + sum(x.nbytes for x in parts if type(x) is np.ndarray) / 1e4
            if not outcome_of(twin, action).same_as(foreseen):
                return
        self._copies_from = size / 2  # a step takes about as long as copying two objects
