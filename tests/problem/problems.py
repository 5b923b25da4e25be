"""A problem of each kind that a `ProblemEnv` treats in its own way."""

import numpy as np

from aos_gym import (
    L1,
    L2,
    Absolute,
    AnyChange,
    BatchedCost,
    Constraint,
    Domain,
    FixedCharge,
    Hinge,
    Linear,
    Problem,
    StructuredCost,
)
from aos_gym.envs import ProblemEnv

STEPS = 12
LOAD = 20 + 15 * np.sin(np.arange(8 * STEPS) / 3)
TARGETS = np.random.default_rng(0).uniform(0, 4, (8 * STEPS, 2))
SITES = np.random.default_rng(1).uniform(0, 5, (6, 2))
DISTANCES = np.linalg.norm(SITES[:, None] - SITES, axis=2)


def itself(signal):
    return signal


def less(signal):
    return -signal


def to_the_site(users, site):
    return DISTANCES[users][site]  # which needs a whole number


def between_sites(a, b):
    return 2 * DISTANCES[a, b]


def squared_miss(target, action):
    return 1 + float(np.sum((action - target) ** 2))


def wavy(targets, actions):
    return 2 + np.cos(3 * actions).sum(axis=1) + np.abs(actions - targets).sum(axis=1)


def servers():
    cost = StructuredCost(Linear([1, 1.7, 3]), Hinge([-1, -2, -4], itself, weight=4))
    return Problem(Domain([0, 0, 0], 13, int), cost, L1([3, 8, 20]))


def many_servers():
    sizes = np.arange(1, 13)
    cost = StructuredCost(Linear(sizes + sizes**2 / 8), Hinge(-sizes, itself, weight=4))
    return Problem(Domain([0] * 12, 50, int), cost, L1(3 * sizes))


COVER = StructuredCost(Linear([1, 1.7]), FixedCharge([2, 1]), Constraint([2, 5], low=itself))
TRACK = StructuredCost(Absolute(np.eye(2), offset=less, weight=2))
PROBLEMS = {
    "servers": (servers(), LOAD),
    "many servers": (many_servers(), 10 * LOAD),
    "cheap switches": (Problem(Domain([0, 0], 5, int), TRACK, L1([0.3, 3])), TARGETS),
    "a constraint": (Problem(Domain([0, 0], 8, int), COVER, L1(2)), LOAD),
    "bits": (Problem(Domain([0, 0], 1, int), squared_miss, AnyChange(2)), TARGETS / 4),
    "no order": (Problem(Domain(0, 5, int), to_the_site, between_sites), LOAD.astype(int) % 6),
    "a batched cost": (Problem(Domain([-2, -2], 6, int), BatchedCost(wavy), L2(2)), TARGETS),
    "a line": (Problem(Domain(0.0, 40.0), squared_miss, L1(5)), LOAD),
    "an open plane": (Problem(Domain([-np.inf] * 2, np.inf), TRACK, L1(1.5)), TARGETS),
}


def make(name, **settings):
    problem, signals = PROBLEMS[name]
    return ProblemEnv(problem, signals, **{"episode_steps": STEPS, "season": 5} | settings)
