"""A user's module with a small problem, for the tests of both commands."""

import json

import pandas as pd

ENV = ("--env", "mine:Mine-v0")
SOURCE = """
import gymnasium as gym
import numpy as np
from aos_gym import L1, Domain, Hinge, Linear, Problem, StructuredCost
from aos_gym.envs import ProblemEnv

def cost(signal, x):
    return 0.1 + abs(x - signal)

problem = Problem(Domain(0, 9, int), cost, L1(2))
signals = 4 + 3 * np.sin(np.arange(96) / 3)
entry_point, settings, options = ProblemEnv, dict(episode_steps=8, lookahead=2), dict()
{changes}
kwargs = dict(problem=problem, signals=signals) | settings
gym.register("Mine-v0", entry_point, **dict(kwargs=kwargs) | options)
"""
A_LINE = """
line = StructuredCost(Linear([1]), Hinge([-1], offset=lambda signal: signal, weight=4))
problem = Problem(Domain([0.0], 9.0), line, L1(2))
"""


def results(folder="out"):
    return pd.read_csv(f"{folder}/results.csv")


def record(path):
    return json.loads(path.read_text())
