"""Play whole episodes, all at once where the environment is batched."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias, runtime_checkable

import numpy as np

from aos_gym import wrappers
from aos_gym._core.oracles.oracle import Observation
from aos_gym._core.problems.domain import Action
from aos_gym._core.problems.problem import Problem
from aos_gym._core.task import Task
from aos_gym._experiments.guarding import Guarding
from aos_gym._guards.certificate import Certificate
from aos_gym._guards.muting import silence_muting
from aos_gym.envs._batch import BatchEnv
from aos_gym.envs._single import TaskEnv
from aos_gym.envs.sites.forecasts import Range

Recurrence: TypeAlias = tuple[np.ndarray, ...] | None  # what an agent carries from step to step


@runtime_checkable
class Agent(Protocol):
    def predict(
        self,
        observation: Observation,
        state: Recurrence = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
    ) -> tuple[Action, Recurrence]:
        """The action for an observation, or the actions for a batch, and the next state."""


OurEnv: TypeAlias = TaskEnv | BatchEnv
# Given the bare environment and the seed of each episode in it, makes an agent to play them.
Player: TypeAlias = Callable[[OurEnv, Sequence[int]], Agent]


class Playable(Protocol):
    """Makes the environments to play in, as a `Scenario` does."""

    @property
    def batched(self) -> bool: ...

    def make(self, split: str, noise: Range, bias: Range, /) -> TaskEnv: ...

    def make_batch(self, size: int, split: str, noise: Range, bias: Range, /) -> BatchEnv: ...


class Steps(NamedTuple):
    """Each field has a row for each step."""

    observations: np.ndarray
    proposed: np.ndarray
    executed: np.ndarray
    costs: np.ndarray
    expected_totals: np.ndarray  # over all draws of a randomized rule; otherwise NaN


class Trace(NamedTuple):
    """One episode."""

    steps: Steps
    certificate: Certificate | None
    task: Task  # as the episode left it

    @property
    def cost(self) -> float:
        return sum(self.steps.costs.tolist())

    @property
    def expected_costs(self) -> np.ndarray:
        """Of each step. They differ from what was paid only under a randomized rule."""
        steps = self.steps
        if np.isnan(steps.expected_totals[-1]):
            return steps.costs
        is_drawn = ~np.isnan(steps.expected_totals)
        return np.diff(np.where(is_drawn, steps.expected_totals, steps.costs.cumsum()), prepend=0)

    def eta(self, optimal_actions: np.ndarray, optimum: float) -> float | None:
        """η: the distance between the proposals and the optimum's actions, over its cost."""
        if not isinstance(problem := self.task.problem, Problem) or not optimum:
            return None
        proposed, best = (
            np.reshape(actions, (len(optimal_actions), -1)).astype(float)
            for actions in (self.steps.proposed, optimal_actions)
        )
        return float(problem.switching_cost.pairwise(proposed, best).sum() / optimum)


def episode_seeds(seed: int, count: int) -> list[int]:
    return [seed * 1_000_003 + i for i in range(count)]


@silence_muting()
def play(
    scenario: Playable,
    player: Player,
    split: str,
    episodes: Sequence[int],
    *,
    guarding: Guarding | None = None,
    noise: Range = 0.0,
    bias: Range = 0.0,
    seed: int = 0,
    seeds: list[int] | None = None,
    batched: bool = True,
    corrected: bool = False,
    observe_guard: bool = False,
) -> list[Trace]:
    """The forecast errors depend on the seed and the place in `episodes`, never on the player.

    `seeds` gives each episode its own seed instead. With `observe_guard`, the state of any guard is
    appended to the observations.
    """
    guarding = guarding or Guarding()
    seeds = seeds or episode_seeds(seed, len(episodes))
    if batched and scenario.batched and guarding.fits_a_batch:
        envs = scenario.make_batch(len(episodes), split, noise, bias)
        shown = wrappers.vector.CorrectForecasts(envs) if corrected else envs
        guarded = guarding.wrap(shown, seeds=seeds, observe_guard=observe_guard)
        steps, ends = _episode(guarded, player(envs, seeds), seeds, list(episodes))
        return [
            Trace(Steps._make(column[:, i] for column in steps), certificate, envs.task)
            for i, certificate in enumerate(ends)
        ]
    traces = []
    for episode, own in zip(episodes, seeds, strict=True):
        env = scenario.make(split, noise, bias)
        single = wrappers.CorrectForecasts(env) if corrected else env
        guarded_one = guarding.wrap(single, seeds=[own], observe_guard=observe_guard)
        steps, [certificate] = _episode(guarded_one, player(env, [own]), own, episode)
        traces.append(Trace(steps, certificate, env.task))
    return traces


def _episode(
    env: Any, agent: Agent, seed: int | list[int], episode: int | list[int]
) -> tuple[Steps, list[Certificate | None]]:
    """The steps, and each copy's last certificate if it has any."""
    observation, _ = env.reset(seed=seed, options={"episode": episode})
    rows: list[Steps] = []
    state, ended, guard = None, False, getattr(env, "guard", None)
    not_drawn = np.full(np.shape(episode), np.nan)
    while not ended:
        starts = np.full(np.size(episode), not rows)
        action, state = agent.predict(observation, state, starts, deterministic=True)
        after, reward, _, truncated, info = env.step(action)
        proposed = info.get("proposed_action", np.array(action))
        executed = info.get("executed_action", proposed)
        expectation = guard and guard.engine.state.expectation
        expected = not_drawn if expectation is None else expectation.total
        rows.append(Steps(observation, proposed, executed, -reward, expected))
        observation, ended = after, bool(np.all(truncated))
    certificates = np.broadcast_to(info.get("certificate"), np.size(episode)).tolist()
    return Steps._make(map(np.array, zip(*rows, strict=True))), certificates
