"""Plants that never stop, in which what the controller alone would earn is known exactly."""

import gymnasium as gym
import numpy as np

KINDS = {  # the controller's mean in period t
    "seasons": lambda t: 10 + 8 * np.sin(t / 25),
    "sudden changes": lambda t: (4, 20, 9, 30)[t // 70 % 4],
    "steady": lambda t: 10,
}


class World(gym.Env):
    """An action gains on the controller, and borrows from the next period, which repays double."""

    observation_space = gym.spaces.Box(-np.inf, np.inf, (2,))  # the controller's mean, and the debt
    action_space = gym.spaces.Box(-np.inf, np.inf, (2,))

    def __init__(self, kind="steady", seed=0, episode=None):
        self.mean, self.rng, self.episode = KINDS[kind], np.random.default_rng(seed), episode
        self.t, self.debt, self.resets, self.alone = 0, 0.0, 0, []

    def seen(self):
        return np.float32([self.mean(self.t), self.debt])

    def reset(self, *, seed=None, options=None):
        self.resets += 1
        return self.seen(), {}

    def step(self, action):
        gain, borrowed = map(float, action)
        self.alone.append(self.mean(self.t) + self.rng.uniform(-2, 2))
        reward = self.alone[-1] + gain + borrowed - 2 * self.debt
        self.t, self.debt = self.t + 1, borrowed
        return self.seen(), reward, False, bool(self.episode and self.t % self.episode == 0), {}


def usual(_):
    return np.zeros(2, np.float32)


def operate(env, policy, steps):
    """The rewards and infos. `policy` gives the gain and the loan."""
    (seen, _), rewards, infos = env.reset(), [], []
    for _ in range(steps):
        seen, reward, _, truncated, info = env.step(np.float32(policy(seen)))
        rewards.append(reward)
        infos.append(info)
        if truncated:
            seen, _ = env.reset()
    return np.array(rewards), infos
