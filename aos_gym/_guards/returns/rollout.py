"""The promise "episode": the guard always holds a plan that ends at or above the floor.

A trial runs with other random seeds than the plant. So a trial cannot foresee random events, and
any randomness shows up as a difference between the two. Each of the plant's steps is compared with
its trial, so every episode is audited.
"""

import itertools
import math
import warnings
from collections import deque
from dataclasses import astuple
from typing import TypeAlias

import gymnasium as gym

from aos_gym._core.oracles.oracle import Observation
from aos_gym._core.problems.domain import Action
from aos_gym._core.support import checks
from aos_gym._core.support.text import money
from aos_gym._core.support.values import same, snapshot
from aos_gym._guards.returns.chance import Luck, probe_for_chance, shows_chance
from aos_gym._guards.returns.controller import Trusted
from aos_gym._guards.returns.episodes import Outcome, Start, outcome_of, play_out
from aos_gym._guards.returns.lookahead import Lookahead
from aos_gym._guards.returns.promise import ENDLESS, OTHER_ACTION, OTHER_OUTCOME, Promise, Running
from aos_gym._guards.returns.terms import PromiseTerms
from aos_gym._guards.returns.totals import NO_TWIN_NEEDED
from aos_gym._guards.returns.twin import Factory, Twins

# The actions so far, and the rest of the plan with each outcome as a tuple.
Progressed: TypeAlias = tuple[list[Action], list[tuple[Action, tuple]]]
OTHER_LUCK = (
    "a step did not end as it did in its trial. If the twin is not just like the task, pass twin=, "
    "a function that makes one that is. Or else the task is random after all, uses a global "
    "generator, or keeps state between episodes. On a random task use promise='total'"
)
CUT_SHORT = (
    "a reset cut an episode short at a return of {}, below its floor of {}. The promise is for the "
    "task's own end, so a TimeLimit belongs inside the guard"
)


class Episode(Promise):
    """Fortified rollout (Bertsekas): a proposal is played only if its trial ends above the floor.

    A trial plays the proposal in a twin, and lets the controller finish the episode. Ending exactly
    at the floor is enough.
    """

    name = "episode"
    twins: Twins

    def __init__(
        self,
        plant: gym.Env,
        factory: Factory | None,
        controller: Trusted,
        terms: PromiseTerms,
        max_steps: int,
    ) -> None:
        super().__init__(controller, terms, max_steps)
        self.allowance, self.twins = self.allowance or 0.0, Twins(plant, factory, 2)
        self._twin, unused = self.twins.envs[0], self.twins.envs.pop()
        self._luck, self._checked, self._warned = Luck(self._twin, plant), False, False
        self._lookahead = Lookahead(self._twin, self._luck)
        try:
            self._refuse_if(probe_for_chance(self._twin, self._luck, unused))
        finally:
            self.twins.close(unused)

    def _refuse_if(self, cause: str | None) -> None:
        if cause:
            raise ValueError(
                f"promise='episode' needs a deterministic task, and {self._twin.unwrapped} "
                f"{cause}. Or use promise='total'. {NO_TWIN_NEEDED}"
            )

    def _floor(self) -> float:
        return self.totals.floor(self.slack, self.allowance or 0.0)

    def begin(self, start: Start, observation: Observation) -> None:
        self._start = start
        self._played: list[Action] = []
        self._lookahead.forget()
        first = start.outcome(self._twin, self.controller.mask_reader(self._twin))
        self._luck.reshuffle((start.seed or 0) + 1)
        plan = play_out(self._twin, self.controller.fork(), first, self.max_steps)
        if not plan[-1][1].ended:
            raise ValueError(f"{ENDLESS.format(self.max_steps)}. {NO_TWIN_NEEDED}")
        if not self._checked:  # random actions may never have reached what the controller does
            actions = [action for action, _ in plan]
            self._refuse_if(shows_chance(self._twin, self._luck, start, actions))
            if self.twins.are_copies:
                self._lookahead.try_copies(start, plan)
        self._plan, self._trial, self._checked = plan, plan, True
        totals = self.totals
        totals.plant = totals.twin = totals.twin_size = 0.0
        for _, outcome in plan:
            totals.credit_twin(outcome.reward)
        if not same(observation, first.observation):
            totals.withhold(OTHER_OUTCOME)

    def _cut(self, running: Running) -> None:
        totals = self.totals
        if running.steps and totals.plant < self._floor():
            totals.doubt = CUT_SHORT.format(money(totals.plant), money(self._floor()))
            if not self._warned:
                self._warned = True
                warnings.warn(f"the guard's promise is withheld: {totals.doubt}", stacklevel=1)

    def accepts(self, proposal: Action, safe: Action) -> bool:
        if same(proposal, safe, exactly=True):
            self._trial = self._plan
            return True
        if (env := self._lookahead.after(self._start, self._played)) is None:
            self.totals.withhold(OTHER_OUTCOME)
            return False
        first = outcome_of(env, proposal, self.controller.mask_reader(env))
        self._trial = deque([(snapshot(proposal), first)])
        if not first.ended:
            controller = self.controller.fork()
            self._trial += play_out(env, controller, first, self.max_steps)
        # The rewards are added in the same order as the plant's, so the sums agree to the last bit.
        rewards = (outcome.reward for _, outcome in self._trial)
        *_, total = itertools.accumulate(rewards, initial=self.totals.plant)
        return self._trial[-1][1].ended and self._floor() <= total < math.inf

    def advance(self, running: Running, action: Action, accepted: bool, outcome: Outcome) -> None:
        totals = self.totals
        self._played.append(snapshot(action))
        totals.credit_plant(outcome.reward)
        totals.audited_episodes += running.steps == 1
        if accepted:
            self._plan = self._trial
        if self._plan:  # the plan can only run out once the promise is withheld
            planned, foreseen = self._plan.popleft()
            if not same(action, planned):
                totals.withhold(OTHER_ACTION)
            elif not outcome.same_as(foreseen):
                totals.withhold(OTHER_LUCK)
        if outcome.ended:
            totals.doubt = None

    def progress(self) -> Progressed:
        """The masks are left out, since the plan's actions are already chosen."""
        return self._played, [(action, astuple(outcome)[:3]) for action, outcome in self._plan]

    def resume(self, running: Running, progress: Progressed) -> None:
        played, plan = progress
        checks.whole("the step count", running.steps, len(played), len(played))
        self._plan = self._trial = deque((action, Outcome(*outcome)) for action, outcome in plan)
        self._start, self._played = running.start, list(played)
        self._lookahead.forget()
