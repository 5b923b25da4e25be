"""Every bound as a function. Each returns a factor, or a factor and an additive term."""

import math

from aos_gym._core.support import checks
from aos_gym.theory._programs import is_feasible, upper_lp

WORK_FUNCTION_RATIO = 3.0


def consistency(delta: float, gamma: float) -> float:
    """AOS costs at most this times the filtered advice, and so times the raw proposals."""
    return 1 + checks.positive("delta", delta) + checks.positive("gamma", gamma)


def filter_ratio(advice_filter: str, eta: float, epsilon: float = 0.0) -> float:
    """The filtered advice costs at most this times OPT; infinite where no bound is known."""
    checks.choice("advice_filter", advice_filter, ("smooth", "ftp", "none"))
    eta, epsilon = checks.number("eta", eta, low=0), checks.number("epsilon", epsilon, low=0)
    if advice_filter == "ftp":
        return 1 + epsilon + (4 + 2 * epsilon) * eta
    return 1 + 2 * eta if advice_filter == "smooth" and epsilon == 0 else math.inf


def minimizer_ratio(alpha: float, epsilon: float = 0.0) -> float:
    """Following the minimizers of α-polyhedral costs costs at most this times OPT."""
    alpha, epsilon = checks.positive("alpha", alpha), checks.number("epsilon", epsilon, low=0)
    return (1 + epsilon + 2 * epsilon / alpha) * max(1, 2 / alpha)


def robustness(alpha: float, delta: float, gamma: float, epsilon: float = 0.0) -> float:
    """AOS over the minimizer costs at most this times OPT; infinite unless (α, δ) is feasible."""
    checks.positive("gamma", gamma)
    if not is_feasible(alpha, delta):
        return math.inf
    u = upper_lp(alpha, delta)
    return ((4 * u + 4 + 2 * delta) / gamma + 2 * u + 3) * minimizer_ratio(alpha, epsilon)


def upper_closed_form(alpha: float, delta: float) -> float:
    """Ũ of (27); infinite outside the feasible region, and where the formula bounds nothing.

    The paper derives it for a whole 2/(αδ). We return it only if it is at least sup U(t).
    """
    a = alpha + delta * (1 + alpha)
    if not is_feasible(alpha, delta) or a == 2:
        return math.inf
    try:
        peak = alpha * (2 / a) ** (2 / (alpha * delta))
        value = peak + 2 / (2 - a) ** 2 * (peak - (2 - alpha) / delta + 1)
    except (OverflowError, ZeroDivisionError):
        return math.inf
    return value if value >= upper_lp(alpha, delta) else math.inf


def diameter_bound(delta: float, gamma: float, diameter: float) -> tuple[float, float]:
    """AOS costs at most factor × the fallback's cost + term, if d(p_t, r_t) ≤ diameter."""
    factor = max(2 * consistency(delta, gamma) / gamma, 1 / delta)
    return factor, (2 / delta + 1) * checks.number("diameter", diameter, low=0)


def budget_bound(slack: float, allowance: float) -> tuple[float, float]:
    """The budget guard costs at most factor × the fallback's cost + term."""
    return 1 + checks.number("slack", slack, low=0), checks.number("allowance", allowance, low=0)


def aobd_consistency(delta: float, eta: float = 0.0) -> float:
    """AOBD costs at most this times OPT, on advice with error η."""
    checks.number("delta", checks.positive("delta", delta), 0, 2)
    return (1 + delta) * filter_ratio("smooth", eta)


def aobd_robustness(delta: float) -> float:
    """AOBD costs at most this times OPT, on any advice."""
    checks.number("delta", checks.positive("delta", delta), 0, 2)
    return 1 + 3 / delta + 2 / delta / delta


def frugal_factor(query_every: int, lipschitz: float) -> float:
    """Holding each decision for k steps multiplies L-Lipschitz costs by at most this."""
    k = checks.whole("query_every", query_every, 1)
    return 1 + (k - 1) * checks.number("lipschitz", lipschitz, low=0)
