"""The promise "total": a twin takes a step for each of the plant's. Nothing looks ahead."""

import math
import warnings
from functools import partial

import gymnasium as gym

from aos_gym._core.oracles.oracle import Observation
from aos_gym._core.problems.domain import Action
from aos_gym._core.support import checks
from aos_gym._core.support.infos import ResetOptions
from aos_gym._core.support.values import same, snapshot
from aos_gym._guards.returns.audit import Audit
from aos_gym._guards.returns.controller import Trusted
from aos_gym._guards.returns.episodes import Outcome, Start, play_out, reward_of
from aos_gym._guards.returns.promise import ENDLESS, OTHER_ACTION, OTHER_OUTCOME, Promise, Running
from aos_gym._guards.returns.terms import PromiseTerms
from aos_gym._guards.returns.twin import Factory, Twins

# Episodes that set the default allowance; more than TRIALS are played while none has a reward.
TRIALS, MOST_TRIALS = 5, 40
TRIAL_SEEDS = 2**31 - 1_000
MOST_REPLAYED = 10**8  # the most steps that are replayed to resume a saved episode


class Total(Promise):
    name = "total"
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
        # Trial episodes get a twin of their own, since a task may remember them.
        self.twins = Twins(plant, factory, 2 + (self.allowance is None))
        self._twin, auditor, *_ = self.twins.envs
        self._masks = controller.mask_reader(self._twin)
        self._audit = Audit(plant, self._twin, auditor, controller.mask_reader(auditor))

    @property
    def watching(self) -> bool:  # type: ignore[override]
        return self._audit.active

    def begin(self, start: Start, observation: Observation) -> None:
        if self.allowance is None:
            self.allowance = self._default_allowance(self.twins.envs[2], start.options)
        while len(self.twins.envs) > 2:
            self.twins.close(self.twins.envs.pop())
        start_twin = partial(self._start_twin, start)
        self._audit.begin(
            self.totals, start, observation, self.controller, start_twin, self.twins.has_changed
        )
        self._in_step = True  # whether the plant has so far done just what the twin has
        if not same(observation, self._latest.observation):
            self.totals.withhold(OTHER_OUTCOME)

    def _start_twin(self, start: Start) -> None:
        self._twin_controller = self.controller.fork()
        self._latest, self._twin_steps = start.outcome(self._twin, self._masks), 0

    def _cut(self, running: Running) -> None:
        self.totals.close_episode()

    def grants(self) -> bool:
        return self.totals.plant >= self.totals.floor(self.slack, self.allowance or 0.0)

    def wait(self) -> float:
        """Estimate the episodes until the debt is repaid. Each repays only its own slack."""
        totals = self.totals
        pace = self.slack * totals.twin_size / max(totals.episodes, 1)
        if not totals.twin_size and self.slack and totals.episodes < MOST_TRIALS:
            return MOST_TRIALS - totals.episodes  # in case the controller's rewards are only rare
        debt = totals.floor(self.slack, self.allowance or 0.0) - totals.plant
        return debt / pace if pace else math.inf

    def accepts(self, proposal: Action, safe: Action) -> bool:
        return self.grants()

    def expect(self, action: Action) -> None:
        self._audit.expect(action)

    def advance(self, running: Running, action: Action, accepted: bool, outcome: Outcome) -> None:
        totals = self.totals
        if accepted and not (running.granted and running.steps > 1):  # the floor test just passed
            totals.lead_at_proposal = totals.plant - totals.twin
        totals.credit_plant(outcome.reward)
        if self._audit.active:
            self._audit.compare(totals, outcome, first_step=running.steps == 1)
        if not self._latest.ended:
            own = self._step_twin()
            totals.credit_twin(self._latest.reward)
            if self._in_step:
                if not accepted and not same(own, action):
                    totals.withhold(OTHER_ACTION)
                self._in_step = not accepted or same(action, own, exactly=True)
                if self._in_step and not outcome.same_as(self._latest):
                    totals.withhold(OTHER_OUTCOME)
        if outcome.ended:
            self._play_on()
            totals.close_episode()

    def _step_twin(self) -> Action:
        """Let the controller take a step in the twin, and return its action."""
        latest, controller = self._latest, self._twin_controller
        if self._audit.active:
            action = self._audit.question(self.totals, latest, controller)
        else:
            action = controller(latest.observation, latest.mask)
        # This is `outcome_of` without its copy of the observation, which is not kept here.
        seen, reward, terminated, truncated, info = self._twin.step(snapshot(action))
        ended = bool(terminated or truncated)
        mask = self._masks(info) if self._masks and not ended else None
        self._latest = Outcome(seen, reward_of(reward), ended, mask)
        self._twin_steps += 1
        return action

    def _play_on(self) -> None:
        """The twin plays on to its own end."""
        last_step = self._twin_steps + self.max_steps
        while not self._latest.ended and self._twin_steps < last_step:
            self._step_twin()
            self.totals.credit_twin(self._latest.reward)
        if not self._latest.ended:
            self.totals.withhold(ENDLESS.format(self.max_steps))

    def progress(self) -> tuple[int, bool]:
        return self._twin_steps, self._in_step

    def resume(self, running: Running, progress: tuple[int, bool]) -> None:
        steps, in_step = progress
        checks.whole("the twin's step count", steps, 0, min(running.steps, MOST_REPLAYED))
        self._audit.active, self._in_step = False, bool(in_step)
        self._start_twin(running.start)
        self._twin_controller.reset()
        while self._twin_steps < steps and not self._latest.ended:
            self._step_twin()

    def _default_allowance(self, spare: gym.Env, options: ResetOptions | None) -> float:
        """Three times the controller's mean Σ|reward| an episode, on seeds of its own."""
        sizes: list[float] = []
        masks = self.controller.mask_reader(spare)
        while len(sizes) < (TRIALS if any(sizes) else MOST_TRIALS):
            first = Start(TRIAL_SEEDS + len(sizes), options).outcome(spare, masks)
            plan = play_out(spare, self.controller.fork(), first, self.max_steps)
            sizes.append(sum(abs(outcome.reward) for _, outcome in plan))
            if not plan[-1][1].ended:
                note = "The default allowance is that of three such episodes"
                warnings.warn(f"{ENDLESS.format(self.max_steps)}. {note}", stacklevel=1)
                break
        return 3 * sum(sizes) / len(sizes)
