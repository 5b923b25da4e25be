import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from aos_gym import theory


def literal_upper(alpha, delta, t):
    rows, limits = [], []
    for s in range(t):
        i = np.arange(t)
        gain = (delta * (1 + alpha * (i - s + 1)) + alpha * (i < t - 1) - 2 * (i > s)) * (i >= s)
        rows += [[*-gain, 0], [*(delta * (i >= s) + 2 * (i == s)), -1]]
        limits += [-1 - alpha * (t - s), 1]
    return linprog(np.eye(t + 1)[t], rows, limits).fun


def literal_lower(alpha, delta, t):
    sums, base = np.tril(np.ones((t, t))), alpha * np.arange(1, t + 1)
    cost = sums @ (np.eye(t) + alpha * sums)
    rows = delta * cost + alpha * sums - 2 * (sums - np.eye(t))
    result = linprog(-cost[-1], rows, 2 - delta * base - alpha)
    return None if result.status == 2 else base[-1] - result.fun


@pytest.mark.parametrize("alpha", [0.03, 0.11, 0.45, 0.9, 1.7, 3.1])
@pytest.mark.parametrize("delta", [0.07, 0.31, 0.83, 1.6, 2.3, 7.0])
def test_programs_agree_with_an_lp_solver(alpha, delta):
    for t in (1, 2, 3, 4, 6, 9, 13, 19, 28):
        if (upper := theory.upper_lp(alpha, delta, t)) < 1e6:  # beyond, the solver is unreliable
            assert upper == pytest.approx(literal_upper(alpha, delta, t), rel=1e-6)
            lower = literal_lower(alpha, delta, t)
            assert theory.lower_lp(alpha, delta, t) == (lower and pytest.approx(lower, rel=1e-6))


@pytest.mark.parametrize("alpha", [0.05, 0.2, 0.5, 1.0, 1.5])
def test_the_boundary_separates_bounded_from_unbounded(alpha):
    edge = theory.smallest_delta(alpha)
    inside, outside = 1.02 * edge, 0.98 * edge
    assert theory.is_feasible(alpha, inside) and not theory.is_feasible(alpha, outside)
    assert theory.upper_lp(alpha, inside, 10**4) == theory.upper_lp(alpha, inside) < math.inf
    assert theory.upper_lp(alpha, outside, 10**4) == theory.lower_lp(alpha, outside) == math.inf
    values = [theory.lower_lp(alpha, inside, t) or 0 for t in range(1, 300)]
    assert max(values) == theory.lower_lp(alpha, inside) <= theory.upper_lp(alpha, inside)


def test_the_papers_examples():
    assert theory.is_feasible(0.5, 0.5) and not theory.is_feasible(0.2, 0.5)
    assert theory.is_feasible(2, 1e-9) and not theory.is_feasible(0, 5)


@given(st.floats(-12, 3), st.floats(-12, 3), st.sampled_from([None, 1, 50, 10**12]))
def test_extreme_arguments_give_ordered_numbers(log_alpha, log_delta, t):
    alpha, delta = 10**log_alpha, 10**log_delta
    assert (
        0 < (theory.lower_lp(alpha, delta, t) or 1e-99) <= theory.upper_lp(alpha, delta) * 1.000001
    )
    assert theory.upper_closed_form(alpha, delta) >= theory.upper_lp(alpha, delta, t)


def test_infinite_bounds_are_infinite():
    assert theory.robustness(1e-4, 0.1, 0.01) == math.inf
    assert theory.robustness(0.5, theory.smallest_delta(0.5) * (1 + 1e-14), 0.01) == math.inf
    assert theory.upper_lp(1e-4, 1.97) == pytest.approx(1586.77, rel=1e-5)
    assert theory.upper_closed_form(1, 0.5) == math.inf  # (27) divides by zero here
    assert theory.upper_closed_form(0.5, 0.5) == pytest.approx(90.9, rel=0.01)
    assert theory.filter_ratio("smooth", 0, 0.1) == theory.filter_ratio("none", 0) == math.inf


def test_the_formulas():
    assert theory.robustness(0.5, 0.5, 0.1, 0.1) == pytest.approx(
        ((4 * 25.3952 + 5) / 0.1 + 2 * 25.3952 + 3) * 1.5 * 4
    )
    assert theory.diameter_bound(0.1, 0.01, 48) == pytest.approx((222, 21 * 48))
    assert theory.diameter_bound(0.01, 1, 1) == pytest.approx((100, 201))
    assert theory.filter_ratio("ftp", 2, 0.5) == 11.5
    assert (theory.aobd_consistency(0.5, 1), theory.aobd_robustness(0.5)) == (4.5, 15)
    assert theory.frugal_factor(2, 0.5) == 1.5


@pytest.mark.parametrize("arguments", [(0, 1, 1), (1, -1, 1), (math.nan, 1, 1), (1, 1, 0)])
def test_bad_arguments(arguments):
    with pytest.raises(ValueError, match="must be"):
        theory.upper_lp(*arguments)
