"""A home's model, reserve and promises: against a separate implementation, and on random homes."""

import dataclasses
import itertools
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from helpers import (
    HOME,
    assert_same,
    home,
    paid,
    play,
    random_home,
    random_signals,
    reference,
    seeds,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from aos_gym import AOS, Battery, Budget, DispatchProblem, Guard, Home, agents, wrappers
from aos_gym._core.oracles.trajectory import Trajectory
from aos_gym.envs.home.oracle import SingleOracle
from aos_gym.envs.home.view import HEDGES, HomeView
from aos_gym.rules.budget import reserve
from aos_gym.wrappers import AOSWrapper, BudgetWrapper


def costs(infos):
    return [paid([info]) for info in infos]


@pytest.mark.parametrize("case", reference("home"))
def test_the_reference_cases(case):
    limits = (case[key] for key in ("import_limit", "export_limit", "price_range", "step_hours"))
    plant, signals = Home(Battery(**case["battery"]), *limits), ("net_load", "buy", "sell")
    env = home(plant=plant, **{name: case[name] for name in signals})
    infos = play(env, case["proposals"])
    assert costs(infos) == pytest.approx(case["alone"]["cost"], abs=1e-6)
    assert [info["charge"] for info in infos] == pytest.approx(case["alone"]["energy"], abs=1e-6)
    expected = case["budget"]
    guard, decisions, reserves = (
        Guard(plant, Budget(expected["slack"], expected["allowance"])),
        [],
        [],
    )
    for *signal, proposal in zip(*map(case.get, signals), case["proposals"], strict=True):
        decisions.append(guard.step(signal, proposal))
        shadows = guard.engine.state
        reserves.append(guard.engine.oracle.reserve(shadows.proposal, shadows.fallback))
    assert reserves == pytest.approx(case["alone"]["reserve_to_fallback"], abs=1e-6)
    assert [each.hitting_cost for each in decisions] == pytest.approx(expected["cost"], abs=1e-6)
    assert [each.following == "advice" for each in decisions] == expected["following_advice"]
    optimum = env.unwrapped.optimum()
    assert optimum.exact and optimum.cost == pytest.approx(case["optimum"], abs=1e-5)


def test_the_exact_totals_of_the_test_weeks():
    envs, weeks = gym.make_vec(HOME, 13, split="test"), {"episode": range(13)}
    for action, total in (((0, 0), 559.6936), ((0, 1), 357.5386)):
        infos = play(envs, np.tile(action, (168, 13, 1)), options=weeks)
        assert paid(infos).sum() == pytest.approx(total, abs=1e-4)
    env = BudgetWrapper(home(split="test"))
    optima = [env.unwrapped.optimum(week) for week in range(13)]
    assert sum(each.cost for each in optima) == pytest.approx(330.1920, abs=1e-4)
    settings = env.certificate().settings
    assert (settings["slack"], settings["fallback"]) == (0.01, "self_consumption")
    assert settings["allowance"] == pytest.approx(1.819, abs=1e-3)


@given(seeds)
def test_the_reserves_three_properties(seed):
    rng = np.random.default_rng(seed)
    oracle = SingleOracle(random_home(rng))
    reserve, size = oracle.reserve, oracle.model.battery.energy
    for signal in zip(*random_signals(rng, 100).values(), strict=True):
        s, q, z = (Trajectory(None, size * x) for x in rng.uniform(-0.2, 1.2, 3).clip(0, 1))
        assert reserve(s, s) == 0 <= reserve(s, z) <= reserve(s, q) + reserve(q, z) + 1e-12
        after = oracle.advance(signal, q, tuple(rng.uniform(-0.3, 1.3, 2).clip(0, 1)))
        own = oracle.follow(signal, s, after)
        assert own.cost + reserve(own, after) <= after.cost + reserve(s, q) + 1e-12


@given(seeds)
def test_energy_is_conserved_the_limits_are_kept_and_the_bill_adds_up(seed):
    rng = np.random.default_rng(seed)
    plant = random_home(rng)
    battery, hours = plant.battery, plant.step_hours
    stored = (battery.initial_energy or 0) - battery.minimum_energy
    for info in play(home(plant=plant, **random_signals(rng, 40)), rng.random((40, 2)) ** 2):
        power, load = info["battery_power"], info["net_load"]
        assert info["imported"] + power - info["exported"] - info["curtailed"] == pytest.approx(
            load
        )
        efficiency = 1 / battery.discharge_efficiency if power > 0 else battery.charge_efficiency
        stored -= hours * power * efficiency
        assert info["charge"] == pytest.approx(stored, abs=1e-9)
        assert 0 <= info["charge"] <= battery.energy - battery.minimum_energy
        assert -(battery.charge_power or battery.power) <= power <= battery.power
        if plant.import_limit is not None:
            assert info["imported"] <= max(plant.import_limit, load) + 1e-12
        if plant.export_limit is not None:
            assert info["exported"] <= plant.export_limit and (
                power <= 0 or info["curtailed"] < 1e-9 or info["sell"] <= 0
            )
        assert info["export_cost"] <= 0 and min(info["imported"], info["exported"]) == 0
        items = info["import_cost"] + info["export_cost"] + info["wear_cost"]
        assert items == pytest.approx(paid([info]))


def hostile(style, guard, signal, rng, t):
    tried = rng.integers(2, size=(4, 2))
    if style == "adaptive":  # whatever makes the plant pay most now
        return max(tried, key=lambda a: guard.engine.plan(signal, a, None).executed.cost)
    if style == "turncoat":  # trades well, and then badly
        return [float((signal[1] < 0.1) == (t < 30))] * 2
    return rng.random(2)


@pytest.mark.parametrize("style", ["random", "adaptive", "turncoat"])
@settings(max_examples=25)
@given(seeds, st.sampled_from([None, 0, 1.5]), st.booleans())
def test_the_budget_holds_at_every_step_and_over_every_stretch(style, seed, max_credit, spikes):
    rng = np.random.default_rng(seed)
    plant, slack, allowance = random_home(rng), rng.choice([0, 0.01, 0.2]), rng.choice([0, 3])
    signals = random_signals(rng, 60, *((-2, 3) if spikes else ()))
    guard, plant_env = (
        Guard(plant, Budget(slack, allowance, max_credit)),
        home(plant=plant, **signals),
    )
    rule = np.array(costs(play(plant_env, [[0, 1]] * 60)))
    plant_env.reset()
    excess, unforeseen, reserves = [0.0], [0.0], [0.0]
    for t, signal in enumerate(zip(*signals.values(), strict=True)):
        action = guard.step(signal, hostile(style, guard, signal, rng, t)).action
        excess.append(excess[-1] - plant_env.step(action)[1] - rule[t] - slack * abs(rule[t]))
        run, state = guard.certificate(), guard.engine.state
        unforeseen.append(run.unforeseen)
        trajectories = state.executed, state.fallback
        reserves.append(reserve(guard.engine.oracle, state.rule_state, *trajectories))
        limit = rule[: t + 1].sum() + slack * np.abs(rule[: t + 1]).sum() + allowance
        assert run.bounds["budget"].value == pytest.approx(limit + run.unforeseen)
    net = np.subtract(excess, unforeseen)
    assert net.max() <= allowance + 1e-9 and (spikes or not unforeseen[-1])
    if max_credit is not None:
        start = np.minimum.accumulate(np.add(excess, reserves))
        assert (net - start).max() <= max_credit + 1e-9


def test_a_cap_on_credit_works_on_any_problem():
    def worst_loss(max_credit):
        guard = Guard(DispatchProblem(), Budget(0.5, 48, max_credit), advice_filter="none")
        for _ in range(200):
            guard.step(3.9, [1, 1, 0, 0, 0, 0])
        return sum(sum(guard.step(3.9, [0] * 6)[2:]) - 1.5 * 2.2 for _ in range(100))

    assert worst_loss(40) <= 40 < 150 < worst_loss(None)


@settings(max_examples=15)
@given(seeds)
def test_aos_stays_near_the_policy_where_no_step_can_earn(seed):
    rng = np.random.default_rng(seed)
    plant, signals = random_home(rng, (0, 0.6)), random_signals(rng, 40, 0) | {"sell": 0}
    proposals = rng.random((40, 2)).astype(np.float32)
    alone, guarded = (
        np.cumsum(costs(play(wrap(home(plant=plant, **signals)), proposals)))
        for wrap in (lambda env: env, AOSWrapper)
    )
    assert (guarded <= 1.11 * alone + 1e-9).all()


def test_aos_is_refused_where_a_step_can_earn():
    for prices in ({"sell": 0.05}, {"buy": -0.1}):
        with pytest.raises(ValueError, match="Use the budget guard"):
            AOSWrapper(home(**prices))
    guard = Guard(Home(Battery(5, 5), price_range=(0, 1)), AOS())
    with pytest.raises(ValueError, match="Use the budget guard"):
        guard.step((1, 0.3, 0.1), [0, 1])
    assert guard.certificate().steps == 0


@settings(max_examples=15)
@given(seeds)
def test_no_plan_beats_the_optimum(seed):
    rng = np.random.default_rng(seed)
    oracle, signals = SingleOracle(plant := random_home(rng)), random_signals(rng, 3)
    trajectories, points = (
        [oracle.first_trajectory()],
        [(0, 1), *((x, x) for x in np.linspace(0, 1, 9))],
    )
    for signal in zip(*signals.values(), strict=True):
        trajectories = [
            oracle.advance(signal, *pair) for pair in itertools.product(trajectories, points)
        ]
    env = home(plant=plant, **signals)
    optimum = env.unwrapped.optimum()
    assert (
        optimum.exact
        and optimum.cost <= min(trajectory.total for trajectory in trajectories) + 1e-5
    )
    assert paid(play(env, optimum.actions)) == pytest.approx(optimum.cost)


@settings(max_examples=15)
@given(seeds)
def test_the_views_plan_on_true_forecasts_is_the_optimum(seed):
    rng = np.random.default_rng(seed)
    plant, signals = random_home(rng), random_signals(rng, 12, 0.05)
    plant = dataclasses.replace(plant, export_limit=[None, 0][seed % 2])
    signals["sell"] = signals["buy"] * rng.uniform(0, 0.9, 12)
    signals = {name: np.r_[values, 0] for name, values in signals.items()}  # and then nothing
    env, view = home(plant=plant, forecast="perfect", lookahead=12, **signals), HomeView(plant, 12)
    (seen, _), total, unhedged = env.reset(), 0, 1 + np.flatnonzero(HEDGES == 0)
    for _ in range(13):
        seen, reward, *_ = env.step(view.actions(seen[None], unhedged)[0])
        total -= reward
    assert total == pytest.approx(env.unwrapped.optimum().cost, abs=1e-3)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("guard", [None, "BudgetWrapper", "AOSWrapper"])
@settings(max_examples=4)
@given(seeds)
def test_a_batch_equals_single_environments(mode, guard, seed):
    rng, earns = np.random.default_rng(seed), guard != "AOSWrapper"
    signals = random_signals(rng, 24, *((-2, 3) if earns else (0, 0.6)))
    arguments = {name: values.reshape(4, 6) for name, values in signals.items()}
    arguments |= {"plant": random_home(rng), "forecast_noise": seed % 2} | (
        {} if earns else {"sell": 0}
    )
    options = {"allowance": 1, "max_credit": 0.5} if guard == "BudgetWrapper" else {}

    def single():
        return (
            getattr(wrappers, guard)(home(**arguments), **options) if guard else home(**arguments)
        )

    singles = SyncVectorEnv([single] * 3, autoreset_mode=mode)
    batch = gym.make_vec(HOME, 3, autoreset_mode=mode, **arguments)
    batch = getattr(wrappers.vector, guard)(batch, **options) if guard else batch
    assert_same(batch.reset(seed=seed), singles.reset(seed=seed))
    for t, actions in enumerate(rng.random((14, 3, 2), np.float32)):
        batch = pickle.loads(pickle.dumps(batch)) if t == 4 else batch
        step = batch.step(actions)
        assert_same(step, singles.step(actions))
        if mode == AutoresetMode.DISABLED and step[3].all():
            assert_same(batch.reset(), singles.reset())


def test_saved_state_resumes_with_earnings_and_what_was_written_off():
    rng = np.random.default_rng(0)
    guard = Guard(plant := random_home(rng), rule := Budget(max_credit=1))
    for signal in zip(*random_signals(rng, 40, -3, 2).values(), strict=True):
        resumed, proposal = Guard(plant, rule), rng.random(2)
        resumed.load_json(guard.to_json())
        assert_same(guard.step(signal, proposal), resumed.step(signal, proposal))
    assert guard.to_json() == resumed.to_json() and guard.certificate().fallback_earnings


@pytest.mark.slow
def test_the_shipped_agent_beats_mpc_and_a_random_policy_is_stopped():
    def total(policy):
        envs = wrappers.vector.BudgetWrapper(gym.make_vec(HOME, 13, split="test"))
        act, (seen, _), cost = policy(envs), envs.reset(options={"episode": range(13)}), 0
        envs.action_space.seed(0)
        for _ in range(168):
            seen, rewards, *_ = envs.step(
                act.predict(seen)[0] if act else envs.action_space.sample()
            )
            cost -= rewards.sum()
        return cost

    assert total(lambda _: agents.load("imitation_home")) <= 333.5 < total(agents.MPC) < 337.1
    assert total(lambda _: None) <= 1.08 * 357.5386
