"""Values from a separate, literal implementation of the rules."""

import gymnasium as gym
import numpy as np
import pytest
from helpers import bits, mask, microgrid, paid, play, reference

import aos_gym
from aos_gym import theory
from aos_gym.wrappers import AOBDWrapper, AOSWrapper, BudgetWrapper


def shadows(env, actions):
    """Each step's info, with the filtered advice and the fallback added."""
    env.reset(seed=0)
    steps = []
    for action in actions:
        info, ledger = env.step(action)[4], env.guard._ledger
        points = {"filtered": ledger.advice, "fallback": ledger.fallback}
        steps.append(info | {key: env.guard._oracle.decode(x) for key, x in points.items()})
    return steps


@pytest.mark.parametrize("case", reference("aos_line"))
def test_aos_on_a_line(case):
    points = case["points"]
    bare = gym.make(
        "aos_gym/Smoothed-v0",
        hitting_costs=case["hitting"],
        switching_cost=lambda a, b: abs(points[a] - points[b]),
    )
    env = AOSWrapper(bare, case["delta"], case["gamma"], case["advice_filter"])
    steps = shadows(env, case["advice"])
    assert [step["filtered"] for step in steps] == case["filtered"]
    assert [step["fallback"] for step in steps] == case["minimizer"]
    assert [step["executed_action"] for step in steps] == case["executed"]
    assert [step["following"] for step in steps] == case["following"]
    assert paid(steps) == pytest.approx(case["cost"], abs=1e-6)
    assert bare.unwrapped.optimum().cost == pytest.approx(case["optimum"], abs=1e-6)


@pytest.mark.parametrize("solver", ["auto", "cpsat", "enumerate"])
@pytest.mark.parametrize("case", reference("microgrid"))
def test_aos_on_the_microgrid(case, solver):
    bare = microgrid(net_load=case["net_load"])
    env = AOSWrapper(bare, case["delta"], case["gamma"], case["advice_filter"], solver=solver)
    steps = shadows(env, map(bits, case["advice"]))
    assert [mask(step["filtered"]) for step in steps] == case["filtered"]
    assert [mask(step["fallback"]) for step in steps] == case["minimizer"]
    assert [mask(step["executed_action"]) for step in steps] == case["executed"]
    assert [step["following"] for step in steps] == case["following"]
    assert paid(steps) == pytest.approx(case["cost"], abs=1e-6)
    assert bare.unwrapped.optimum().cost == pytest.approx(case["optimum"], abs=1e-6)


@pytest.mark.parametrize("case", reference("microgrid"))
def test_budget_over_the_work_function(case):
    bare = microgrid(net_load=case["net_load"])
    env = BudgetWrapper(bare, case["slack"], case["allowance"], case["advice_filter"])
    steps = shadows(env, map(bits, case["advice"]))
    assert [mask(step["fallback"]) for step in steps] == case["work_function"]
    assert [mask(step["executed_action"]) for step in steps] == case["budget_executed"]


@pytest.mark.parametrize("bound", [10, np.inf])
@pytest.mark.parametrize("case", reference("aobd"))
def test_aobd(case, bound):
    costs = [lambda x, c=c: c[0] + c[1] * abs(x[0] - c[2]) for c in case["floor_slope_v"]]
    space = gym.spaces.Box(-bound, bound, (1,), np.float64)
    bare = gym.make("aos_gym/Smoothed-v0", hitting_costs=costs, action_space=space)
    infos = play(AOBDWrapper(bare, case["delta"]), np.array(case["advice"])[:, None])
    executed = [info["executed_action"][0] for info in infos]
    assert executed == pytest.approx(case["executed"], abs=1e-7)
    assert infos[-1]["certificate"].bounds["robustness"].holds


@pytest.mark.parametrize("case", reference("linear_programs"))
def test_linear_programs(case):
    arguments = case["alpha"], case["delta"], case["t"]
    assert theory.upper_lp(*arguments) == pytest.approx(case["U"], rel=1e-6)
    assert theory.lower_lp(*arguments) == (case["L"] and pytest.approx(case["L"], rel=1e-6))


def fallback_total(fallback, **arguments):
    env = AOSWrapper(microgrid(split="test", **arguments), fallback=fallback)
    ends = (play(env, np.zeros((384, 6)), options={"episode": i})[-1] for i in range(22))
    return sum(info["certificate"].fallback_cost for info in ends)


def test_totals_of_the_bundled_year():
    train, test = (microgrid(split=split).unwrapped for split in ("train", "test"))
    assert (train.episodes, test.episodes) == (69, 22)
    assert train.net_load.sum() + test.net_load.sum() == pytest.approx(19199.182, abs=1e-3)
    assert test.optimum(0).cost == pytest.approx(273.904, abs=1e-3)
    assert sum(test.optimum(i).cost for i in range(22)) == pytest.approx(13778.095, abs=1e-3)
    assert fallback_total("minimizer") == pytest.approx(20188.176, abs=1e-3)


def test_work_function_total_and_its_one_tie():
    """In the last episode a lead falls from 8 by 1.6 ten times, to exactly −8, and the unit stops.

    With a fuel cost one rounding error below 1.6 it runs a step longer, which gives the total of
    the separate implementation.
    """
    assert fallback_total("work_function") == pytest.approx(17438.821, abs=1e-3)
    fleet = aos_gym.Fleet(fuel_cost=[1, 1.2, 1.4, np.nextafter(1.6, 0), 1.8, 2])
    assert fallback_total("work_function", fleet=fleet) == pytest.approx(17440.421, abs=1e-3)
