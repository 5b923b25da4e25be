"""The one statement of a guarded step, for single and vector wrappers alike."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias, TypedDict

import gymnasium as gym
import numpy as np

from aos_gym._core.oracles.fallbacks import Adviser, Controller, reset_controller
from aos_gym._core.oracles.oracle import Observation
from aos_gym._core.problems.domain import Action
from aos_gym._core.problems.problem import Signal
from aos_gym._core.support import checks
from aos_gym._core.support.arithmetic import Amount, Flag
from aos_gym._core.support.infos import Info, Seeds, Transition, with_room_for
from aos_gym._core.support.values import snapshot
from aos_gym._core.support.wrapping import layers
from aos_gym._core.task import Task, no_episode
from aos_gym._guards.guard import Guard
from aos_gym._guards.returns.controller import Predicting, is_agent
from aos_gym._guards.returns.promise import Promise
from aos_gym._guards.state import GuardState
from aos_gym._guards.task_guard import TaskGuard
from aos_gym.rules.base import Rule
from aos_gym.wrappers._by_name import named_controller
from aos_gym.wrappers._declare import keeps_observations, task_inside

MaskSource: TypeAlias = Callable[[], np.ndarray | None]
EVERY_GUARDS_ENTRIES = frozenset(
    ["proposed_action", "executed_action", "following", "overridden", "certificate"]
)
ENTRIES_BESIDE_A_BILL = EVERY_GUARDS_ENTRIES | {"proposal_cost"}
OUR_ENTRIES = ENTRIES_BESIDE_A_BILL | {"hitting_cost", "switching_cost"}


class GuardOptions(TypedDict, total=False):
    """The keyword arguments that all guards' wrappers share; see `GuardWrapper`."""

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
    _task: Task | None  # our own environment's, when its costs are the guard's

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
        # The names under which a task's own entries of `info` must make way for ours.
        self._our_entries = OUR_ENTRIES if self._task is None else ENTRIES_BESIDE_A_BILL
        self._trusted: Controller | None = None  # the controller, when it defines the costs
        self._observation: Observation = None
        self._running, self._is_frugal = False, query_every != 1
        return {"query_every": query_every, "hold": hold}

    def _guard_the_task(self, task: Task, rule: Rule, copies: int | None, **choices: Any) -> None:
        """Build the guard of one of our own environments."""
        for layer in layers(self.env):
            if isinstance(getattr(layer, "guard", None), Guard | Promise):
                raise ValueError(
                    f"a guard cannot stand outside another ({type(layer).__name__}): the inner one "
                    "would change the actions that the outer one has counted. To combine two "
                    "advisers, make one the fallback, as in GuardWrapper(env, Weights(), "
                    "fallback=agent)"
                )
        self._adopt(TaskGuard(task, rule, copies, **choices))
        self.guard.engine.play_is_seen |= task.adaptive or not self._shows_proposal

    def _adopt(self, guard: Guard) -> None:
        self.guard = guard
        guard.engine.play_is_seen = bool(self._observe_guard)
        is_read = self._task is None or guard.engine.has_controller
        self._uses_observations = is_read or self._observe_guard

    def _report(self, entries: Info, following: Flag, ended: Flag, info: Info) -> Info:
        """The task's `info` with a step's entries, the mode and, at the end, the certificate."""
        raise NotImplementedError

    def _extend(self, observation: Observation, extra: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _masked(self, signal: Signal) -> Signal:
        return signal

    def _restart(self, observation: Observation, seed: Seeds = None) -> Observation:
        self.guard.engine.restart(seed)
        reset_controller(self._trusted)
        self._running = True
        return self._remember(observation)

    def _remember(self, observation: Observation) -> Observation:
        """Keep what the next step needs, and return what the policy sees."""
        self._observation = snapshot(observation)  # a policy may change its own in place
        return self._with_guard(observation) if self._observe_guard else observation

    def _with_guard(self, observation: Observation) -> np.ndarray:
        state = self.guard.engine.state
        paid, rivals = state.executed.total, (state.advice.total, state.fallback.total)
        leads = [(paid - cost) / (paid + cost + 1e-300) for cost in rivals]
        return self._extend(observation, np.stack([state.following, *leads], axis=-1))

    def _query(self, action: Action) -> Transition:
        """A step, and those that follow it before the next proposal is needed."""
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
        if not self._running:
            raise no_episode(ended=self._observation is not None)
        engine, task = self.guard.engine, self._task
        last, oracle = engine.state, engine.oracle
        if task is None:
            state = self._plan_on_declared_costs(action)
            executed = oracle.decode(state.executed.point)
            # Another's task may edit its action.
            observation, reward, terminated, truncated, info = self.env.step(snapshot(executed))
        else:
            seen = self._shown_to_the_controller(task) if engine.has_controller else None
            state, steps_before = engine.plan(task.signal, action, seen), task.steps_played
            executed = oracle.decode(state.executed.point)
            if self._shows_proposal:
                task.shown = state.proposal.state
            observation, reward, terminated, truncated, info = self.env.step(executed)
            # Make sure that our own environment did just what the guard has counted.
            steps, bill = task.steps_played - steps_before, task.bill
            if steps != 1:
                raise self._mismatch(f"played {steps} steps for the guard's one")
            paid, counted = bill["hitting_cost"] + bill["switching_cost"], state.executed.cost
            if np.not_equal(paid, counted).any() if engine.copies else paid != counted:
                charged, expected = f"{np.sum(paid):.9g}", f"{np.sum(counted):.9g}"
                raise self._mismatch(f"charged {charged} where the guard expected {expected}")
        engine.keep(state)

        if self._rewards_proposal:
            reward = -self._proposal_cost(state)
        # One plant's entries go straight into a copy of its info. A batch's need masks first.
        entries = {} if engine.copies else with_room_for(self._our_entries, info)
        entries["hitting_cost"] = state.executed.hitting
        entries["switching_cost"] = state.executed.switching
        entries["proposal_cost"] = state.proposal.cost
        entries["proposed_action"] = oracle.decode(state.proposal.point)
        entries["executed_action"] = executed
        entries["overridden"] = state.overridden_steps > last.overridden_steps
        ended = truncated[0] if engine.copies else terminated or truncated  # copies end together
        if ended:
            self._running = False
            if not self._rewards_proposal:  # a learner then gets all that it needs
                engine.end_episode()
        info = self._report(entries, state.following, ended, info)
        self._observation = observation
        if self._uses_observations:
            observation = self._remember(observation)
        return observation, reward, terminated, truncated, info

    def _mismatch(self, fault: str) -> ValueError:
        """End the episode, in which the environment has not played what the guard has counted."""
        self._running = False
        return ValueError(
            f"the environment {fault}, so no bound would cover it, and the episode is over. A "
            "wrapper that repeats, adds or changes steps belongs outside the guard. To ask the "
            "policy less often, pass query_every to the guard. If you have loaded a guard's state, "
            "the environment must first be at that same step"
        )

    def _shown_to_the_controller(self, task: Task) -> Observation:
        """A controller, too, acts as it would alone, so it sees its own state."""
        if not self._plain_observation:
            return self._observation
        return task.observe(self.guard.engine.state.fallback.state)

    def _plan_on_declared_costs(self, action: Action) -> GuardState:
        """The signal is the observation, or else the action of a trusted controller."""
        engine, seen = self.guard.engine, self._observation
        if self._trusted is None:
            return engine.plan(self._masked(seen), action, seen)
        if engine.needs_proposal:
            engine.oracle.encode(action)  # a rejected action must not advance the controller
        return engine.plan(self._masked(self._trusted(seen)), action, seen)

    def _proposal_cost(self, state: GuardState) -> Amount:
        """For a forbidden proposal, the advice's cost plus the distance to it stands in."""
        oracle, proposed, advice = self.guard.engine.oracle, state.proposal, state.advice
        if not oracle.forbids:
            return proposed.cost
        stand_in = advice.cost + oracle.reserve(advice, proposed)
        return oracle.where(proposed.cost < math.inf, proposed.cost, stand_in)


class _ShownTheMask:
    """An agent that is given the task's present mask with each observation."""

    def __init__(self, agent: Predicting, mask: MaskSource) -> None:
        self._agent, self._mask = agent, mask

    def __call__(self, seen: Observation) -> Action:
        return self._agent(seen, self._mask())

    def reset(self) -> None:
        self._agent.reset()


def as_controller(
    fallback: Any, actions: gym.Space, mask: MaskSource | None = None
) -> str | Controller:
    """A "module:callable", or an agent, becomes a controller. Other fallbacks stay as they are."""
    fallback = named_controller(fallback)
    if not is_agent(fallback):
        return fallback
    agent = Predicting(fallback, actions)
    return Adviser(_ShownTheMask(agent, mask) if mask and agent.takes_masks else agent)


def with_room_for_the_guard(space: gym.Space) -> gym.spaces.Box:
    """A flat space with room for the guard's three values."""
    flat = gym.spaces.flatten_space(space)
    if not isinstance(flat, gym.spaces.Box):
        raise TypeError(f"observe_guard needs an observation space that flattens, got {space}")
    low, high = np.r_[flat.low, 0, -1, -1], np.r_[flat.high, 1, 1, 1]
    return gym.spaces.Box(low.astype(np.float32), high.astype(np.float32))
