"""The budget guard at prices outside their stated range."""

import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from helpers import HOME, home, seeds
from hypothesis import given
from live.plants import SELF_CONSUMPTION, RealHome

from aos_gym import Battery, Budget, Guard, Home
from aos_gym.wrappers import BudgetWrapper, vector

PLANT = Home(Battery(6.4, 5, 0.95, 0.95), price_range=(0.1, 0.4))


def spiky_site(rng, steps):
    buy = np.where(rng.random(steps) < 0.05, rng.choice([-2, 1, 6], steps), 0.3)
    return {"net_load": rng.normal(0, 1.5, steps), "buy": buy, "sell": buy - 0.2}


@given(seeds)
def test_the_true_bill_is_within_the_bound_and_unforeseen_within_a_battery(seed):
    rng = np.random.default_rng(seed)
    site, cap = spiky_site(rng, 120), [None, 0.5][seed % 2]
    bare = home(plant=PLANT, lookahead=seed % 3, **site)
    env = BudgetWrapper(bare, allowance=2, max_credit=cap)
    real, usual, size = RealHome(), RealHome(), 0.0
    env.reset()
    for load, buy, sell in zip(*site.values(), strict=True):
        lowest, highest = env.step([rng.integers(2)] * 2)[4]["executed_action"].tolist()
        levels = {"lowest_percent": 100 * lowest, "highest_percent": 100 * highest}
        before, curtail = usual.cost, {"curtail": sell < 0}
        real.play(levels | curtail, load, buy, sell)
        usual.play(SELF_CONSUMPTION | curtail, load, buy, sell)
        size, run = size + abs(usual.cost - before), env.certificate()
        bound = usual.cost + 0.01 * size + 2 + run.unforeseen
        assert real.cost <= bound + 1e-9 and run.bounds["budget"].value == pytest.approx(bound)
    widest = max(site["buy"].max() - 0.4, -site["buy"].min(), 0)
    assert run.unforeseen <= bare.unwrapped.task.price_risk(0) + 1e-9
    assert bare.unwrapped.task.price_risk(0) == pytest.approx(6.4 * widest / 0.95)


def test_the_debt_is_just_the_rise_of_the_reserve_and_survives_a_restart():
    def made():
        return Guard(Home(Battery(4, 4, initial_energy=4), price_range=(0, 1)), Budget(0, 4))

    guard = made()
    guard.step((0, 1, 0), [0, 0])
    guard.step((0, 10, 0), [0, 0])
    (resumed := made()).load_json(guard.to_json())
    modes = [resumed.step((0, 1, 0), [0, 0]).following for _ in range(24 * 8)]
    assert modes.index("advice") == 24 * 8 - 2 and resumed.certificate().unforeseen == 36


def test_a_wrapper_reckons_with_the_prices_that_it_shows():
    plant = Home(Battery(4, 4, initial_energy=4), price_range=(0, 1))
    for lookahead, mode in ((1, "advice"), (2, "fallback")):
        env = home(plant=plant, net_load=[0] * 3, buy=[1, 1, 10], lookahead=lookahead)
        (env := BudgetWrapper(env, allowance=4)).reset()
        assert env.step([0, 0])[4]["following"] == mode


def test_a_batch_decides_as_single_homes_do():
    rng = np.random.default_rng(0)
    calm = {"buy": np.full(300, 0.3), "sell": np.zeros(300)}
    sites = [spiky_site(rng, 300), spiky_site(rng, 300) | calm]
    sites[0]["net_load"][:4], sites[0]["buy"][:4], sites[0]["sell"][:4] = -1, [0.3] * 3 + [6], 0.1
    series = {name: np.array([site[name] for site in sites]) for name in sites[0]}
    actions = rng.integers(2, size=(300, 2, 1)).repeat(2, axis=2)
    actions[:4] = 0
    envs = vector.BudgetWrapper(gym.make_vec(HOME, 2, plant=PLANT, lookahead=1, **series))
    envs.reset(options={"episode": [0, 1]})
    batch = [envs.step(action)[4] for action in actions][-1]["certificate"]
    for i in range(2):
        env = BudgetWrapper(home(plant=PLANT, lookahead=1, **series))
        env.reset(options={"episode": i})
        alone = [env.step(action[i])[4] for action in actions][-1]["certificate"]
        assert (batch[i].cost, batch[i].unforeseen) == (alone.cost, alone.unforeseen)
        assert bool(alone.unforeseen) == (i == 0)


@pytest.mark.slow
@pytest.mark.usefixtures("no_pictures")
def test_the_most_that_evaluate_says_a_policy_can_lose_includes_the_prices(cli, mine):
    """It throws away the sun's surplus while power is cheap, and is then short in a spike."""
    mine("def act(seen):\n    return [0, 0]\n")
    times = pd.date_range("2026-01-05", periods=168, freq="h", name="time")
    late = np.arange(168) >= 160
    loads = np.where(late, 1.0, 0.0) - 3.0 * (np.arange(168) < 2)
    pd.Series(loads, times, name="net load (kW)").to_csv("load.csv")
    pd.Series(np.where(late, 5, 0.1), times, name="price (EUR/kWh)").to_csv("buy.csv")
    Path("home.toml").write_text("price_range = [0, 0.1]\n" + cli("plant", "--env", "home"))
    flags = ("--plant", "home.toml", "--net-load", "load.csv", "--buy", "buy.csv", "--jobs", 1)
    text = " ".join(cli("evaluate", *flags, "--policy", "mine:act").split())
    lost = float(re.search(r"LOST ([\d.]+)", text)[1])
    found = re.search(r"allowance of ([\d.]+), plus ([\d.]+) for prices .*?: ([\d.]+) here", text)
    allowance, for_prices, most = map(float, found.groups())
    assert 10 * allowance < lost <= most and for_prices == pytest.approx(6.4 * 4.9 / 0.95, abs=0.01)


def test_a_price_to_sell_at_widens_the_range_too():
    guard = Guard(Home(Battery(4, 4, initial_energy=4), price_range=(0, 1)), Budget(0, 4))
    guard.step((0, 1, 0), [0, 0])
    guard.step((0, 1, 10), [0, 0])
    assert guard.certificate().unforeseen == 36
