"""The two promises on a task's own return. docs/guarantees.md proves them."""

import itertools
import math
import warnings
from collections import deque
from dataclasses import astuple
from typing import Any

import gymnasium as gym

from aos_gym._guards.fallbacks import Controller, reset_controller
from aos_gym._guards.oracle import Observation
from aos_gym._guards.returns import ReturnBooks
from aos_gym._problems.domain import Action
from aos_gym._support.values import same, snapshot
from aos_gym.wrappers._twin import (
    Outcome,
    Start,
    outcome_of,
    probe_for_chance,
    reshuffle,
    shows_chance,
    twin_controller,
)

TRIALS, MOST_TRIALS = 5, 40  # episodes that set the default allowance; more while none is rewarded
TRIAL_SEEDS = 2**31 - 1_000
Plan = deque[tuple[Action, Outcome]]  # the rest of an episode

OTHER_ACTION = (
    "the controller chose another action in the twin than in the plant, on the same observation. "
    "It probably is random, reads the real environment's insides, or keeps state with no reset()"
)
OTHER_OUTCOME = (
    "the twin and the plant came apart on the same seed and actions. The task probably uses a "
    "global random generator or keeps state between episodes, as NormalizeObservation does when it "
    "is inside the guard; or else the twin is not just like it"
)
OTHER_LUCK = (
    "a step did not end as it did in its trial, so the task is random after all, uses a global "
    "generator, or keeps state between episodes. On a random task use promise='total'"
)
ENDLESS = (
    "the controller did not end an episode within {:,} steps. Wrap the task in a TimeLimit, or "
    "raise max_steps"
)


class Promise:
    """A wrapper calls `begin`, and for each step `accepts` and then `advance`."""

    def __init__(self, twin: gym.Env, controller: Controller, slack: float, max_steps: int) -> None:
        self.twin, self.controller, self.slack = twin, controller, slack
        self.max_steps, self.books, self.allowance = max_steps, ReturnBooks(), 0.0

    def begin(self, start: Start, observation: Observation) -> None:
        raise NotImplementedError

    def accepts(self, proposal: Action, safe: Action) -> bool:
        """Whether to play the proposal, and not the controller's action."""
        raise NotImplementedError

    def advance(self, action: Action, safe: Action, accepted: bool, outcome: Outcome) -> None:
        """Enter a step that the plant has played, and compare it with the twin."""
        raise NotImplementedError

    def progress(self) -> Any:
        """What `resume` needs to bring a twin to this step of the episode."""
        raise NotImplementedError

    def resume(self, start: Start, progress: Any) -> None:
        raise NotImplementedError


class Total(Promise):
    """The twin takes a step for each of the plant's. Nothing looks ahead."""

    def begin(self, start: Start, observation: Observation) -> None:
        self._start_twin(start)
        self._in_step = True  # whether the plant has so far done just what the twin has
        if not same(observation, self._latest.observation):
            self.books.withhold(OTHER_OUTCOME)

    def _start_twin(self, start: Start) -> None:
        self._twin_controller = twin_controller(self.controller)
        self._latest, self._twin_steps = Outcome(start.reset(self.twin), 0.0, False), 0

    def accepts(self, proposal: Action, safe: Action) -> bool:
        return self.books.plant >= self.books.floor(self.slack, self.allowance)

    def advance(self, action: Action, safe: Action, accepted: bool, outcome: Outcome) -> None:
        books = self.books
        if accepted:
            books.lead_at_proposal = books.plant - books.twin
        books.credit_plant(outcome.reward)
        if not self._latest.ended:
            own = self._step_twin()
            books.credit_twin(self._latest.reward)
            if self._in_step:
                if own is not safe and not same(own, safe):
                    books.withhold(OTHER_ACTION)
                self._in_step = action is safe or same(action, own, exactly=True)
                if self._in_step and not outcome.same_as(self._latest):
                    books.withhold(OTHER_OUTCOME)
        if outcome.ended:
            self._play_on()
            books.close_episode()

    def _step_twin(self) -> Action:
        """Let the controller take a step in the twin, and return its action."""
        action = self._twin_controller(self._latest.observation)
        seen, reward, terminated, truncated, _ = self.twin.step(snapshot(action))
        self._latest = Outcome(seen, float(reward), bool(terminated or truncated))
        self._twin_steps += 1
        return action

    def _play_on(self) -> None:
        """The twin plays on to its own end."""
        last_step = self._twin_steps + self.max_steps
        while not self._latest.ended and self._twin_steps < last_step:
            self._step_twin()
            self.books.credit_twin(self._latest.reward)
        if not self._latest.ended:
            self.books.withhold(ENDLESS.format(self.max_steps))

    def progress(self) -> tuple[int, bool]:
        return self._twin_steps, self._in_step

    def resume(self, start: Start, progress: tuple[int, bool]) -> None:
        steps, self._in_step = progress
        self._start_twin(start)
        if self._twin_controller is not self.controller:
            reset_controller(self._twin_controller)
        for _ in range(steps):
            self._step_twin()

    def default_allowance(self, spare: gym.Env, options: dict[str, Any] | None) -> float:
        """Three times the controller's mean Σ|reward| an episode, on seeds of its own."""
        sizes: list[float] = []
        while len(sizes) < (TRIALS if any(sizes) else MOST_TRIALS):
            controller = twin_controller(self.controller)
            seen = Start(TRIAL_SEEDS + len(sizes), options).reset(spare)
            outcomes = [
                outcome for _, outcome in _play_out(spare, controller, seen, self.max_steps)
            ]
            sizes.append(sum(abs(outcome.reward) for outcome in outcomes))
            if not outcomes[-1].ended:
                note = "The default allowance is that of three such episodes"
                warnings.warn(f"{ENDLESS.format(self.max_steps)}. {note}", stacklevel=1)
                break
        return 3 * sum(sizes) / len(sizes)


