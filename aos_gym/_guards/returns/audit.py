"""Check that a twin behaves like the plant, whatever the policy does.

A second twin, the *auditor*, replays the plant's own actions and must get the same outcomes.
"""

import math
from collections.abc import Callable

import gymnasium as gym
import numpy as np

from aos_gym._core.oracles.oracle import Observation
from aos_gym._core.problems.domain import Action
from aos_gym._core.support.values import same, snapshot
from aos_gym._guards.returns.controller import Trusted
from aos_gym._guards.returns.episodes import Outcome, Start, outcome_of
from aos_gym._guards.returns.masks import MaskReader
from aos_gym._guards.returns.promise import OTHER_ACTION, OTHER_OUTCOME
from aos_gym._guards.returns.totals import ReturnTotals
from aos_gym._guards.returns.twin import Place, assign, attributes, differing

FIRST_AUDITS = 4  # of n episodes, this many and √n more are audited


class Audit:
    """Compares the auditor with the plant.

    The auditor is reset at every episode, since a task may count its episodes, but it is stepped
    only in the few episodes that are audited.
    """

    def __init__(
        self, plant: gym.Env, twin: gym.Env, auditor: gym.Env, masks: MaskReader | None
    ) -> None:
        self._plant, self._twin, self._auditor = plant, twin, auditor
        self._masks = masks  # the auditor's
        # Attributes that differ between any two twins, such as handles on a simulator.
        self._handles: set[Place] | None = None
        self._apart: set[Place] = set()  # attributes in which plant and twin are known to differ
        self.active = False

    def begin(
        self,
        totals: ReturnTotals,
        start: Start,
        observation: Observation,
        controller: Trusted,
        start_twin: Callable[[], None],
        task_has_changed: bool,
    ) -> None:
        """Give the auditor the twin's attributes, reset both, and decide whether to audit."""
        if self._handles is not None:  # the auditor has missed the steps of unaudited episodes
            theirs = attributes(self._twin)
            for place in differing(theirs, attributes(self._auditor)) & theirs.keys():
                if place not in self._handles:
                    assign(self._auditor, place, theirs[place])
        seen = start.reset(self._auditor)
        start_twin()
        theirs = attributes(self._twin)
        if self._handles is None:
            self._handles = differing(theirs, attributes(self._auditor))
        changed = differing(theirs, attributes(self._plant)) - self._apart
        self._apart |= changed
        due = totals.audited_episodes < FIRST_AUDITS + math.isqrt(totals.episodes + 1)
        self.active = (due or bool(changed) or task_has_changed) and totals.reason is None
        self._expected: list[Outcome | None] = []
        self._echo = controller.fork() if self.active else controller
        self._heard: tuple[Observation, np.ndarray | None, Action] | None = None
        if self.active and not same(seen, observation):
            totals.withhold(OTHER_OUTCOME)

    def expect(self, action: Action) -> None:
        """Step the auditor before the plant, which exposes a twin that reads the plant's state."""
        if self._expected:  # the plant refused the last action, which the auditor may have played
            self.active = False
            return
        try:
            self._expected = [outcome_of(self._auditor, action, self._masks)]
        except Exception:  # the auditor is unfaithful, unless the plant raises as well
            self._expected = [None]

    def compare(self, totals: ReturnTotals, outcome: Outcome, first_step: bool) -> None:
        totals.audited_episodes += first_step
        expected = self._expected.pop()
        if not (expected and outcome.same_as(expected) and same(outcome.mask, expected.mask)):
            totals.withhold(OTHER_OUTCOME)
            self.active = False

    def question(self, totals: ReturnTotals, latest: Outcome, controller: Trusted) -> Action:
        """Return the controller's action in the twin, and check that its answers repeat.

        A copy of the controller is shown the previous step's observation, and must give the same
        action as the controller did then.
        """
        if self._heard:
            shown, mask, answer = self._heard
            if not same(self._echo(shown, mask), answer):
                totals.withhold(OTHER_ACTION)
        shown, action = snapshot(latest.observation), controller(latest.observation, latest.mask)
        self._heard = shown, latest.mask, snapshot(action)
        return action
