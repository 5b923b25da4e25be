import pickle

import numpy as np
import pytest
from solvers.brute_force import METRICS, every_action, servers

from aos_gym import L1, L2, BatchedCost, Domain, Guard, Problem
from aos_gym._core.oracles.work_function import why_no_work_function


def look_up(table, action):
    return table[tuple(np.ravel(action).astype(int))]


def fallback_actions(guard, signals):
    engine, actions = guard.engine, []
    for signal in signals:
        guard.step(signal, engine.oracle.problem.initial_action)
        actions.append(engine.state.fallback.state.tolist())
    return actions


def by_the_definition(actions, start, tables, distance):
    work, last, played = [distance(start, x) for x in actions], start, []
    for table in tables:
        served = [w + look_up(table, y) for w, y in zip(work, actions, strict=True)]
        work = [
            min(w + distance(y, x) for w, y in zip(served, actions, strict=True)) for x in actions
        ]
        scores = [w + distance(x, last) for w, x in zip(work, actions, strict=True)]
        tied = [x for x, score in zip(actions, scores, strict=True) if score <= min(scores) + 1e-9]
        last = max(tied, key=lambda x, last=last: distance(x, last))
        played.append(np.ravel(last).tolist())
    return played


def random_tables(shape, steps, seed=0):
    rng = np.random.default_rng(seed)
    tables = rng.exponential(2, (steps, *shape))
    return np.where(rng.random(tables.shape) < 0.2, np.inf, tables)


@pytest.mark.parametrize("metric", ["L1", "LInf", "AnyChange", "L2", "a function"])
@pytest.mark.parametrize("shape", [(3, 4), (9, 8)], ids=["table oracle", "general oracle"])
def test_it_plays_as_defined(shape, metric):
    problem = Problem(Domain(0, np.array(shape) - 1, int), look_up, METRICS[metric], [1, 2])
    tables, actions = random_tables(shape, 8), every_action(problem.domain)
    expected = by_the_definition(actions, problem.initial_action, tables, problem.switching_cost)
    assert fallback_actions(Guard(problem, fallback="work_function"), tables) == expected


@pytest.mark.parametrize("steps", range(6, 31, 4))
def test_a_tie_goes_to_the_farthest_action_despite_rounding(steps):
    # Staying costs 0.1 a step. After so many steps, that equals a move there and back.
    problem = Problem(Domain(0, 1, int), look_up, L1(steps / 20))
    guard = Guard(problem, fallback="work_function")
    assert fallback_actions(guard, [np.array([0.1, 0])] * steps) == [[0]] * (steps - 1) + [[1]]


def test_it_plays_no_forbidden_action_where_moves_are_free():
    problem = Problem(Domain(0, [2, 3], int), look_up, L1([0, 1]))
    tables = random_tables((3, 4), 40)
    played = fallback_actions(Guard(problem, fallback="work_function"), tables)
    assert all(look_up(table, x) < np.inf for table, x in zip(tables, played, strict=True))


@pytest.mark.parametrize("shape", [(3, 4), (9, 8)])
def test_its_memory_stays_small_and_survives_saving(shape):
    problem = Problem(Domain(0, np.array(shape) - 1, int), look_up, L1([3, 5]))
    guard, resumed = (Guard(problem, fallback="work_function") for _ in range(2))
    tables = 1e6 + random_tables(shape, 60)
    fallback_actions(guard, tables[:30])
    memory = guard.engine.state.fallback_memory
    before = memory.copy()
    assert memory.min() == 0 and memory.max() <= problem.switching_cost([0, 0], shape)
    resumed.load_json(guard.to_json())
    copied = pickle.loads(pickle.dumps(guard))
    expected = fallback_actions(guard, tables[30:])
    assert (
        fallback_actions(resumed, tables[30:]) == fallback_actions(copied, tables[30:]) == expected
    )
    assert np.array_equal(memory, before)


@pytest.mark.parametrize(
    ("problem", "reason"),
    [
        (Problem(Domain(0.0, 1.0), max, L1()), "real numbers"),
        (servers(top=50), "132,651 actions, and the limit is 65,536"),
        (Problem(Domain([0, 0], 99, int), BatchedCost(max), L2()), "under this switching cost"),
        (Problem(Domain(0, 99, int), max, L1(), max_cost_calls=50), "max_cost_calls is 50"),
    ],
)
def test_it_is_refused_with_a_reason_only_when_chosen(problem, reason):
    assert reason in why_no_work_function(problem)
    Guard(problem)
    with pytest.raises(ValueError, match=reason):
        Guard(problem, fallback="work_function")


def test_it_does_not_get_the_fleets_bound():
    guard = Guard(servers(top=3), fallback="work_function")
    guard.step(9.0, [0, 0, 0])
    assert "needs a fleet" in guard.certificate().with_optimum(30).bounds["work_function"].reason
