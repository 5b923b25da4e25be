import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from helpers import (
    ISLAND,
    assert_same,
    island,
    microgrid,
    paid,
    play,
    random_island,
    random_loads,
    seeds,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from aos_gym import AOBD, Battery, Budget, Generator, Guard, Island, agents, wrappers
from aos_gym.wrappers import AOSWrapper, BudgetWrapper

PLANT = island().unwrapped.problem


def seen_along(env, actions):
    return np.array([env.reset(seed=0)[0], *(env.step(action)[0] for action in actions)])


def test_an_observation():
    env = island(net_load=[0.5, 1, -2], lookahead=3)
    _, seen = seen_along(env, [[0, 0, 1, 1]])
    clock = [np.sin(np.pi / 12), np.cos(np.pi / 12)]
    assert seen == pytest.approx([1, -2, -2, -2, *clock, 0.38, 0, 0, 1, 0, 0, 2])


@pytest.mark.parametrize(("hours", "lookahead"), [(1, 23), (1, 60), (0.5, 50), (7, 9)])
def test_with_persistence_nothing_comes_from_the_future(hours, lookahead):
    rng, plant = np.random.default_rng(0), dataclasses.replace(PLANT, step_hours=hours)
    loads, actions = rng.normal(size=70), rng.integers(2, size=(70, 4))

    def seen(loads):
        arguments = {"forecast": "persistence", "lookahead": lookahead, "forecast_noise": 0.1}
        return seen_along(BudgetWrapper(island(plant=plant, net_load=loads, **arguments)), actions)

    usual = seen(loads)
    for now in (0, 5, 24, 50, 68):
        other = seen(np.r_[loads[: now + 1], rng.normal(size=69 - now)])
        assert np.array_equal(other[: now + 1], usual[: now + 1]) and (other != usual).any()


def test_persistence_is_the_day_before_or_else_the_present():
    seen = seen_along(
        island(net_load=np.arange(40), forecast="persistence", forecast_bias=0.5), [[0] * 4] * 30
    )
    assert seen[30, :24].tolist() == [30, *np.arange(7.5, 30)]
    assert seen[2, :24].tolist() == [2, *[2.5] * 21, 0.5, 1.5]


def test_a_policy_and_a_controller_act_as_they_would_alone():
    def episode(env):
        seen, infos = env.reset()[0], []
        for _ in range(48):
            seen, *_, info = env.step(mpc.predict(seen)[0])
            infos.append(info)
        return infos

    def make():
        return island(
            net_load=island().unwrapped.net_load[4, :48], forecast="persistence", lookahead=5
        )

    mpc = agents.MPC(make())
    alone, guarded = paid(episode(make())), episode(BudgetWrapper(make(), 0, 0))[-1]["certificate"]
    assert guarded.proposal_cost == pytest.approx(alone) and guarded.overridden_steps
    behind = BudgetWrapper(make(), fallback=lambda seen: mpc.predict(seen)[0])
    assert play(behind, np.ones((48, 4)))[-1]["certificate"].fallback_cost == pytest.approx(alone)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("guard", [None, "AOSWrapper", "BudgetWrapper"])
@settings(max_examples=6)
@given(
    seeds, st.sampled_from([{}, {"query_every": 2, "reward": "proposal"}, {"observe_guard": True}])
)
def test_a_batch_equals_single_environments(mode, guard, seed, options):
    rng = np.random.default_rng(seed)
    plant = random_island(rng, 8 if seed % 5 == 0 else None)
    loads = random_loads(rng, plant, 24).reshape(4, 6)
    forecast = ("perfect", "persistence")[seed % 2]
    arguments = {
        "plant": plant,
        "net_load": loads,
        "forecast": forecast,
        "forecast_noise": seed % 3,
    }

    def single():
        env = island(**arguments)
        return getattr(wrappers, guard)(env, **options) if guard else env

    singles = SyncVectorEnv([single] * 3, autoreset_mode=mode)
    batch = gym.make_vec(ISLAND, 3, autoreset_mode=mode, **arguments)
    batch = getattr(wrappers.vector, guard)(batch, **options) if guard else batch
    assert_same(batch.reset(seed=seed), singles.reset(seed=seed))
    for t, actions in enumerate(rng.integers(2, size=(14, 3, len(plant.generators) + 1))):
        batch = pickle.loads(pickle.dumps(batch)) if t == 4 else batch
        step = batch.step(actions)
        assert_same(step, singles.step(actions))
        if mode == AutoresetMode.DISABLED and step[3].all():
            assert_same(batch.reset(), singles.reset())


def test_a_large_fleet_is_guarded_in_a_batch_planned_and_bounded():
    rng = np.random.default_rng(1)
    plant = random_island(rng, 14)
    arguments = {"plant": plant, "net_load": random_loads(rng, plant, 3), "lookahead": 2}
    batch = wrappers.vector.BudgetWrapper(gym.make_vec(ISLAND, 2, **arguments))
    singles = SyncVectorEnv([lambda: BudgetWrapper(island(**arguments))] * 2)
    assert_same(seen := batch.reset(seed=0), singles.reset(seed=0))
    for actions in (agents.MPC(batch).predict(seen[0])[0], rng.integers(2, size=(2, 15))):
        assert_same(batch.step(actions), singles.step(actions))
    optimum = singles.envs[0].unwrapped.optimum()
    assert 0 < optimum.lower <= optimum.cost < 2 * optimum.lower


def test_the_allowance_scales_with_the_plant_unless_it_is_given():
    def allowance(guard):
        return guard.certificate().settings["allowance"]

    assert allowance(BudgetWrapper(island()).guard) == allowance(Guard(PLANT, Budget())) == 2095
    assert allowance(gym.make(BudgetWrapper(island(), allowance=48).spec).guard) == 48
    assert allowance(BudgetWrapper(microgrid()).guard) == Budget().allowance == 48
    envs = wrappers.vector.BudgetWrapper(gym.make_vec(ISLAND, 2))
    assert envs.certificates()[0].settings.items() > {
        ("allowance", 2095),
        ("fallback", "cycle_charging"),
    }


def test_saved_state_resumes_with_the_plants_state():
    rng = np.random.default_rng(0)
    guard = Guard(PLANT, Budget(), fallback="cycle_charging")
    for load, proposal in zip(rng.uniform(-1, 2, 30), rng.integers(2, size=(30, 4)), strict=True):
        resumed = Guard(PLANT, Budget(), fallback="cycle_charging")
        resumed.load_json(guard.to_json())
        assert_same(guard.step(load, proposal), resumed.step(load, proposal))
        assert guard.to_json() == resumed.to_json()
    with pytest.raises(ValueError, match="penalty was 2000"):
        Guard(
            dataclasses.replace(PLANT, penalty=900), Budget(0.05, 2095), fallback="cycle_charging"
        ).load_json(guard.to_json())
    with pytest.raises(ValueError, match="damaged"):
        resumed.load_json(guard.to_json().replace('"timers": [', '"timers": [9, '))


UNIT = Generator(1, marginal_cost=100)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Generator(1, minimum=2), "minimum 2 is above capacity 1"),
        (lambda: Generator(1, start_cost=-1), "start_cost must be between 0"),
        (lambda: Battery(1, 1, charge_efficiency=0), "charge_efficiency must be positive"),
        (
            lambda: Battery(1, 1, discharge_efficiency=95),
            "discharge_efficiency must be between 0 and 1",
        ),
        (
            lambda: Island([UNIT], Battery(1, 1, wear_cost=101)),
            "wear_cost, 101, exceeds the marginal_cost",
        ),
        (
            lambda: Island([UNIT], Battery(1, 1, 0.5, 0.5), 399),
            "marginal_cost of generator 1.*raise penalty",
        ),
        (lambda: Island([UNIT] * 33), "generators must be a whole number from 1 to 32"),
        (lambda: Island([UNIT], step_hours=0), "step_hours"),
        (lambda: island(plant=Island([UNIT], step_hours=0.25)), "step_hours is 0.25"),
        (
            lambda: island(net_load=pd.Series(1.0, pd.date_range("2020", periods=3, freq="15min"))),
            "step of 0.25 h",
        ),
        (lambda: island(forecast="oracle"), "forecast must be one of"),
        (lambda: AOSWrapper(island(), advice_filter="ftp"), "advice_filter='ftp' has no meaning"),
        (lambda: BudgetWrapper(island(), hold="decision"), "hold='decision' has no meaning"),
        (lambda: BudgetWrapper(island(), fallback="work_function"), "got 'work_function'"),
        (lambda: BudgetWrapper(microgrid(), fallback="cycle_charging"), "got 'cycle_charging'"),
        (lambda: Guard(PLANT, AOBD()), "AOBD needs one continuous action"),
        (lambda: Guard(Island([UNIT] * 13), solver="enumerate"), "generators to enumerate"),
    ],
)
def test_bad_input_names_its_field(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


def test_a_guard_falls_back_on_cycle_charging_and_an_older_state_on_the_minimizer():
    assert Guard(PLANT, Budget()).certificate().settings["fallback"] == "cycle_charging"
    resumed = Guard(PLANT, Budget())
    resumed.load_json(Guard(PLANT, Budget(), fallback="minimizer").to_json())
    assert resumed.certificate().settings["fallback"] == "minimizer"


@pytest.mark.parametrize("make", [island, microgrid, lambda: gym.make_vec(ISLAND, 2)])
def test_an_unknown_reset_option_is_pointed_out(make):
    with pytest.warns(UserWarning, match="ignores the option 'episdoe'"):
        make().reset(options={"episdoe": 1})


def hours_seen(env, steps):
    sine, cosine = seen_along(env, [[0] * 4] * steps)[:, 1:3].T
    return (np.arctan2(sine, cosine) * 12 / np.pi).round() % 24


def test_the_time_of_day_is_that_of_the_series():
    times = pd.date_range("2024-03-31 00:00", periods=3, freq="h", tz="Europe/Berlin")
    for index, hours in ((times, [0, 1, 3]), (times + pd.Timedelta("6h"), [7, 8, 9])):
        assert hours_seen(island(net_load=pd.Series(1.0, index), lookahead=0), 2).tolist() == hours
    before = island(net_load=pd.Series(1.0, index), lookahead=0, clock=0)
    assert hours_seen(before, 2).tolist() == [0, 1, 2]
