import numpy as np
from helpers import seeds
from hypothesis import given
from hypothesis import strategies as st

from aos_gym import AOS, L1, L2, AnyChange, Budget, Domain, Guard, Problem
from aos_gym._guards.table import TableOracle
from aos_gym._problems.problem import CentredProblem, DistanceToSignal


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
