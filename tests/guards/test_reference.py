import gymnasium as gym
import numpy as np
import pytest
from helpers import bits, mask, microgrid, paid, play, reference

from aos_gym.wrappers import AOBDWrapper, AOSWrapper, BudgetWrapper


def shadows(env, actions):
    """Each step's info, with the filtered advice and the fallback added."""
    env.reset(seed=0)
    steps = []
    for action in actions:
        info, engine = env.step(action)[4], env.guard.engine
        now = engine.state
        trajectories = {"filtered": now.advice, "fallback": now.fallback}
        steps.append(info | {key: engine.oracle.decode(x.point) for key, x in trajectories.items()})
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
