import itertools
import re
import tracemalloc

import numpy as np
import pytest
from solvers.brute_force import METRICS, cost_of, every_term, least_cost, servers

from aos_gym import (
    L1,
    L2,
    Absolute,
    AnyChange,
    BatchedCost,
    Constraint,
    Domain,
    FixedCharge,
    Hinge,
    Linear,
    LInf,
    Problem,
    StructuredCost,
)
from aos_gym._core.problems.problem import CentredProblem, DistanceToSignal
from aos_gym._core.problems.step_cost import StepCost
from aos_gym._core.solvers import centres, grid, linear_model, optimum, paths
from aos_gym._core.solvers.optimum import hindsight_optimum, how_to_be_exact
from aos_gym._core.solvers.programmed import PathProgram

SEEDS = range(4)
LOAD = (45 + 40 * np.sin(np.arange(48) / 4)).tolist()


def solved(problem, signals):
    """The optimum, after checking that its actions cost what it says."""
    best = hindsight_optimum(problem, signals)
    assert cost_of(problem, signals, best.actions) == pytest.approx(best.cost, rel=1e-12)
    return best


def small_problem(seed, metric):
    rng = np.random.default_rng(seed)
    problem = Problem(Domain([-2, -1], [1, 1], int), every_term(rng, 2), metric, [1, -1])
    return problem, rng.normal(0, 3, 4).tolist()


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("method", ["table", "running minima", "loop", "checkpoints"])
def test_a_grid_agrees_with_brute_force(method, metric, seed, monkeypatch):
    if method != "table":
        monkeypatch.setattr(optimum, "TABLED", 0)
    if method == "loop":
        monkeypatch.setattr(grid, "WIDE", 0)
    if method == "checkpoints":
        monkeypatch.setattr(paths, "KEPT_VALUES", 1)
    monkeypatch.setattr(grid, "BLOCK", 5)
    problem, signals = small_problem(seed, METRICS[metric])
    best = solved(problem, signals)
    assert best.exact and best.cost == pytest.approx(least_cost(problem, signals))


def rugged(target, x):
    """A cost that is not convex, and forbids every seventh action."""
    return np.where(x % 7 == 3, np.inf, 40 * np.abs(np.sin((x - target) / 40_000)) + x % 2)


@pytest.mark.parametrize("kind", ["function", "batched"])
def test_a_grid_too_large_for_a_guard_is_exact(kind):
    def target_or_nothing(target, x):
        return np.inf if x == target else 0.0 if x == target + 1 else 500.0

    batched = BatchedCost(np.vectorize(target_or_nothing))
    cost = batched if kind == "batched" else target_or_nothing
    problem, signals = Problem(Domain(-5, 100_000, int), cost, L1(0.004)), [70_000, 10, 99_999]
    best = solved(problem, signals)
    assert best.exact
    assert best.cost == pytest.approx(least_cost(problem, signals, [0, 11, 70_001, 100_000]))


def test_a_large_grid_agrees_with_the_program():
    problem, signals = servers(top=45), [3 * load for load in LOAD[:12]]
    program = PathProgram([StepCost(problem, load) for load in signals], np.zeros(3)).solve()
    best = solved(problem, signals)
    assert best.exact and program.proved and best.cost == pytest.approx(program.cost)


def test_checkpoints_save_memory_and_change_nothing(monkeypatch):
    problem = Problem(Domain(0, 4_999, int), BatchedCost(rugged), L1(0.001))
    signals = np.random.default_rng(0).uniform(0, 5_000, 410).tolist()
    whole = hindsight_optimum(problem, signals)
    monkeypatch.setattr(paths, "KEPT_VALUES", 1)
    tracemalloc.start()
    in_blocks = hindsight_optimum(problem, signals)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert np.array_equal(whole.actions, in_blocks.actions) and len(set(whole.actions)) > 1
    assert peak < 8 * 5_000 * 410 / 4


def test_a_long_centred_episode_agrees_with_the_program(monkeypatch):
    monkeypatch.setattr(centres, "TABLED", 0)
    domain, metric = Domain([-9.0, -9.0], 9), L1([1, 1.5])
    centred = CentredProblem(domain, DistanceToSignal(domain, metric, 0.7), metric, alpha=0.7)
    cost = StructuredCost(Absolute(np.eye(2), np.negative, 0.7 * metric.weights))
    signals = list(np.random.default_rng(0).normal(0, 2, (40, 2)))
    expected = solved(Problem(domain, cost, metric), signals).cost
    assert solved(centred, signals).cost == pytest.approx(expected)


