"""Every bound that a certificate states, against hostile advice, at every prefix."""

import numpy as np
import pytest
from helpers import all_dispatches, dispatch_cost, prefix_optima, random_fleet, seeds
from hypothesis import given, settings
from hypothesis import strategies as st

from aos_gym import (
    AOBD,
    AOS,
    L1,
    Budget,
    DispatchProblem,
    Domain,
    Guard,
    Problem,
    Solution,
    theory,
)
from aos_gym._core.solvers.optimum import shortest_path

STEPS = 30
hostile = pytest.mark.parametrize("style", ["random", "stuck", "flipping", "adaptive", "optimal"])
filters = st.sampled_from(["smooth", "ftp", "none"])
few = settings(max_examples=12)


class Game:
    """A finite instance, whose costs the test knows apart from the guard."""

    def __init__(self, problem, signals, actions, hitting, distances):
        self.problem, self.signals, self.actions = problem, signals, list(actions)
        self.hitting, self.distances = np.array(hitting), distances

    def propose(self, style, rng, guard, t, best):
        count = len(self.actions)
        if style == "adaptive":  # whatever makes the guard pay most now

            def harm(i):
                return guard.engine.plan(self.signals[t], self.actions[i], t).executed.cost

            return max(rng.permutation(count)[:5], key=harm)
        choices = {"random": rng.integers(count), "stuck": -1, "flipping": -(t % 2)}
        return choices.get(style, best[t]) % count

    def check(self, guard, style, rng):
        """Return the names of the bounds that were in force at the end."""
        d, optima = self.distances, prefix_optima(self.hitting, self.distances)
        best = shortest_path(self.hitting, d, d[0])
        paid = alone = x = last = 0
        proposals = []
        for t, signal in enumerate(self.signals):
            proposal = self.propose(style, rng, guard, t, best) if guard.needs_proposal else last
            action = guard.step(signal, self.actions[proposal]).action
            played = next(i for i, a in enumerate(self.actions) if np.array_equal(a, action))
            paid, x = paid + self.hitting[t, played] + d[x, played], played
            alone, last = alone + self.hitting[t, proposal] + d[last, proposal], proposal
            proposals.append(proposal)
            error = d[shortest_path(self.hitting[: t + 1], d, d[0]), proposals].sum()
            run = guard.certificate().with_optimum(
                optima[t], error / optima[t] if optima[t] else None
            )
            assert (run.cost, run.proposal_cost) == pytest.approx((paid, alone))
            assert paid < np.inf and run.advice_cost <= alone + 1e-9
            for name, bound in run.bounds.items():
                assert not bound.holds or paid <= bound.value + 1e-9, name
        self.last = run
        return {name for name, bound in run.bounds.items() if bound.holds}


