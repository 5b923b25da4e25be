"""Whether a run that was trained on a suite's test data is found out."""

import gymnasium as gym
import numpy as np
import pytest

from aos_gym import L1, Domain, Problem
from aos_gym._experiments.registration import Registration
from aos_gym._experiments.scenario import Scenario
from aos_gym.data.datasets.cutting import cut
from aos_gym.envs import ProblemEnv
from aos_gym.envs.home.cases import case
from aos_gym.evaluation.overlap import cases_seen
from aos_gym.evaluation.suites import HOMES, PAPER, ReadyCase

FLEET = PAPER._replace(cases=PAPER.cases[:1])
TWO_HOMES = HOMES._replace(cases=(HOMES.cases[2], HOMES.cases[10]))
PROBLEM = Problem(Domain(0, 3, int), lambda signal, x: abs(x - np.sum(signal)), L1())


def fleet_on(loads, steps=384):
    return Scenario(series={"net_load": cut(np.ravel(loads), steps)})


def home_on(hourly):
    return Scenario("aos_gym/AnyHome-v0", {"buy": 0.3}, {"net_load": cut(hourly, 168)})


def loads(split):
    return Scenario().make(split).net_load


@pytest.mark.parametrize(
    "change",
    [
        pytest.param(lambda x: x[20:], id="five hours later"),
        pytest.param(lambda x: x[1:], id="one step later"),
        pytest.param(lambda x: (0.37 * x[7:] + 1).round(3), id="scaled and rounded"),
        pytest.param(lambda x: cut(x[3:], 4).mean(axis=1), id="hourly means"),
        pytest.param(lambda x: x[2::4], id="hourly samples"),
        pytest.param(lambda x: cut(x[3:], 4).mean(axis=1).repeat(4)[2:], id="hours that are held"),
        pytest.param(lambda x: x.repeat(3)[5:], id="five minutes"),
    ],
)
def test_the_test_loads_are_found_however_they_are_read(change):
    assert cases_seen(FLEET, fleet_on(change(loads("test").ravel()), steps=300)) == ["perfect"]


@pytest.mark.parametrize("shift", [20, -20])
def test_five_hours_of_a_test_episode_are_enough(shift):
    train, test = loads("train"), loads("test")
    whole = np.concatenate([train[:3], test[:1], train[3:6]]).ravel()
    assert cases_seen(FLEET, fleet_on(whole)) == []
    assert cases_seen(FLEET, fleet_on(np.roll(whole, shift))) == ["perfect"]


def test_a_homes_loads_are_found_at_another_hour_and_step():
    farm = cut(case("farm", "test").record.net_load[96 * 70 + 21 :][: 96 * 7], 4).mean(axis=1)
    assert cases_seen(TWO_HOMES, home_on(3 * farm)) == ["farm"]
    house = case("house13-tariff", "test").record.net_load[24 * 70 + 5 :][:168]
    assert cases_seen(TWO_HOMES, home_on(house.round(2))) == ["house13-tariff"]


def test_other_data_get_no_mark():
    assert cases_seen(FLEET, fleet_on(loads("train").ravel()[20:])) == []
    assert cases_seen(TWO_HOMES, Scenario("aos_gym/AnyHome-v0", {"site": "house16-tariff"})) == []
    assert cases_seen(FLEET, Scenario("aos_gym/Adversary-v0")) == []


def problem_on(signals, steps=100):
    arguments = {"problem": PROBLEM, "signals": signals, "episode_steps": steps}
    spec = gym.envs.registration.EnvSpec("Mine-v0", ProblemEnv, kwargs=arguments)
    return Scenario("Mine-v0", registration=Registration(spec.id, sent_spec=spec))


def suite_on(scenario):
    return PAPER._replace(cases=(ReadyCase("mine", scenario, "mine"),))


def test_a_problems_signals_are_compared():
    signals = np.random.default_rng(0).uniform(0, 3, (800, 2))
    suite = suite_on(problem_on(signals))
    assert cases_seen(suite, problem_on(signals)) == []
    assert cases_seen(suite, problem_on(signals, steps=70)) == ["mine"]
    assert cases_seen(suite, problem_on(2 * signals[33:, 1])) == ["mine"]


def test_a_run_that_keeps_its_environment_as_a_label_is_judged_by_the_cases():
    suite = suite_on(problem_on(np.random.default_rng(0).uniform(0, 3, 800)))
    assert cases_seen(suite, Scenario("Mine-v0", {"episode_steps": 70})) == ["mine"]
    assert cases_seen(suite, Scenario("Mine-v0")) == [] == cases_seen(suite, Scenario("Other-v0"))


def test_a_series_that_repeats_itself_is_no_evidence():
    for signals in (np.sin(np.arange(4000) / 15), np.tile(np.random.default_rng(0).random(50), 16)):
        assert cases_seen(suite_on(problem_on(signals)), problem_on(signals)) == []


def test_a_single_episode_is_both_trained_and_tested_on():
    scenario = problem_on(np.arange(10.0), steps=None)
    assert cases_seen(suite_on(scenario), scenario) == ["mine"]
