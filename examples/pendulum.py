"""Gymnasium's Pendulum, with nothing declared but a controller that we trust.

The guard bounds the distance from the controller's torque. It promises nothing about the return,
so we measure that.
"""

import gymnasium as gym
import numpy as np

from aos_gym.wrappers import BudgetWrapper


def swing_up(observation: np.ndarray) -> np.ndarray:
    cos, sin, speed = observation
    if cos > 0.85:
        torque = -10 * np.arctan2(sin, cos) - 2 * speed
    else:  # pump in the energy that it takes to stand upright
        torque = np.copysign(1, speed) * (15 - 15 * cos - speed**2 / 2)
    return np.clip([torque], -2, 2)


def run(name: str, env: gym.Env, episodes: int = 5) -> None:
    env.action_space.seed(0)
    total = 0.0
    for seed in range(episodes):
        env.reset(seed=seed)
        total += sum(float(env.step(env.action_space.sample())[1]) for _ in range(200))
    print(f"{name}: return {total / episodes:.0f} an episode for a random policy")


env = gym.make("Pendulum-v1")
run("alone", env)
run("guarded", BudgetWrapper(env, slack=0.5, allowance=5, fallback=swing_up))
