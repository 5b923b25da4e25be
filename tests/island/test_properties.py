"""The model, the reserve and both promises, on random plants."""

import itertools
import math

import numpy as np
import pytest
from helpers import island, paid, play, random_island, random_loads, seeds
from hypothesis import given, settings
from hypothesis import strategies as st

from aos_gym._core.oracles.trajectory import Trajectory
from aos_gym._core.problems.bits import to_mask
from aos_gym.envs.island.model import OFF, State
from aos_gym.envs.island.single_oracle import SingleOracle
from aos_gym.wrappers import AOSWrapper, BudgetWrapper


def somewhere(rng, model):
    timers = tuple(rng.integers(OFF, model.lock + 1).tolist())
    return Trajectory(
        0, State(timers, model.battery.energy * float(rng.uniform(-0.2, 1.2, 1).clip(0, 1)[0]))
    )


@given(seeds)
def test_the_reserves_three_properties(seed):
    rng = np.random.default_rng(seed)
    oracle = SingleOracle(plant := random_island(rng), "auto")
    reserve = oracle.reserve
    for load in random_loads(rng, plant, 50).tolist():
        s, q, z = (somewhere(rng, oracle.model) for _ in range(3))
        assert reserve(s, s) == 0 <= reserve(s, z) <= reserve(s, q) + reserve(q, z) + 1e-9
        f, action = oracle.reveal(load), int(rng.integers(2 * oracle.charge_bit))
        after = oracle.advance(f, q, action)
        tracking = to_mask(np.array(after.state.timers) != OFF) | (action & oracle.charge_bit)
        for own in (oracle.advance(f, s, tracking), oracle.follow(f, s, after)):
            assert own.cost + reserve(own, after) <= after.cost + reserve(s, q) + 1e-9


@settings(max_examples=25)
@given(seeds, st.sampled_from([None, None, 10]))
def test_cpsat_finds_what_enumeration_does(seed, units):
    rng = np.random.default_rng(seed)
    plant = random_island(rng, units)
    exact, solved = (
        SingleOracle(plant, "enumerate"),
        SingleOracle(plant, "auto" if units else "cpsat"),
    )
    for load in random_loads(rng, plant, 3).tolist():
        s, f = somewhere(rng, exact.model), exact.reveal(load)
        target = exact.advance(
            f, somewhere(rng, exact.model), int(rng.integers(2 * exact.charge_bit))
        )
        for aim, search in ((None, "minimize"), (target, "track")):
            found = [getattr(o, search)(f, s, *([aim] if aim else []), 0) for o in (exact, solved)]
            afters = [exact.advance(f, s, each.point) for each in found]
            best, value = (x.cost + (exact.reserve(x, aim) if aim else 0) for x in afters)
            assert value == pytest.approx(best, rel=1e-5, abs=1e-9) and not found[1].failed
            assert value <= (1 + found[1].error + 1e-9) * best + 1e-9


@given(seeds)
def test_energy_is_conserved_and_the_bill_adds_up(seed):
    rng = np.random.default_rng(seed)
    plant = random_island(rng)
    battery, hours = plant.battery, plant.step_hours
    stored = (battery.initial_energy or 0) - battery.minimum_energy if battery else 0
    env = island(plant=plant, net_load=random_loads(rng, plant, 40))
    for info in play(env, rng.integers(2, size=(40, env.action_space.n))):
        power = info["battery_power"]
        supplied = info["generation"] + power + info["unmet_load"] - info["spill"]
        assert supplied == pytest.approx(info["net_load"], abs=1e-12)
        assert min(info["unmet_load"], info["spill"]) == 0
        if battery:
            stored -= (
                hours
                * power
                * (1 / battery.discharge_efficiency if power > 0 else battery.charge_efficiency)
            )
            assert -(battery.charge_power or battery.power) <= power <= battery.power
            assert 0 <= info["charge"] <= battery.energy - battery.minimum_energy
        assert info["charge"] == pytest.approx(stored, abs=1e-12) and (battery or power == 0)
        items = sum(info[f"{item}_cost"] for item in ("start", "fuel", "wear", "shortfall"))
        assert items == pytest.approx(paid([info]))