def table_game(rng, alpha=None, forbid=0.0):
    """Points in the plane. With α, the costs are α-polyhedral."""
    points = rng.normal(size=(6, 2)) * rng.choice([0.3, 3])
    d = np.linalg.norm(points[:, None] - points, axis=2)
    hitting = rng.exponential(size=(STEPS, 6)) * rng.choice([0.02, 1, 10], (STEPS, 1))
    centres = rng.integers(6, size=STEPS // 5).repeat(5)
    if alpha:
        hitting = alpha * d[centres] * (1 + 0.1 * rng.random((STEPS, 6))) + 0.01 * hitting[:, :1]
    hitting[(rng.random(hitting.shape) < forbid) & (d[centres] > 0)] = np.inf
    problem = Problem(Domain(0, 5, int), lambda t, x: hitting[t, x], lambda a, b: d[a, b])
    return Game(problem, range(STEPS), range(6), hitting, d)


def fleet_game(rng, uniform):
    fleet, actions = random_fleet(rng, 3, uniform), all_dispatches(3)
    loads = (np.sin(rng.normal(size=STEPS).cumsum() / 2) + 0.6) * 0.7 * sum(fleet.capacity)
    hitting = [[dispatch_cost(fleet, 3, load, a) for a in actions] for load in loads]
    d = np.abs(actions[:, None] - actions) @ fleet.switching_cost
    return Game(DispatchProblem(fleet), loads, actions, hitting, d)


class Sloppy:
    """Finds the second best action, and proves the true minimum."""

    def minimize(self, objective):
        ranked = sorted(range(6), key=objective)
        return Solution(ranked[1], objective(ranked[0]))


@hostile
@few
@given(seeds, filters, st.sampled_from([0.01, 0.1, 1]), st.sampled_from([0.01, 0.3, 3]))
def test_aos_with_any_fallback(style, seed, advice_filter, delta, gamma):
    rng = np.random.default_rng(seed)
    game = table_game(rng, forbid=rng.choice([0, 0.3]))
    fallback = "minimizer" if seed % 2 else lambda t: t * 5 % 6
    guard = Guard(game.problem, AOS(delta, gamma), advice_filter=advice_filter, fallback=fallback)
    held = game.check(guard, style, rng)
    assert held >= {"advice", "proposals", "diameter"}
    assert ("accuracy" in held) == (advice_filter != "none")
    assert seed % 2 or "alpha" not in held


@hostile
@few
@given(seeds, filters, st.sampled_from([0.5, 1.2, 2.5]), st.booleans())
def test_the_alpha_bound(style, seed, advice_filter, alpha, sloppy):
    rng = np.random.default_rng(seed)
    game = table_game(rng, alpha)
    rule = AOS(theory.smallest_delta(alpha) + 0.3, 1.0)
    guard = Guard(
        game.problem, rule, advice_filter=advice_filter, solver=Sloppy() if sloppy else "auto"
    )
    assert "alpha" in game.check(guard, style, rng)
    run = game.last
    assert run.alpha >= alpha and (run.epsilon > 0) == sloppy
    ratio = theory.minimizer_ratio(run.alpha, run.fallback_error)
    assert run.fallback_cost <= ratio * run.optimum + 1e-9


@hostile
@few
@given(seeds, filters, st.sampled_from([0, 0.3]), st.sampled_from([0, 5]))
def test_the_budget(style, seed, advice_filter, slack, allowance):
    rng = np.random.default_rng(seed)
    game = table_game(rng, forbid=0.2)
    guard = Guard(game.problem, Budget(slack, allowance), advice_filter=advice_filter)
    assert game.check(guard, style, rng) == {"budget"}


@hostile
@few
@given(seeds, st.booleans(), st.sampled_from([AOS(), Budget(0, 0), Budget(0.1, 4)]))
def test_the_work_function(style, seed, uniform, rule):
    rng = np.random.default_rng(seed)
    game = fleet_game(rng, uniform)
    held = game.check(Guard(game.problem, rule, fallback="work_function"), style, rng)
    assert ("work_function" in held) == uniform
    assert not uniform or game.last.fallback_cost <= 3 * game.last.optimum + 1e-9


@hostile
@few
@given(seeds, st.sampled_from(["proposal", "decision"]), st.sampled_from([AOS(), Budget(0, 1)]))
def test_frugal_use(style, seed, hold, rule):
    rng = np.random.default_rng(seed)
    game = table_game(rng, forbid=0.1) if seed % 2 else fleet_game(rng, True)
    guard = Guard(game.problem, rule, query_every=2 + seed % 3, hold=hold)
    assert game.check(guard, style, rng) & {"proposals", "budget"}
    assert (game.last.lipschitz is None) == (hold == "proposal")


@given(seeds, st.integers(1, 6))
def test_holding_any_sequence_costs_at_most_the_frugal_factor(seed, k):
    rng = np.random.default_rng(seed)
    slope, (targets, path) = rng.exponential(), rng.normal(size=(2, 24))

    def costs(x):
        return (slope * np.abs(x - targets) + np.abs(np.diff(x, prepend=0))).cumsum()

    held = path[np.arange(24) // k * k]
    assert (costs(held) <= theory.frugal_factor(k, slope) * costs(path) + 1e-9).all()


@hostile
@settings(max_examples=4)
@given(seeds, st.sampled_from([0.1, 0.5, 2]))
def test_aobd_against_the_true_optimum(style, seed, delta):
    rng, grid = np.random.default_rng(seed), np.linspace(-4, 4, 17)
    # Convex, with kinks on the grid: so an optimum lies on the grid too.
    kinks, slopes = rng.choice(grid, (12, 2)), rng.exponential(size=(12, 2)) * rng.choice([0.1, 2])

    def cost(t, x):
        return 0.01 + slopes[t] @ np.abs(x - kinks[t])

    hitting = np.array([[cost(t, x) for x in grid] for t in range(12)])
    d = np.abs(grid[:, None] - grid)
    guard = Guard(Problem(Domain(-4.0, 4.0), cost, L1()), AOBD(delta))
    game = Game(None, range(12), grid, hitting, d)
    best, proposals, paid, x = shortest_path(hitting, d, d[8]), [], 0, 0
    for t, optimum in enumerate(prefix_optima(hitting, d, 8)):
        proposals.append(game.propose(style, rng, guard, t, best))
        action = guard.step(t, grid[proposals[-1]]).action
        paid, x = paid + cost(t, action) + abs(action - x), action
        eta = d[shortest_path(hitting[: t + 1], d, d[8]), proposals].sum() / optimum
        bounds = guard.certificate().with_optimum(optimum, eta).bounds
        assert bounds.keys() == {"advice", "proposals", "accuracy", "robustness"}
        assert all(paid <= bound.value + 1e-7 for bound in bounds.values())


@pytest.mark.parametrize("delta", [0.5, 1, 2])
def test_aobd_leaves_advice_that_never_moves(delta):
    guard = Guard(Problem(Domain(0.0, 4.0), lambda _, x: abs(x - 3) / 2, L1()), AOBD(delta))
    paid = sum(sum(guard.step(None, 0.0)[2:]) for _ in range(50))
    run = guard.certificate().with_optimum(3)
    assert paid <= run.bounds["robustness"].value < run.advice_cost
