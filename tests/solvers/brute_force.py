"""Small problems, and their optima by trying every sequence of actions."""

import itertools

import numpy as np

import aos_gym
from aos_gym import L1, L2, AnyChange, LInf

METRICS = {
    "L1": L1([1.3, 0.4]),
    "L1 with a free coordinate": L1([0, 0.9]),
    "LInf": LInf([1.5, 0.6]),
    "AnyChange": AnyChange(1.7),
    "L2": L2([1.1, 0.7]),
    "a function": lambda a, b: float(np.abs(a - b).sum()) ** 0.5,
}


def every_action(domain):
    ranges = [range(int(a), int(b) + 1) for a, b in zip(domain.low, domain.high, strict=True)]
    return [np.reshape(action, domain.shape) for action in itertools.product(*ranges)]


def cost_of(problem, signals, actions, start=None):
    last, total = problem.initial_action if start is None else start, 0.0
    for signal, action in zip(signals, actions, strict=True):
        total += problem.hitting_cost(signal, action) + problem.switching_cost(last, action)
        last = action
    return total


def least_cost(problem, signals, actions=None, start=None):
    actions = every_action(problem.domain) if actions is None else actions
    start = problem.initial_action if start is None else start
    hitting = [[problem.hitting_cost(signal, x) for x in actions] for signal in signals]
    moves = [[problem.switching_cost(a, b) for b in actions] for a in [*actions, start]]

    def total(rows):
        steps = zip(hitting, (-1, *rows), rows, strict=False)
        return sum(costs[row] + moves[last][row] for costs, last, row in steps)

    return min(map(total, itertools.product(range(len(actions)), repeat=len(signals))))


def every_term(rng, size, unit=1.0):
    """A structured cost that is not negative within ±5, and always allows zero."""
    rows = rng.normal(size=(4, size))
    return aos_gym.StructuredCost(
        aos_gym.Linear(unit * rng.uniform(-0.3, 0.3, size), unit * 1.5 * size),
        aos_gym.Hinge(rows[:2], offset=lambda s: [s, -s], weight=unit * rng.uniform(0, 3, 2)),
        aos_gym.Absolute(rows[2], offset=lambda s: s, weight=unit * 2),
        aos_gym.FixedCharge(unit * rng.uniform(0, 1.5, size)),
        aos_gym.Constraint(rows[3], low=-1, high=lambda s: abs(s)),
    )


def servers(dtype=int, top=13):
    shortfall = aos_gym.Hinge([-1, -2, -4], offset=lambda load: load, weight=4)
    cost = aos_gym.StructuredCost(aos_gym.Linear([1, 1.7, 3]), shortfall)
    return aos_gym.Problem(aos_gym.Domain([0, 0, 0], top, dtype), cost, L1([3, 8, 20]))
