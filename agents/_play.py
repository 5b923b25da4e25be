"""Play whole episodes, all at once where the environment is batched."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from aos_gym._certificate import Certificate
from aos_gym.agents._baselines import Agent
from aos_gym.agents._scenario import MICROGRID, Guarding, Scenario

# Given the environment and the seed of each episode in it, makes an agent to play them.
Player = Callable[[Any, Sequence[int]], Agent]


class Trace(NamedTuple):
    """One episode, step by step."""

    observations: np.ndarray
    proposed: np.ndarray
    executed: np.ndarray
    on_fallback: np.ndarray
    costs: np.ndarray
    certificate: Certificate | None
    env: Any  # as the episode left it

    @property
    def cost(self) -> float:
        return sum(self.costs.tolist())


def play(
    scenario: Scenario,
    player: Player,
    split: str,
    episodes: Sequence[int],
    *,
    guarding: Guarding | None = None,
    noise: Any = 0.0,
    bias: Any = 0.0,
    seed: int = 0,
    batched: bool = True,
) -> list[Trace]:
    """The forecast errors depend on the seed and the place in `episodes`, never on the player."""
    wrap = (guarding or Guarding()).wrap
    seeds = [seed * 1_000_003 + i for i in range(len(episodes))]
    if batched and scenario.env == MICROGRID:
        envs = wrap(scenario.make_batch(len(episodes), split, noise, bias))
        steps, certificates = _episode(envs, player(envs, seeds), seeds, list(episodes))
        return [
            Trace._make([*(column[:, i] for column in steps), certificate, envs.unwrapped])
            for i, certificate in enumerate(np.broadcast_to(certificates, len(episodes)))
        ]
    traces = []
    for episode, own_seed in zip(episodes, seeds, strict=True):
        env = wrap(scenario.make(split, noise, bias))
        steps, certificate = _episode(env, player(env, [own_seed]), own_seed, episode)
        traces.append(Trace._make([*steps, certificate, env.unwrapped]))
    return traces


def _episode(env: Any, agent: Agent, seed: Any, episode: Any) -> tuple[list[np.ndarray], Any]:
    observation, _ = env.reset(seed=seed, options={"episode": episode})
    steps: list[tuple[Any, ...]] = []
    state, ended = None, False
    while not ended:
        starts = np.full(np.size(episode), not steps)
        action, state = agent.predict(observation, state, starts, deterministic=True)
        after, reward, _, truncated, info = env.step(action)
        on_fallback = (info.get("following") == "fallback") | np.zeros(np.shape(reward), bool)
        proposed = np.array(action)
        steps.append(
            (observation, proposed, info.get("executed_action", proposed), on_fallback, -reward)
        )
        observation, ended = after, bool(np.all(truncated))
    return [np.array(column) for column in zip(*steps, strict=True)], info.get("certificate")
