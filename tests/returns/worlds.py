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


BILLS = {  # the controller's usual bill on day t
    "falling to spring": lambda t: max(100 - 97 * t / 90, 3),
    "a whole year": lambda t: 50 + 45 * np.cos(2 * np.pi * t / 364),
    "rising to winter": lambda t: 5 + 95 * min(t / 200, 1),
}


class Heating(gym.Env):
    """A step is a day. The bill follows the cold, and an action is what the policy adds to it.

    An observation has the day's cold, and the last action. `noise` is the share of the bill by
    which the cold varies, and `unseen` the share by which the bill varies for no observed cause.
    """

    observation_space = gym.spaces.Box(-np.inf, np.inf, (2,), np.float64)
    action_space = gym.spaces.Box(-np.inf, np.inf, (1,), np.float64)

    def __init__(self, kind="a whole year", seed=0, noise=0.3, unseen=0.03):
        self.usual, self.rng = BILLS[kind], np.random.default_rng(seed)
        self.noise, self.unseen, self.t, self.alone = noise, unseen, 0, []

    def dawn(self, added):
        self.cold = self.usual(self.t) * (1 + self.noise * self.rng.uniform(-1, 1))
        return np.array([self.cold, added])

    def reset(self, *, seed=None, options=None):
        return self.dawn(0.0), {}

    def step(self, action):
        self.alone.append(-self.cold * (1 + self.unseen * self.rng.uniform(-1, 1)))
        self.t += 1
        return self.dawn(action[0]), self.alone[-1] - action[0], False, False, {}


def as_it_is(_):
    return np.zeros(1)