def _play_out(env: gym.Env, controller: Controller, seen: Observation, most: int) -> Plan:
    plan: Plan = deque()
    while len(plan) < most and not (plan and plan[-1][1].ended):
        action = snapshot(controller(snapshot(seen)))
        plan.append((action, outcome_of(env, action)))
        seen = plan[-1][1].observation
    return plan


class Episode(Promise):
    """Fortified rollout: the guard always holds a plan that ends at or above the floor.

    Trials run on other luck than the plant's. So chance cannot be foreseen, and shows when it acts.
    """

    def __init__(self, twin: gym.Env, controller: Controller, slack: float, max_steps: int) -> None:
        super().__init__(twin, controller, slack, max_steps)
        self._refuse_if(probe_for_chance(twin))
        self._checked = False

    def _refuse_if(self, cause: str | None) -> None:
        if cause:
            raise ValueError(
                f"promise='episode' needs a deterministic task, and {self.twin.unwrapped} is "
                f"random: {cause}. A trial would foresee the noise. Use promise='total'"
            )

    def begin(self, start: Start, observation: Observation) -> None:
        self._start = start
        self._played: list[Action] = []
        seen = self._rewind()
        plan = _play_out(self.twin, twin_controller(self.controller), seen, self.max_steps)
        if not plan[-1][1].ended:
            raise ValueError(ENDLESS.format(self.max_steps))
        if not self._checked:  # random actions may never have reached what the controller does
            self._refuse_if(shows_chance(self.twin, start, [action for action, _ in plan]))
        self._plan, self._trial, self._checked = plan, plan, True
        books = self.books
        books.plant = books.twin = books.twin_size = 0.0
        for _, outcome in plan:
            books.credit_twin(outcome.reward)
        if not same(observation, seen):
            books.withhold(OTHER_OUTCOME)

    def _rewind(self) -> Observation:
        """Bring the twin to where the plant is, with other luck from there on."""
        seen = snapshot(self._start.reset(self.twin))
        for action in self._played:
            seen, _, terminated, truncated, _ = self.twin.step(snapshot(action))
            if terminated or truncated:
                self.books.withhold(OTHER_OUTCOME)
                break
        reshuffle(self.twin, (self._start.seed + len(self._played) + 1) % 2**32)
        return seen

    def accepts(self, proposal: Action, safe: Action) -> bool:
        if same(proposal, safe, exactly=True):
            self._trial = self._plan
            return True
        self._rewind()
        first = outcome_of(self.twin, proposal)
        self._trial = deque([(snapshot(proposal), first)])
        if not first.ended:
            controller = twin_controller(self.controller)
            self._trial += _play_out(self.twin, controller, first.observation, self.max_steps)
        # Added up in the plant's own order, so that it gets the same to the last bit.
        rewards = (outcome.reward for _, outcome in self._trial)
        *_, total = itertools.accumulate(rewards, initial=self.books.plant)
        floor = self.books.floor(self.slack, self.allowance)
        return self._trial[-1][1].ended and floor <= total < math.inf

    def advance(self, action: Action, safe: Action, accepted: bool, outcome: Outcome) -> None:
        self._played.append(snapshot(action))
        self.books.credit_plant(outcome.reward)
        if accepted:
            self._plan = self._trial
        if self._plan:  # it can only run out once the promise is withheld
            planned, foreseen = self._plan.popleft()
            if not same(action, planned):
                self.books.withhold(OTHER_ACTION)
            elif not outcome.same_as(foreseen):
                self.books.withhold(OTHER_LUCK)

    def progress(self) -> tuple[list[Action], list[tuple[Action, tuple]]]:
        return self._played, [(action, astuple(outcome)) for action, outcome in self._plan]

    def resume(
        self, start: Start, progress: tuple[list[Action], list[tuple[Action, tuple]]]
    ) -> None:
        played, plan = progress
        self._plan = self._trial = deque((action, Outcome(*outcome)) for action, outcome in plan)
        self._start, self._played = start, list(played)
