"""Gymnasium's CliffWalking, with the cliff forbidden. A random policy never falls."""

import math

import gymnasium as gym

import aos_gym
from aos_gym.wrappers import AOSWrapper

FALL = -100


def run(name: str, env: gym.Env, steps: int = 2_000) -> None:
    env.reset(seed=0)
    env.action_space.seed(0)
    rewards = []
    for _ in range(steps):
        _, reward, terminated, truncated, _ = env.step(env.action_space.sample())
        rewards.append(float(reward))
        if terminated or truncated:
            env.reset()
    print(f"{name}: return {sum(rewards):.0f} and {rewards.count(FALL)} falls in {steps} steps")


env = gym.make("CliffWalking-v1")


def hitting_cost(cell: int, move: int) -> float:
    _, _, reward, _ = env.unwrapped.P[cell][move][0]
    return math.inf if reward == FALL else 1.0


run("alone", env)
run("guarded", AOSWrapper(env, hitting_cost=hitting_cost, switching_cost=aos_gym.AnyChange(0.01)))
