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


ISLAND = "aos_gym/Island-v0"


def island(**arguments):
    return gym.make(ISLAND, **arguments)


def random_island(rng, units=None):
    """Some have no battery, and some units no minimum, idle cost, start cost or lock."""
    units, hours = units or int(rng.integers(1, 5)), rng.choice([0.25, 0.5, 1])
    capacity, marginal = rng.uniform(0.2, 1.5, units), rng.uniform(50, 400, units)
    rest = rng.uniform(0, [[1], [100], [150], [3]], (4, units)) * (rng.random((4, units)) < 0.8)
    fields = zip(capacity, rest[0] * capacity, rest[1], marginal, *rest[2:], strict=True)
    efficiencies = rng.uniform(0.7, 1.05, 2).clip(max=1)
    energy, power = rng.uniform(0.2, 4, 2)
    wear, extras = rng.uniform(0, marginal.min()), random_extras(rng, energy)
    battery = aos_gym.Battery(energy, power, *efficiencies, wear, **extras)
    penalty = marginal.max() / efficiencies.prod() * rng.choice([1 + 1e-9, 1.5, 8])
    generators = [aos_gym.Generator(*own) for own in fields]
    return aos_gym.Island(generators, battery if rng.random() < 0.85 else None, penalty, hours)


def random_loads(rng, plant, steps):
    capacity = sum(unit.capacity for unit in plant.generators)
    return capacity * (0.35 + 0.8 * np.sin(rng.normal(size=steps).cumsum()))


HOME = "aos_gym/Home-v0"


def home(**arguments):
    return gym.make(HOME, **arguments)


def random_extras(rng, energy):
    """Half of all batteries have a floor, a starting charge and a charging power of their own."""
    floor, start = np.sort(rng.uniform(0, 0.9 * energy, 2))
    extras = {"minimum_energy": floor, "initial_energy": start, "charge_power": rng.uniform(0.2, 4)}
    return extras if rng.random() < 0.5 else {}


def random_home(rng, price_range=(-0.3, 0.6)):
    energy, efficiencies = rng.uniform(1, 15), rng.uniform(0.7, 1.05, 2).clip(max=1)
    wear, extras = rng.choice([0, 0.03, 0.3]), random_extras(rng, energy)
    battery = aos_gym.Battery(energy, rng.uniform(0.5, 8), *efficiencies, wear, **extras)
    limits = [[None, 0, rng.uniform(0.5, 5)][rng.integers(3)] for _ in range(2)]
    return aos_gym.Home(battery, *limits, price_range, rng.choice([0.25, 0.5, 1]))


def random_signals(rng, steps, low=-0.3, high=0.6):
    """The net load and both prices, which are often at their extremes."""
    buy, sell = rng.uniform(low - 0.2, high + 0.2, (2, steps)).clip(low, high)
    return {"net_load": 4 * np.sin(rng.normal(size=steps).cumsum()), "buy": buy, "sell": sell}
