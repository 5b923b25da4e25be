"""The one statement of a guarded step, for single and vector wrappers alike."""

import functools
import math
from typing import Any, TypedDict

import gymnasium as gym
import numpy as np

from aos_gym._core.oracles.fallbacks import Controller, reset_controller
from aos_gym._core.oracles.oracle import Observation
from aos_gym._core.problems.domain import Action
from aos_gym._core.problems.problem import Signal
from aos_gym._core.support import checks
from aos_gym._core.support.arithmetic import Amount, Flag
from aos_gym._core.support.infos import Info, Transition
from aos_gym._core.support.values import snapshot
from aos_gym._core.task import Task, no_episode
from aos_gym._guards.guard import Guard
from aos_gym._guards.ledger import Ledger
from aos_gym.wrappers._declare import keeps_observations, task_inside

EVERY_GUARDS_ENTRIES = frozenset(
    ["proposed_action", "executed_action", "following", "overridden", "certificate"]
)
ENTRIES_BESIDE_A_BILL = EVERY_GUARDS_ENTRIES | {"proposal_cost"}
OUR_ENTRIES = ENTRIES_BESIDE_A_BILL | {"hitting_cost", "switching_cost"}


class GuardOptions(TypedDict, total=False):
    """The keyword arguments that all guards' wrappers share; see `AOSWrapper`."""

    reward: str
    previous_action: str
    observe_guard: bool
    query_every: int
    hold: str


class Frugality(TypedDict):
    """The options that go on to the guard."""

    query_every: int
    hold: str


