import gymnasium as gym
import numpy as np
import pytest
from helpers import seeds
from hypothesis import given
from hypothesis import strategies as st

from aos_gym import AOS, L1, L2, AnyChange, Budget, Domain, Guard, Problem
from aos_gym._core.oracles.general import GeneralOracle
from aos_gym._core.oracles.table import TableOracle
from aos_gym._core.problems.problem import CentredProblem, DistanceToSignal


@given(
    seeds,
    st.sampled_from([L1(0.5), L2(), AnyChange(), L1(0)]),
    st.sampled_from([AOS(), Budget(0, 1)]),
)
def test_the_table_decides_as_enumeration_does_ties_included(seed, metric, rule):
    rng = np.random.default_rng(seed)
    domain = Domain(-1, 3, int) if seed % 2 else Domain([0, 1], 3, int)
    actions = [domain.codec.decode(point) for point in domain.codec.points]
    table = rng.choice([0, 0.5, 1, 2, np.inf], (20, len(actions)))
    table[:, 0] = 1
    problem = Problem(domain, lambda t, x: table[t, domain.codec.index(np.ravel(x))], metric)
    signals = range(20)
    if seed % 3 == 0:
        problem = CentredProblem(domain, DistanceToSignal(domain, metric, 1.5), metric, alpha=1.5)
        signals = [actions[i] for i in rng.integers(len(actions), size=20)]
    quick, plain = Guard(problem, rule), Guard(problem, rule, solver="enumerate")
    assert isinstance(quick.engine.oracle, TableOracle)
    for signal, i in zip(signals, rng.integers(len(actions), size=20), strict=True):
        assert str(quick.step(signal, actions[i])) == str(plain.step(signal, actions[i]))
    assert quick.to_json() == plain.to_json()


@pytest.mark.parametrize("size", [1, 3, 7, 9])
def test_on_real_numbers_plain_python_agrees_with_numpy_and_no_action_beats_the_filter(size):
    rng = np.random.default_rng(size)
    polyhedral = gym.make("aos_gym/Polyhedral-v0", dimension=size).unwrapped.problem
    domain, metric = polyhedral.domain, L1(rng.uniform(0.1, 2, size))
    trusting = CentredProblem(domain, DistanceToSignal(domain, metric, 0.7), metric, alpha=0.7)
    for problem in (polyhedral, trusting) * 20:
        oracle, d = GeneralOracle(problem, "auto"), problem.switching_cost
        centre, anchor, proposal = places = domain.codec.sample(rng, 3)
        f = oracle.reveal(centre)
        assert d.distance(anchor, proposal) == d.between(anchor, proposal)
        assert f(anchor) == problem.hitting_cost.on_points(anchor, centre)
        best = oracle.filter(f, anchor, proposal, centre).point
        mixed = places[rng.integers(3, size=(200, size)), np.arange(size)]
        tried = np.vstack([best, mixed, domain.codec.sample(rng, 100)])
        values = f.rows(tried) + d.between(tried, anchor) + d.between(tried, proposal)
        assert values[0] <= values.min() * (1 + 1e-9)
