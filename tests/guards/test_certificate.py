import dataclasses
import io
import itertools
import json
import sys

import numpy as np
import pytest
from helpers import microgrid, play

from aos_gym import AOBD, AOS, L1, Budget, DispatchProblem, Domain, Guard, Problem, Solution
from aos_gym.wrappers import AOSWrapper, BudgetWrapper

RANDOM = np.random.default_rng(0).integers(2, size=(384, 6))


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def test_the_default_microgrid_declines_alpha_and_gives_the_diameter_bound():
    infos = play(AOSWrapper(microgrid(split="test")), RANDOM, options={"episode": 0})
    run, modes = infos[-1]["certificate"], ["advice", *(info["following"] for info in infos)]
    assert 0 < run.alpha < 0.01 and "feasible" in run.bounds["alpha"].reason
    assert run.bounds["diameter"].value == pytest.approx(
        222 * run.fallback_cost + 21 * run.diameter
    )
    assert run.switches == sum(a != b for a, b in itertools.pairwise(modes))
    assert run.fallback_steps == modes.count("fallback") and run.steps == 384
    assert "withheld: α =" in str(run) and strict(run.to_json())["cost"] == run.cost
    assert not any("certificate" in info for info in infos[:-1])


def test_the_budget_over_the_work_function_certifies_a_ratio():
    env = BudgetWrapper(microgrid(), slack=0.1, allowance=20)
    bound = play(env, RANDOM, seed=0)[-1]["certificate"].bounds["work_function"]
    assert (bound.factor, bound.reference, bound.term) == (pytest.approx(3.3), "optimum", 20)
    assert bound.value is None and str(bound) == "at most 3.3 × optimum + 20"


def test_alpha_is_measured_as_defined():
    guard = Guard(DispatchProblem())
    guard.step(0.4, np.zeros(6))  # one unit costs 1, none 1.2, and they are 8 apart
    assert guard.certificate().alpha == pytest.approx(0.2 / 16)  # the next unit costs 1.2 too
    guard.step(0.34, np.zeros(6))
    assert guard.certificate().alpha == pytest.approx(0.02 / 8)


def test_a_tie_or_an_unknown_alpha_withholds_the_bound():
    tied = Guard(Problem(Domain(0, 3, int), lambda s, x: 1.0, L1()), AOS(5, 1))
    searched = Guard(Problem(Domain(0.0, 3.0), lambda s, x: 1 + 3 * abs(x - 1), L1()), AOS(5, 1))
    for guard, reason in ((tied, "α is 0"), (searched, "α was not measured")):
        assert guard.certificate().steps == 0
        guard.step(None, 2)
        assert reason in guard.certificate().bounds["alpha"].reason
    assert searched.certificate().epsilon is None


def test_aobd_withholds_everything_on_a_cost_that_is_not_convex():
    guard = Guard(Problem(Domain(-3.0, 3.0), lambda s, x: 1.5 + np.cos(3 * x), L1()), AOBD())
    guard.step(None, 1.0)
    assert {b.reason for b in guard.certificate().bounds.values()} == {
        "a hitting cost was not convex"
    }


def test_bounds_that_need_epsilon_are_withheld_without_it():
    class Lucky:
        def __init__(self, proves):
            self.proves = proves

        def minimize(self, objective):
            best = min(range(4), key=objective)
            return Solution(best, objective(best) / 2 if self.proves else None)

    def bounds(solver):
        problem = Problem(Domain(0, 3, int), lambda s, x: 1 + 3 * abs(x - s), L1())
        guard = Guard(problem, solver=solver)
        guard.step(2, 3)
        return guard.certificate().with_optimum(3, eta=1 / 3).bounds

    exact, loose, unknown = bounds("auto"), bounds(Lucky(True)), bounds(Lucky(False))
    assert loose["alpha"].factor == pytest.approx((2 + 2 / 3) * exact["alpha"].factor)  # ε = 1
    assert exact["accuracy"].holds and "not solved exactly" in loose["accuracy"].reason
    assert all("ε is unknown" in unknown[name].reason for name in ("alpha", "accuracy"))


def test_a_bound_that_the_payments_break_is_reported_loudly():
    def no_metric(a, b):  # sampling does not find the one pair that breaks the triangle
        return 1000.0 if {a, b} == {77_777, 0} else float(a != b)

    class Told:
        def minimize(self, objective):
            return Solution(objective.goal.cost.signal)

    problem = Problem(Domain(0, 10**6, int), lambda s, x: 0.0 if x == s else 2.0, no_metric, 5)
    guard = Guard(problem, Budget(0, 4), advice_filter="none", solver=Told())
    for best, proposal in [(5, 77_777), (0, 9)]:
        guard.step(best, proposal)
    run = guard.certificate()
    with pytest.warns(RuntimeWarning, match="BROKEN: 1003 was paid.*no metric"):
        assert not run.bounds["budget"].holds and "BROKEN" in str(run)
    with pytest.raises(RuntimeWarning):  # as it is in every other test
        run.to_json()


def test_a_bound_on_an_unknown_optimum_is_checked_against_the_rivals():
    run = play(BudgetWrapper(microgrid()), RANDOM, seed=0)[-1]["certificate"]
    with pytest.warns(RuntimeWarning, match="BROKEN"):
        assert not dataclasses.replace(run, advice_cost=1.0).bounds["work_function"].holds


def test_a_certificate_prints_on_a_console_without_greek(monkeypatch):
    run = play(AOSWrapper(microgrid()), RANDOM, seed=0)[-1]["certificate"]
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert "alpha" in str(run).encode("cp1252").decode("cp1252").partition("measured")[2]
