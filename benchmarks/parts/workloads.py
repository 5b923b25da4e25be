"""Ways to step an environment, each as a piece of work to time."""

from collections.abc import Iterable

import gymnasium as gym
import numpy as np

from aos_gym import AnyChange, agents
from aos_gym.wrappers import AOSWrapper
from parts.measuring import RNG, Work

MICROGRID = "aos_gym/Microgrid-v0"


def stepping(env: gym.Env, steps: int = 20_000) -> Work:
    """Random actions; of the first two, if they are `Discrete`."""
    if isinstance(space := env.action_space, gym.spaces.Box):
        actions = list(RNG.uniform(space.low, space.high, (steps, *space.shape)).astype("f"))
    else:
        actions = RNG.integers(2, size=steps).tolist()
    env.reset(seed=0)

    def work() -> float:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return len(actions)

    return work


def cartpole() -> Work:
    return stepping(gym.make("CartPole-v1"))


def cliff(guarded: bool) -> gym.Env:
    env = gym.make("CliffWalking-v1", max_episode_steps=200)
    moves = env.unwrapped.P

    def hitting_cost(cell: int, move: int) -> float:
        return np.inf if moves[cell][move][0][2] == -100 else 1.0

    return (
        AOSWrapper(env, hitting_cost=hitting_cost, switching_cost=AnyChange(0.1))
        if guarded
        else env
    )


def steering(env: gym.Env) -> Work:
    """A good policy on CartPole, whose proposals are recorded first, so that it is not timed."""
    bare, episodes = gym.make("CartPole-v1"), list[list[int]]()
    for seed in range(20):
        (seen, _), ended = bare.reset(seed=seed), False
        episodes.append([])
        while not ended:
            episodes[-1].append(int(seen @ [0.1, 0.5, 10, 2] > 0))
            seen, _, terminated, ended, _ = bare.step(episodes[-1][-1])
            assert not terminated

    def work() -> float:
        steps = 0
        for seed, actions in enumerate(episodes):
            env.reset(seed=seed)
            for action in actions:
                steps += 1
                if env.step(action)[2]:  # in an episode that is the controller's
                    break
        return steps

    return work


def replay(env: gym.Env, episodes: Iterable[np.ndarray]) -> Work:
    episodes = [list(actions) for actions in episodes]

    def work() -> float:
        for i, actions in enumerate(episodes):
            env.reset(options={"episode": i})
            for action in actions:
                env.step(action)
        return sum(map(len, episodes))

    return work


def batched(envs: gym.vector.VectorEnv, choices: tuple[int, ...], steps: int = 770) -> Work:
    actions = RNG.integers(2, size=(steps, *choices)).astype(envs.action_space.dtype)
    envs.reset(seed=0)

    def work() -> float:
        for action in actions:
            envs.step(action)
        return len(actions)

    return work


def trained_proposals() -> np.ndarray:
    """What the shipped PPO agent proposes on each training episode, so that it is not timed."""
    envs, agent, steps = gym.make_vec(MICROGRID, 69), agents.load("ppo"), []
    observations, _ = envs.reset(options={"episode": list(range(69))})
    for _ in range(384):
        steps.append(agent.predict(observations)[0])
        observations = envs.step(steps[-1])[0]
    return np.stack(steps, axis=1)


def training(guard: str) -> Work:
    from aos_gym._experiments.guarding import Guarding
    from aos_gym._experiments.scenario import Scenario
    from aos_gym.agents._learning.reinforcement import Reinforcement
    from aos_gym.agents._stored.run_folder import Recipe

    learner = Reinforcement(Scenario(), Recipe("ppo", 10**6, 0, (0, 0), (0, 0), Guarding(guard)))

    def work() -> float:
        before = learner.steps
        learner.learn(before + 49_152, lambda: True)
        return learner.steps - before

    return work
