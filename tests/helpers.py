import itertools
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
from hypothesis import strategies as st

import aos_gym

ROOT = Path(__file__).parents[1]
MICROGRID = "aos_gym/Microgrid-v0"
seeds = st.integers(0, 2**32 - 1)


def reference(name):
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())


def microgrid(**arguments):
    return gym.make(MICROGRID, **arguments)


def bits(mask, units=6):
    return (mask >> np.arange(units) & 1).astype(np.int8)


def mask(action):
    return int(np.asarray(action, int) @ 2 ** np.arange(len(action)))


def play(env, actions, **reset):
    """The infos of one episode."""
    env.reset(**reset)
    return [env.step(action)[4] for action in actions]


def paid(infos):
    return sum(info["hitting_cost"] + info["switching_cost"] for info in infos)


def random_fleet(rng, units, uniform=False, scale=1.0):
    size = 1 if uniform else units
    capacity, switching = rng.uniform(0.5, 4, size), rng.uniform(0, 6, size)
    return aos_gym.Fleet(capacity * scale, rng.uniform(0.2, 5, units) * scale, switching * scale)


def dispatch_cost(fleet, penalty, load, action):
    """The microgrid's hitting cost, straight from its definition."""
    return np.dot(fleet.fuel_cost, action) + penalty * max(load - np.dot(fleet.capacity, action), 0)


def prefix_optima(hitting, distances, start=0):
    """The optimum of every prefix of hitting[t, action], by the textbook recursion."""
    values, optima = np.where(np.arange(len(distances)) == start, 0, np.inf), []
    for row in hitting:
        values = (values[:, None] + distances).min(axis=0) + row
        optima.append(values.min())
    return optima


def all_dispatches(units):
    return np.array(list(itertools.product((0, 1), repeat=units)))


def assert_same(ours, theirs):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        for key in theirs:
            assert_same(ours[key], theirs[key])
    elif isinstance(theirs, tuple | list) or getattr(theirs, "dtype", None) == np.dtype(object):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    else:
        assert np.array_equal(ours, theirs)
