"""Values from a separate, literal implementation, and from another package's simulator."""

import numpy as np
import pytest
from helpers import island, paid, play, reference

from aos_gym import Battery, Generator, Guard, Island, data
from aos_gym.wrappers import AOSWrapper, BudgetWrapper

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
        shadows = guard.engine.ledger.shadows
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


def test_the_bundled_year_and_both_rules():
    assert data.bundled_island().sum() == pytest.approx(-148.123, abs=1e-3)
    env = island(split="test")
    assert env.unwrapped.net_load.shape == (13, 168) and island().unwrapped.episodes == 39
    for rule, total in {"load_following": 156880.894, "cycle_charging": 150803.367}.items():
        assert sum(rule_cost(env, rule, i) for i in range(13)) == pytest.approx(total, abs=1e-3)


def test_a_whole_year_agrees_with_the_simulator_of_microgrids():
    plant = Island([Generator(1.8, marginal_cost=240)], Battery(5, 5, 0.95, 1 / 1.05))
    env = island(plant=plant, net_load=data.bundled_island())
    assert rule_cost(env, "load_following") == pytest.approx(315745.4095, abs=1e-3)
