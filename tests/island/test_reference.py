"""Values from a separate, literal implementation, and from another package's simulator."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from helpers import ISLAND, island, paid, play, reference

from aos_gym import Battery, Generator, Guard, Island, data
from aos_gym.wrappers import AOSWrapper, BudgetWrapper, vector

cases = pytest.mark.parametrize("case", reference("island"))


def made(case):
    generators = [Generator(**unit) for unit in case["generators"]]
    plant = Island(generators, Battery(**case["battery"]), case["penalty"], case["step_hours"])
    return island(plant=plant, net_load=case["net_load"])


def costs(infos):
    return [paid([info]) for info in infos]


@cases
def test_the_proposals_alone(case):
    infos = play(made(case), case["proposals"])
    assert costs(infos) == pytest.approx(case["alone"]["cost"], abs=1e-6)
    assert [info["charge"] for info in infos] == pytest.approx(case["alone"]["energy"], abs=1e-6)
    guard, reserves = Guard(made(case).unwrapped.problem, fallback=case["fallback"]), []
    for step in zip(case["net_load"], case["proposals"], strict=True):
        guard.step(*step)
        shadows = guard.engine.state
        reserves.append(guard.engine.oracle.reserve(shadows.proposal, shadows.fallback))
    assert reserves == pytest.approx(case["alone"]["reserve_to_fallback"], abs=1e-6)


@cases
@pytest.mark.parametrize(("name", "wrapper"), [("aos", AOSWrapper), ("budget", BudgetWrapper)])
@pytest.mark.parametrize("solver", ["auto", pytest.param("cpsat", marks=pytest.mark.slow)])
def test_each_guard(case, name, wrapper, solver):
    settings = dict(case[name])
    expected, following = settings.pop("cost"), settings.pop("following_advice")
    env = wrapper(made(case), fallback=case["fallback"], solver=solver, **settings)
    infos, run = play(env, case["proposals"]), env.certificate()
    assert costs(infos) == pytest.approx(expected, abs=1e-6)
    assert [info["following"] == "advice" for info in infos] == following
    totals = [run.proposal_cost, run.advice_cost, run.fallback_cost]
    assert totals == pytest.approx(list(case["totals"].values()), abs=1e-6)


def rule_cost(env, rule, episode=0):
    steps, width = env.unwrapped.net_load.shape[1], env.action_space.n
    guarded = BudgetWrapper(env, fallback=rule, advice_filter="none")
    play(guarded, np.zeros((steps, width), np.int8), options={"episode": episode})
    return guarded.certificate().fallback_cost


def test_the_bundled_year():
    assert data.bundled_island().sum() == pytest.approx(-148.123, abs=1e-3)
    env = island(split="test")
    assert env.unwrapped.net_load.shape == (13, 168) and island().unwrapped.episodes == 39


@pytest.mark.parametrize(
    ("per_hour", "rule", "total"),
    [
        (1, "load_following", 158273.240),
        (1, "cycle_charging", 149777.613),
        pytest.param(12, "load_following", 160275.539, marks=pytest.mark.slow),
        pytest.param(12, "cycle_charging", 157507.023, marks=pytest.mark.slow),
    ],
)
def test_each_rule_on_the_test_weeks(per_hour, rule, total):
    hourly = island(split="test").unwrapped
    plant = dataclasses.replace(hourly.problem, step_hours=1 / per_hour)
    scenario = {"plant": plant, "net_load": hourly.net_load.repeat(per_hour, axis=1)}
    envs = vector.BudgetWrapper(gym.make_vec(ISLAND, 13, **scenario), fallback=rule)
    play(envs, np.zeros((168 * per_hour, 13, 4)), options={"episode": range(13)})
    assert sum(run.fallback_cost for run in envs.certificates()) == pytest.approx(total, abs=1e-3)


@pytest.mark.parametrize("solver", ["auto", "cpsat"])
def test_a_rule_never_chooses_a_blackout_and_the_minimizer_may(solver):
    diesel = Generator(0.05, 0.01, idle_cost=3, marginal_cost=300, start_cost=20)
    plant = Island([diesel], step_hours=0.25)

    def cost(fallback):
        guard = Guard(plant, fallback=fallback, solver=solver)
        for _ in range(8):
            guard.step(0.03, [0, 0])
        return guard.certificate().fallback_cost

    assert cost("load_following") == pytest.approx(20 + 2 * (3 + 300 * 0.03))
    assert cost("minimizer") == pytest.approx(2 * 2000 * 0.03)


def test_a_whole_year_agrees_with_the_simulator_of_microgrids():
    plant = Island([Generator(1.8, marginal_cost=240)], Battery(5, 5, 0.95, 1 / 1.05))
    env = island(plant=plant, net_load=data.bundled_island())
    assert rule_cost(env, "load_following") == pytest.approx(315745.4095, abs=1e-3)
