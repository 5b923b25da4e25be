"""`AnyHome-v0`, and the stochastic planner whose levels it shows."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from helpers import home, paid, play, seeds
from hypothesis import given, settings

from aos_gym import Battery, Home
from aos_gym.envs.home.cases import CASES, case
from aos_gym.envs.home.features import WIDTH, features_at, planners_action
from aos_gym.envs.home.model import Model
from aos_gym.envs.home.planned import Planned
from aos_gym.envs.home.pool import FITTING, HELD_OUT, pool
from aos_gym.envs.home.stretch import Stretch
from aos_gym.wrappers import BudgetWrapper, vector

ANY_HOME = "aos_gym/AnyHome-v0"
TOTALS = {  # the rule's and the optimum's, from a separate implementation
    "house1-tariff": (331.1681, 303.8215),
    "house1-market": (360.7323, 326.1822),
    "house13-tariff": (340.9808, 295.1791),
    "house13-market": (486.0406, 447.7529),
    "house16-tariff": (381.7088, 345.9548),
    "house16-market": (436.8058, 401.1461),
    "house17-tariff": (712.2505, 637.9470),
    "house17-market": (767.3619, 713.4143),
    "office": (2860.0918, 2537.4984),
    "shop": (3100.8470, 2914.0376),
    "farm": (1052.0138, 905.3925),
    "heat-pump": (70.2313, 31.8388),
}


@pytest.mark.parametrize("site", CASES)
def test_the_rule_and_the_optimum_cost_what_they_should(site):
    task = gym.make(ANY_HOME, site=site, split="test").unwrapped.task
    usual = np.tile(np.float32([0, 1]), (task.steps, 1))
    rule = sum(task.replay(task.prices, i, usual)["hitting_cost"].sum() for i in range(12))
    assert task.episodes == 12 and rule == pytest.approx(TOTALS[site][0], abs=1e-4)
    if site in ("house13-tariff", "house16-market", "heat-pump"):  # the suite's own test has all
        optimum = sum(task.optimum(i).cost for i in range(12))
        assert optimum == pytest.approx(TOTALS[site][1], abs=2e-3)


@settings(max_examples=12)
@given(seeds)
def test_nothing_that_is_shown_depends_on_the_future(seed):
    rng = np.random.default_rng(seed)
    stretch = case(("house13-market", "heat-pump")[seed % 2], "test")
    record, day = stretch.record, round(24 / stretch.plant.step_hours)
    record = dataclasses.replace(record, forecast=np.roll(record.net_load, 7 * day))
    now = int(rng.integers(0, 40 * day))
    published = (now // day + 1 + (now % day >= 13 * day / 24)) * day

    def changed(series, start):
        return np.append(series[:start], rng.normal(0, 9, len(series) - start))

    def shown(**series):
        times = np.array([max(now - 1, 0), now])
        return features_at(Model(stretch.plant), dataclasses.replace(record, **series), times)

    prices = {name: changed(getattr(record, name), published) for name in ("buy", "sell")}
    assert np.array_equal(shown(), shown(net_load=changed(record.net_load, now), **prices))
    assert not np.array_equal(shown(), shown(buy=changed(record.buy, now)))
    assert not now or not np.array_equal(shown(), shown(net_load=changed(record.net_load, now - 1)))


def own_site(days=3, **changes):
    record = case("house16-market", "test").record
    own = slice(28 * 24, (28 + days) * 24)
    series = {name: getattr(record, name)[own] for name in ("net_load", "buy", "sell")}
    return series | {"history": record.net_load[: own.start]} | changes


def test_in_the_environments_too_the_present_load_is_hidden_and_raw_shows_only_what_is_known():
    site = own_site()
    later = site | {"net_load": site["net_load"] + 5 * (np.arange(72) >= 10)}
    later["buy"] = site["buy"] + (np.arange(72) >= 24)
    seen, actions = [], []
    for each in (site, later):
        env, plain = gym.make(ANY_HOME, raw=True, **each), home(**each)
        env.reset()
        seen.append([env.step([0.5, 1])[0] for _ in range(10)][-1])
        plain.reset()
        last = [plain.step([0.5, 1])[0] for _ in range(10)][-1]
        actions.append(Planned(plain.unwrapped.task)(last[None]))
    assert np.array_equal(*seen) and np.array_equal(*actions)
    assert np.allclose(actions[0], planners_action(seen[0][None]))
    facts, loads, buy, _ = np.split(seen[0][WIDTH:-1], [6, 6 + 672, 6 + 672 + 48])
    assert facts == pytest.approx([1, 6.4, 5, 0, 10, 14], abs=1e-4) and not buy[14:].any()
    assert [*loads[-10:], *buy[:14]] == pytest.approx([*site["net_load"][:10], *site["buy"][10:24]])


def test_an_observation_has_no_unit():
    site, seen = own_site(days=1), []
    for power, money in ((1, 1), (1000, 64)):
        scaled = {
            name: x * (money if name in ("buy", "sell") else power) for name, x in site.items()
        }
        plant = Home(Battery(6.4 * power, 5 * power, 0.95, 0.95, 0.02 * money))
        env = gym.make(ANY_HOME, plant=plant, **scaled)
        env.reset()
        seen.append([env.step([0.3, 1])[0] for _ in range(20)])
    assert np.abs(np.subtract(*seen)).max() < 0.03 and np.shape(seen) == (2, 20, 44)


@pytest.mark.parametrize("hours", [1 / 12, 7, 24])
def test_any_step_and_no_history_will_do(hours):
    plant = Home(Battery(5, 2), step_hours=hours)
    env = gym.make(ANY_HOME, plant=plant, net_load=[1, -2, 0, 1], buy=[0.1, -0.3, 0, 0.5])
    seen = env.reset()[0]
    for _ in range(4):
        assert seen in env.observation_space
        seen = env.step(planners_action(seen[None])[0])[0]


def saving(stretch, **changes):
    """Of the planner against self-consumption, in the first two episodes."""
    record = dataclasses.replace(stretch.record, **changes)
    stretch = Stretch(stretch.plant, record, stretch.starts[:2], stretch.steps)
    saved = 0.0
    for i, shown in enumerate(stretch.features()):
        series = {
            x: stretch.episodes_of(getattr(record, x))[i] for x in ("net_load", "buy", "sell")
        }
        env = home(plant=stretch.plant, **series)
        saved += paid(play(env, [[0, 1]] * stretch.steps))
        seen = env.reset()[0]
        for row in shown[:-1]:
            action = planners_action(np.append(row, seen[-1] / 10)[None])[0]
            seen, reward, *_ = env.step(action)
            saved += reward
    return saved, stretch.trust()


def test_a_forecast_is_trusted_as_far_as_it_has_been_right():
    sites = pool("validation", 1.0, 0)[:2]
    none, perfect, late = (
        np.array([saving(each, forecast=make(each.record.net_load)) for each in sites]).mean(axis=0)
        for make in (lambda _: None, np.copy, lambda loads: np.roll(loads, 6))
    )
    assert perfect[0] > 1.05 * none[0] > 0 and late[0] > 0.97 * none[0]
    assert perfect[1] > 0.9 and late[1] < 0.1


def test_the_pool_is_seeded_and_keeps_its_sources_apart():
    first, again, other = (gym.make(ANY_HOME, pool_seed=seed).unwrapped for seed in (0, 0, 1))
    assert np.array_equal(first.net_load, again.net_load) and first.episodes == 256
    assert not np.array_equal(first.net_load, other.net_load)
    tested = {1, 13, 16, 17, "G1-A", "G4-A", "L1-A", "H0-B", "PV1", "PV3", "PV5", "PV8"}
    fitting, held_out = ({*x.houses, *x.loads, *x.roofs} for x in (FITTING, HELD_OUT))
    assert not fitting & held_out and not (fitting | held_out) & tested


def test_each_copy_of_a_guarded_batch_has_its_own_sites_battery():
    episodes, actions = [0, 5, 9], np.random.default_rng(0).integers(2, size=(168, 3, 2))
    envs = vector.BudgetWrapper(gym.make_vec(ANY_HOME, 3))
    envs.reset(options={"episode": episodes})
    runs = [envs.step(action)[4] for action in actions][-1]["certificate"]
    single, task = BudgetWrapper(gym.make(ANY_HOME)), envs.unwrapped.task
    assert len({task.plant_of(episode) for episode in episodes}) == 3
    for i, episode in enumerate(episodes):
        infos = play(single, actions[:, i], options={"episode": episode})
        series = {name: task.site.series[name][episode] for name in task.signals}
        executed = [info["executed_action"] for info in infos]
        true_cost = paid(play(home(plant=task.plant_of(episode), **series), executed))
        assert runs[i].cost == pytest.approx(true_cost) == paid(infos)
        assert runs[i].bounds["budget"].holds and runs[i].overridden_steps


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"site": "castle"}, "site must be one of 'house1-tariff'.*'heat-pump'"),
        ({"site": "farm", "buy": 0.3}, "has its own plant and data"),
        ({"step_hours": 0.3}, "must be 1, 0.5 or 0.25"),
        ({"split": "all"}, "split must be one of"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        gym.make(ANY_HOME, **arguments)
