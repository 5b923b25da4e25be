"""Measure returns on any task: a trusted controller's, and each policy's alone and guarded."""

import itertools
import json
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import gymnasium as gym
import numpy as np

from aos_gym._core.support.seeding import seed_episode
from aos_gym._experiments.guarding import Labels, Promising
from aos_gym._guards.returns.certificate import describe_returns
from aos_gym._guards.returns.controller import Predicting
from aos_gym._guards.returns.episodes import reward_of
from aos_gym._guards.returns.masks import MaskReader
from aos_gym.evaluation.fresh import fresh
from aos_gym.evaluation.policies import FALLBACK_SEEDS, AnyScenario, Policy
from aos_gym.evaluation.results import Figures, Returned
from aos_gym.evaluation.store import Progress, Store, key_of
from aos_gym.wrappers import ReturnWrapper
from aos_gym.wrappers._return import step_limit


@dataclass(frozen=True, eq=False)
class Series:
    """One policy under one guard, over all the episodes of one seed."""

    policy: Policy
    promising: Promising
    seed: int

    @property
    def labels(self) -> Labels:
        return {"policy": self.policy.name, **self.promising.labels, "seed": self.seed}

    @property
    def key(self) -> str:
        return key_of(self.labels)


Returns = list[tuple[Series, Returned]]


@dataclass(frozen=True)
class ReturnSweep:
    task: AnyScenario
    controller: Policy
    policies: list[Policy]
    promisings: list[Promising]
    seeds: list[int]
    episodes: int

    @property
    def period(self) -> int | None:
        """If there is one, each row is of so many steps, in one unbroken run."""
        return self.promisings[0].period

    @property
    def series(self) -> list[Series]:
        """The controller's come first."""
        pairs = [(self.controller, Promising())]
        pairs += [(p, guard) for p in self.policies for guard in (Promising(), *self.promisings)]
        return [Series(*pair, seed) for pair in pairs for seed in self.seeds]

    @property
    def settings(self) -> dict[str, object]:
        return self.task.describe() | {
            "controller": [self.controller.imported.spec, self.controller.checksum],
            "policies": [policy.identity for policy in self.policies],
            "guards": [promising.labels for promising in self.promisings],
            "seeds": self.seeds,
            "episodes": self.episodes,
        }


def run(sweep: ReturnSweep, store: Store, progress: Progress) -> Returns:
    pieces = {series.key: (sweep, series) for series in sweep.series}
    # The task may be the user's code, as the controller is, so no series can be verified.
    played = store.complete("results", play_series, pieces, progress, unverified=pieces)
    return [(series, played[series.key]) for series in sweep.series]


def play_series(sweep: ReturnSweep, series: Series) -> Returned:
    """A row for each episode, and the guard's last certificate. All meet the same seeds."""
    with fresh(series.policy, sweep.controller, seed=series.seed):
        return _play_series(sweep, series)


def _play_series(sweep: ReturnSweep, series: Series) -> Returned:
    task = series.policy.scenario_for(sweep.task).make("test")
    env = series.promising.wrap(task, sweep.controller.imported.controller(), series.seed)
    try:
        # What the guard has to say is in its certificate, which is reported.
        with env, warnings.catch_warnings(action="ignore", category=UserWarning):
            rows = _rows(env, series, sweep.episodes, sweep.period)
    except Exception as error:  # the task, the policy and the controller are all the user's code
        cause = error if isinstance(error, ValueError) else repr(error)
        raise ValueError(f"{series.policy.name}, guard {series.promising}: {cause}") from None
    if not isinstance(env, ReturnWrapper):
        return {"rows": rows}
    last = env.certificate()
    return {"rows": rows, "text": describe_returns(last), "data": json.loads(last.to_json())}


def _rows(env: gym.Env, series: Series, count: int, period: int | None) -> list[Figures]:
    """For each episode or period."""
    rows: list[Figures] = []
    row = {"return": 0.0, "steps": 0}
    for reward, overridden, ended in _steps(env, series, None if period else step_limit(env)):
        row["return"] += reward
        row["steps"] += 1
        if isinstance(env, ReturnWrapper):
            row["overridden_steps"] = row.get("overridden_steps", 0) + overridden
        if row["steps"] == period if period else ended:
            if not math.isfinite(row["return"]):
                raise ValueError(f"the return of episode {len(rows)} is {row['return']}")
            rows.append({"episode": len(rows), **row})
            row = {"return": 0.0, "steps": 0}
            if len(rows) == count:
                break
    return rows


def _steps(env: gym.Env, series: Series, limit: int | None) -> Iterator[tuple[float, bool, bool]]:
    """For ever: the reward, whether a guard overrode the policy, and whether an episode ended."""
    policy, read_mask = series.policy, MaskReader(env)
    for seed in itertools.count(series.seed * 1_000_003):
        seed_episode(seed + FALLBACK_SEEDS)  # for the guard's controller, which the reset resets
        observation, info = env.reset(seed=seed)
        seed_episode(seed)
        agent = policy.agent(env.unwrapped if policy.is_ours else env, [seed], "auto")
        takes_masks = Predicting(agent).takes_masks
        steps, state, ended = 0, None, False
        while not ended:
            if steps == limit:
                raise ValueError(
                    f"an episode has not ended after {limit:,} steps. Give the task a limit, with "
                    "--env-arg max_episode_steps=N, or if it never stops give a --period"
                )
            starts = np.array([not steps])
            mask = read_mask(info) if takes_masks else None
            masks = {} if mask is None else {"action_masks": mask}
            action, state = agent.predict(observation, state, starts, deterministic=True, **masks)
            if isinstance(env.action_space, gym.spaces.Discrete) and isinstance(action, np.ndarray):
                action = action.item()  # tasks that look an action up in a table take no array
            observation, reward, terminated, truncated, info = env.step(action)
            steps, ended = steps + 1, terminated or truncated
            yield reward_of(reward), bool(info.get("overridden")), ended