def test_a_huge_weight_does_not_drown_small_costs():
    cost = BatchedCost(lambda target, x: 1e-6 * np.abs(x - target).sum(axis=1))
    problem = Problem(Domain([0, 0], 59, int), cost, L1([1e13, 1e-7]), [30, 0])
    assert solved(problem, [10, 40, 20]).actions.tolist() == [[30, 10], [30, 40], [30, 20]]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("metric", METRICS)
def test_a_program_agrees_with_brute_force(metric, seed):
    problem, signals = small_problem(seed, METRICS[metric])
    found = PathProgram([StepCost(problem, s) for s in signals], np.array([1.0, -1])).solve()
    least = least_cost(problem, signals)
    assert found.cost == pytest.approx(cost_of(problem, signals, found.path))
    assert found.lower <= least * (1 + 1e-9) and least <= found.cost * (1 + 1e-9)
    assert found.proved or metric in ("L2", "a function")


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_a_program_works_in_any_unit(unit):
    def optimum_in(unit):
        cost = every_term(np.random.default_rng(1), 3, unit)
        return solved(Problem(Domain([-5.0] * 3, 5), cost, L1(unit)), [3, -4, 0.5, 6])

    assert optimum_in(unit).exact
    assert optimum_in(unit).cost / unit == pytest.approx(optimum_in(1).cost)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("metric", "top"), [(L1([1, 0.4]), 9), (L1([1, 0.4]), np.inf), (AnyChange(2), 9)], ids=str
)
def test_real_numbers_agree_with_brute_force_over_the_kinks(metric, top, dtype, seed):
    targets = np.random.default_rng(seed).normal(0, 2, (3, 2))
    miss = Absolute(np.eye(2), lambda target: -target, [1.7, 0.9])
    cost = StructuredCost(miss, FixedCharge([0.8, 0.5]))
    problem = Problem(Domain([-top, -top], top, dtype), cost, metric)
    kinks = [np.array(x) for x in itertools.product(*np.vstack([targets, [0, 0]]).T)]
    best = solved(problem, list(targets))
    assert best.exact and best.actions.dtype == dtype
    assert best.cost == pytest.approx(least_cost(problem, targets, kinks))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("metric", [L1([1, 2, 3]), LInf(2), AnyChange(9)], ids=str)
@pytest.mark.parametrize(
    "constraint",
    [Constraint([1 / 3, 0.7, np.pi], low=lambda s: s), Constraint(1, lambda s: s, lambda s: s)],
    ids=["at least", "exactly"],
)
def test_rounding_to_the_dtype_forbids_no_action(constraint, metric, dtype):
    problem = Problem(
        Domain([0] * 3, 99, dtype), StructuredCost(Linear([1, 2, 8]), constraint), metric
    )
    assert solved(problem, LOAD[:10]).exact


def test_many_tight_constraints_survive_float32():
    signs = np.resize([1, -1], 24)
    limits = Constraint(np.diag(signs), low=lambda s: s * signs * np.linspace(0.5, 1, 24))
    cost = StructuredCost(Linear(signs, 2_000), limits)
    assert solved(Problem(Domain([0] * 24, 99, np.float32), cost, L1(0.1)), LOAD[:3]).exact


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("metric", [L1(0.8), L2(0.8), AnyChange(1.5)], ids=str)
@pytest.mark.parametrize(
    "domain",
    [Domain(-np.inf, np.inf), Domain(-9, np.inf, np.float32), Domain(-(10**9), 10**9, int)],
    ids=str,
)
def test_a_structured_cost_on_a_line_is_exact(domain, metric, seed):
    cost = StructuredCost(Absolute(2, lambda s: -s), FixedCharge(1.2), Constraint(4, high=13))
    signals = np.random.default_rng(seed).integers(-4, 9, 3).tolist()
    actions = np.arange(-3, 5, 1 if domain.integer else 0.25)
    problem = Problem(domain, cost, metric)
    best = solved(problem, signals)
    assert best.exact and best.cost == pytest.approx(least_cost(problem, signals, actions))