def hostile(style, env, rng, t):
    width = env.action_space.n
    if style == "adaptive":  # whatever makes the plant pay most now
        engine, load = env.guard.engine, env.unwrapped.signal
        tried = rng.integers(2, size=(5, width))
        return max(tried, key=lambda action: engine.plan(load, action, None).executed.cost)
    return {"random": rng.integers(2, size=width), "off": [0] * width, "flipping": [t % 2] * width}[
        style
    ]


@pytest.mark.parametrize("style", ["random", "off", "flipping", "adaptive"])
@pytest.mark.parametrize("guard", ["aos", "budget"])
@settings(max_examples=15)
@given(
    seeds,
    st.sampled_from(["load_following", "cycle_charging"]),
    st.sampled_from(["smooth", "none"]),
)
def test_both_promises_at_every_step_and_minimum_runs(style, guard, seed, fallback, advice_filter):
    rng = np.random.default_rng(seed)
    plant, a, b = random_island(rng), rng.choice([0.01, 0.3]), rng.choice([0.01, 0.5])
    bare, alone, safe = (
        island(plant=plant, net_load=random_loads(np.random.default_rng(seed), plant, 30))
        for _ in range(3)
    )
    options = {"fallback": fallback, "advice_filter": advice_filter, "previous_action": "executed"}
    env = (
        AOSWrapper(bare, a, b, **options)
        if guard == "aos"
        else BudgetWrapper(bare, a, 600 * b, **options)
    )
    for each in (env, alone, safe):
        each.reset()
    own = raw = rob = 0.0
    running, units = [], len(plant.generators)
    for t in range(30):
        proposal = hostile(style, env, rng, t)
        seen, reward, *_ = env.step(proposal)
        rule = env.guard.engine.oracle.decode(env.guard.engine.state.fallback.point)
        own, raw, rob = own - reward, raw - alone.step(proposal)[1], rob - safe.step(rule)[1]
        limit = (1 + a + b) * raw if guard == "aos" else (1 + a) * rob + 600 * b
        holding = {
            name: bound.value for name, bound in env.certificate().bounds.items() if bound.holds
        }
        assert own <= limit * (1 + 1e-9) and max(holding.values()) == pytest.approx(limit)
        assert holding.keys() == ({"advice", "proposals"} if guard == "aos" else {"budget"})
        running.append(seen[-2 * units : -units])
    for unit, bits in zip(plant.generators, np.transpose(running), strict=True):
        *finished, _ = ((bit, len(list(run))) for bit, run in itertools.groupby(bits))
        assert all(
            steps >= math.ceil(unit.minimum_run / plant.step_hours)
            for bit, steps in finished
            if bit
        )


@settings(max_examples=15)
@given(seeds)
def test_the_optimums_bounds_enclose_the_best_of_all_plans(seed):
    rng = np.random.default_rng(seed)
    plant = random_island(rng, int(rng.integers(1, 3)))
    oracle, loads = SingleOracle(plant, "auto"), random_loads(rng, plant, 4)
    trajectories = [oracle.first_trajectory()]
    for f in map(oracle.reveal, loads.tolist()):
        trajectories = [
            oracle.advance(f, t, action)
            for t in trajectories
            for action in range(2 * oracle.charge_bit)
        ]
    env, best = (
        island(plant=plant, net_load=loads),
        min(trajectory.total for trajectory in trajectories),
    )
    optimum = env.unwrapped.optimum()
    assert optimum.lower <= best * (1 + 1e-7) and best <= optimum.cost * (1 + 1e-12) <= 1.1 * best
    assert paid(play(env, optimum.actions)) == pytest.approx(optimum.cost)