class Guarded:
    """A subclass supplies `env`, builds `guard`, and says how its `info` is laid out."""

    env: Any
    guard: Guard
    _task: Task | None = None  # our own environment's, when its costs are the guard's
    _trusted: Controller | None = None  # the controller, when it defines the costs
    _observation: Observation = None
    _running = False

    def _configure(
        self,
        reward: str = "executed",
        previous_action: str = "proposed",
        observe_guard: bool = False,
        query_every: int = 1,
        hold: str = "proposal",
    ) -> Frugality:
        """Take the wrapper's options, and return the guard's."""
        checks.choice("reward", reward, ("executed", "proposal"))
        checks.choice("previous_action", previous_action, ("proposed", "executed"))
        self._rewards_proposal, self._observe_guard = reward == "proposal", observe_guard
        self._shows_proposal = previous_action == "proposed"
        self._plain_observation = keeps_observations(self.env)
        return {"query_every": query_every, "hold": hold}

    def _report(self, entries: Info, following: Flag, ended: bool, info: Info) -> Info:
        """The task's `info` with a step's entries, the mode and, at the end, the certificate."""
        raise NotImplementedError

    def _extend(self, observation: Observation, extra: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    @staticmethod
    def _ended(terminated: Flag, truncated: Flag) -> bool:
        return bool(terminated or truncated)

    @staticmethod
    def _differ(a: Amount, b: Amount) -> bool:
        return bool(a != b)

    def _masked(self, signal: Signal) -> Signal:
        return signal

    @functools.cached_property
    def _our_entries(self) -> frozenset[str]:
        """The names under which a task's own entries must make way for ours."""
        return OUR_ENTRIES if self._task is None else ENTRIES_BESIDE_A_BILL

    def _restart(self, observation: Observation) -> Observation:
        self.guard.engine.restart()
        reset_controller(self._trusted)
        self._running = True
        return self._remember(observation)

    def _remember(self, observation: Observation) -> Observation:
        """Keep what the next step needs, and return what the policy sees."""
        needed = self._task is None or self.guard.engine.has_controller
        # A copy, since a policy may change its observation in place.
        self._observation = snapshot(observation) if needed else observation
        return self._with_guard(observation) if self._observe_guard else observation

    def _with_guard(self, observation: Observation) -> np.ndarray:
        ledger = self.guard.engine.ledger
        paid = ledger.executed.trail.total
        rivals = ledger.shadows.advice.total, ledger.shadows.fallback.total
        leads = [(paid - cost) / (paid + cost + 1e-300) for cost in rivals]
        return self._extend(observation, np.stack([ledger.executed.following, *leads], axis=-1))

    def _query(self, action: Action) -> Transition:
        """A step, and those that follow it before the next proposal is needed."""
        if not self._running:
            raise no_episode(ended=self._observation is not None)
        result = self._step(action)
        while not self.guard.engine.needs_proposal and self._running:
            _, reward, _, _, info = result
            observation, more, terminated, truncated, latest = self._step(None)
            costs = latest.get("final_info", latest)
            for key in self._our_costs() & costs.keys() & info.keys():
                costs[key] = costs[key] + info[key]
            costs["overridden"] = costs["overridden"] | info["overridden"]
            result = observation, reward + more, terminated, truncated, latest
        return result

    def _our_costs(self) -> set[str]:
        """The entries of `info` that we know to be costs of one step. Others' may be totals."""
        task = task_inside(self.env)
        items = {key for key in task.bill if key.endswith("_cost")} if task else set()
        return items | {"hitting_cost", "switching_cost", "proposal_cost"}

    def _step(self, action: Action) -> Transition:
        """Plan a step, play it, and only then keep it."""
        engine = self.guard.engine
        ledger, before = self._plan(action), engine.ledger.measures.overridden_steps
        played, proposed = ledger.executed.trail, ledger.shadows.proposal
        executed = engine.oracle.decode(played.point)
        if (task := self._task) is None:  # another's task may edit its action
            observation, reward, terminated, truncated, info = self.env.step(snapshot(executed))
        else:
            observation, reward, terminated, truncated, info = self._play(task, ledger, executed)
        engine.keep(ledger)

        if self._rewards_proposal:
            reward = -self._proposal_cost(ledger)
        entries = {
            "hitting_cost": played.hitting,
            "switching_cost": played.switching,
            "proposal_cost": proposed.cost,
            "proposed_action": engine.oracle.decode(proposed.point),
            "executed_action": executed,
            "overridden": ledger.measures.overridden_steps > before,
        }
        if ended := self._ended(terminated, truncated):
            self._running = False
            if not self._rewards_proposal:  # a learner then gets all that it needs
                engine.end_episode()
        info = self._report(entries, ledger.executed.following, ended, info)
        return self._remember(observation), reward, terminated, truncated, info

    def _play(self, task: Task, ledger: Ledger, action: Action) -> Transition:
        """Step our own environment, and make sure that it did just what the guard has counted."""
        before, counted = task.steps_played, ledger.executed.trail.cost
        if self._shows_proposal:
            task.show(ledger.shadows.proposal.state)
        transition = self.env.step(action)
        if (steps := task.steps_played - before) != 1:
            fault = f"played {steps} steps for the guard's one"
        elif self._differ(paid := task.bill["hitting_cost"] + task.bill["switching_cost"], counted):
            fault = f"charged {np.sum(paid):.9g} where the guard expected {np.sum(counted):.9g}"
        else:
            return transition
        self._running = False
        raise ValueError(
            f"the environment {fault}, so no bound would cover it, and the episode is over. A "
            "wrapper that repeats, adds or changes steps belongs outside the guard. To ask the "
            "policy less often, pass query_every to the guard"
        )

    def _plan(self, action: Action) -> Ledger:
        """Find the step's signal and what a controller sees, and ask the guard."""
        engine, seen = self.guard.engine, self._observation
        if self._task is not None:
            if engine.has_controller and self._plain_observation:
                # A controller, too, acts as it would alone: it sees its own state.
                seen = self._task.observe(engine.ledger.shadows.fallback.state)
            return engine.plan(self._task.signal, action, seen)
        if self._trusted is None:
            return engine.plan(self._masked(seen), action, seen)
        if engine.needs_proposal:
            engine.oracle.encode(action)  # a rejected action must not advance the controller
        return engine.plan(self._masked(self._trusted(seen)), action, seen)

    def _proposal_cost(self, ledger: Ledger) -> Amount:
        """For a forbidden proposal, the advice's cost plus the distance to it stands in."""
        oracle, shadows = self.guard.engine.oracle, ledger.shadows
        proposed, advice = shadows.proposal, shadows.advice
        if not oracle.forbids:
            return proposed.cost
        stand_in = advice.cost + oracle.reserve(advice, proposed)
        return oracle.where(proposed.cost < math.inf, proposed.cost, stand_in)


def extended(space: gym.Space) -> gym.spaces.Box:
    """A flat space with room for the guard's three values."""
    flat = gym.spaces.flatten_space(space)
    if not isinstance(flat, gym.spaces.Box):
        raise TypeError(f"observe_guard needs an observation space that flattens, got {space}")
    low, high = np.r_[flat.low, 0, -1, -1], np.r_[flat.high, 1, 1, 1]
    return gym.spaces.Box(low.astype(np.float32), high.astype(np.float32))