@pytest.mark.parametrize("limit", ["MOST_SEARCHED", "MOST_BRANCHED"])
def test_a_program_that_is_cut_short_still_encloses_the_optimum(limit, monkeypatch):
    exact = solved(servers(), LOAD).cost
    monkeypatch.setattr(linear_model, limit, 0)
    monkeypatch.setattr(linear_model, "WORK", 0)
    problem = servers()
    found = PathProgram([StepCost(problem, load) for load in LOAD], np.zeros(3)).solve()
    assert 0.98 * exact < found.lower <= exact * (1 + 1e-9)
    assert exact * (1 - 1e-9) <= found.cost < 1.02 * exact
    assert limit == "MOST_SEARCHED" or not found.proved


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("metric", ["LInf", "L2", "a function"])
def test_bounds_under_other_metrics_enclose_the_optimum(metric, seed, monkeypatch):
    monkeypatch.setattr(grid, "MAX_TABLED", 0)
    monkeypatch.setattr(grid, "MAX_CALLED", 0)
    structured, signals = small_problem(seed, METRICS[metric])
    problem = Problem(structured.domain, structured.hitting_cost.__call__, METRICS[metric], [1, -1])
    best, least = solved(problem, signals), least_cost(problem, signals)
    assert 0.5 * least < best.lower <= least * (1 + 1e-9)
    assert best.cost == pytest.approx(least, rel=0.011)


@pytest.mark.parametrize(
    ("domain", "within"),
    [
        (Domain(0.0, 100.0), 1e-5),
        (Domain(-np.inf, np.inf), 1e-5),
        (Domain(0, 10**12, int), 1e-5),
        (Domain([0.0] * 3, 100), 0.01),
        (Domain([0] * 4, 50, int), 0.01),
    ],
    ids=str,
)
def test_a_plain_function_gets_a_near_optimum_and_no_false_bound(domain, within):
    capacities = np.arange(1.0, len(domain.low) + 1)
    prices, metric = capacities**0.8, L1(3 * capacities**1.1)

    def function(load, x):
        return prices @ np.abs(np.ravel(x)) + 4 * max(load - capacities @ np.ravel(x), 0)

    terms = Absolute(np.diag(prices)), Hinge(-capacities, lambda load: load, 4)
    exact = solved(Problem(domain, StructuredCost(*terms), metric), LOAD[:24])
    found = solved(Problem(domain, function, metric), LOAD[:24])
    assert exact.exact and found.lower == 0
    assert found.cost == pytest.approx(exact.cost, rel=within)


def test_a_smooth_cost_on_a_line_is_found_between_its_minimizers():
    problem = Problem(Domain(-10.0, 10.0), lambda target, x: (x - target) ** 2, L1(1.0))
    # At a turning point the slope 2·|x − target| balances two moves, and at the end one.
    assert solved(problem, [5, -5, 5]).actions == pytest.approx([4, -4, 4.5], abs=1e-3)


@pytest.mark.parametrize(
    "domain",
    [Domain([0, 0], 3, int), Domain([0, 0], 999, int), Domain([0, 0], 9), Domain(0, 9)],
    ids=str,
)
def test_a_step_that_forbids_everything_is_an_error(domain):
    problem = Problem(domain, StructuredCost(Constraint(1, high=lambda s: s)), L1())
    with pytest.raises(ValueError, match="no sequence of finite cost"):
        hindsight_optimum(problem, [1, -1, 1])


def test_a_search_that_finds_nothing_allowed_claims_no_proof():
    problem = Problem(Domain(0.0, 1.0), lambda _, x: 0 if x == 0.123 else np.inf, L1())
    with pytest.raises(ValueError, match="the search met only forbidden"):
        hindsight_optimum(problem, [0, 0])


@pytest.mark.parametrize("top", [9, np.inf])
def test_a_negative_cost_is_an_error(top):
    problem = Problem(Domain([0.0, 0.0], top), StructuredCost(Linear(-2, 1)), L1())
    with pytest.raises(ValueError, match="must not be negative"):
        hindsight_optimum(problem, [0, 0])


@pytest.mark.parametrize(
    ("problem", "advice"),
    [
        (servers(), "always exact"),
        (servers(top=999), "shorter episodes"),
        (Problem(Domain(0.0, 1.0), max, L1()), "real numbers.*StructuredCost"),
        (Problem(Domain([0] * 40, 9, int), max, L1()), r"about 10\^40 actions.*262,144"),
        (Problem(Domain([0, 0], 99, int), max, L2()), "limit under this switching cost is 4,096"),
        (Problem(Domain([0, 0], 1), StructuredCost(Linear(1)), L2()), "use L1 or LInf"),
    ],
)
def test_the_advice_names_the_obstacle(problem, advice):
    assert re.search(advice, how_to_be_exact(problem))
