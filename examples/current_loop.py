"""A sensitive plant: a motor's current, which trips at a tenth of what the drive can give."""

import gymnasium as gym
import numpy as np

STEPS, TRIP = 100, 200.0


class CurrentLoop(gym.Env):
    observation_space = gym.spaces.Box(-20, 20, (2,))  # the current, and its set point

    def __init__(self, most_voltage=10.0):
        self.action_space = gym.spaces.Box(-most_voltage, most_voltage, (1,))

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.t, self.current, self.wanted = 0, 0.0, self.np_random.uniform(-0.6, 0.6)
        return np.float32([self.current, self.wanted]), {}

    def step(self, action):
        self.t, self.current = self.t + 1, 0.5 * self.current + 0.4 * float(action[0])
        trips = abs(self.current) > 1
        reward = -TRIP if trips else -abs(self.wanted - self.current)
        return np.float32([self.current, self.wanted]), reward, trips, self.t == STEPS, {}


def feedforward(seen):
    """It takes the motor's gain for 1, and so falls a fifth short."""
    return seen[1:]
