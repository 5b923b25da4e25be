"""The linear programs U(t) of (11) and L(t) of (15), solved without an LP solver.

Both are triangular. With their constraints tight, both follow the recurrence

    a·x[k] = b·x[k−1] − 2·x[k−2],   a = α + δ + αδ,   b = 2 + α + δ.

Their values grow exponentially, and floating-point LP solvers return wrong answers long before
they overflow. So we follow the recurrence in wide decimals, by repeated squaring.
"""

import decimal
import itertools
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal

from aos_gym._core.support import checks

Pair = tuple[Decimal, Decimal]
BEYOND_FLOAT = Decimal("1e1000")


@contextmanager
def _exact(alpha: float, delta: float) -> Iterator[tuple[Decimal, ...]]:
    """Yield α, δ, a and b, with enough digits that nothing cancels."""
    x, y = Decimal(checks.positive("alpha", alpha)), Decimal(checks.positive("delta", delta))
    digits = 80 + 3 * (abs(x.adjusted()) + abs(y.adjusted()))
    with decimal.localcontext(decimal.Context(digits, Emax=10**9, Emin=-(10**9))):
        yield x, y, x + y + x * y, 2 + x + y


def _walk(
    start: Pair, near: Decimal, far: Decimal, holds: Callable[[int, Pair], bool], limit: float
) -> tuple[int, Pair]:
    """Follow x' = near·x[k] − far·x[k−1] to the last k ≤ limit at which `holds`.

    Once false, `holds` must stay false for at least as long again. The walk also ends where the
    values outgrow any float.
    """
    powers = [(Decimal(0), Decimal(1), -far, near)]
    k, pair, level, growing = 0, start, 0, True
    while level >= 0 and abs(pair[1]) < BEYOND_FLOAT:
        p, q, r, s = powers[level]
        after = (p * pair[0] + q * pair[1], r * pair[0] + s * pair[1])
        taken = k + 2**level <= limit and holds(k + 2**level, after)
        if taken:
            k, pair = k + 2**level, after
        growing = growing and taken
        if not growing:
            level -= 1
        elif k > 1:
            powers.append((p * p + q * r, p * q + q * s, r * p + s * r, r * q + s * s))
            level += 1
    return k, pair


def is_feasible(alpha: float, delta: float) -> bool:
    """Whether sup U(t) is finite: α ≥ 2, or δ > (√(2+α) − √(2α))².

    >>> is_feasible(0.5, 0.5), is_feasible(0.2, 0.5)
    (True, False)
    """
    if checks.number("alpha", alpha, low=0) == 0:
        checks.positive("delta", delta)
        return False
    with _exact(alpha, delta) as (x, y, _, _):
        return x >= 2 or y > ((2 + x).sqrt() - (2 * x).sqrt()) ** 2


def smallest_delta(alpha: float) -> float:
    """The boundary of the feasible region: every larger δ is feasible for this α."""
    alpha = checks.positive("alpha", alpha)
    return 0.0 if alpha >= 2 else ((2 - alpha) / (math.sqrt(2 + alpha) + math.sqrt(2 * alpha))) ** 2


def upper_lp(alpha: float, delta: float, t: int | None = None) -> float:
    """U(t), or with no `t` its supremum. A value beyond the largest float is infinity.

    >>> round(upper_lp(0.5, 0.5), 4), upper_lp(0.2, 0.5)
    (25.3952, inf)
    """
    limit = math.inf if t is None else checks.whole("t", t, 1) - 1
    if t is None and not is_feasible(alpha, delta):
        return math.inf
    with _exact(alpha, delta) as (x, y, a, b):
        # The walk is over y_s + … + y_t − 1/δ, from s = t backwards.
        def around(pair: Pair) -> list[Decimal]:
            """What U must exceed one step before, at, and one step after this pair."""
            w = [(b * pair[0] - a * pair[1]) / 2, *pair, (b * pair[1] - 2 * pair[0]) / a]
            return [2 * (now - before) + y * now for before, now in itertools.pairwise(w)]

        def rising(_: int, pair: Pair) -> bool:
            before, now, _after = around(pair)
            return pair[1] > pair[0] and now > before

        start = (-1 / y, Decimal(0))
        k, pair = _walk(start, b / a, 2 / a, rising, limit)
        before, peak, after = around(pair)
        # Slack only helps in the constraint s = t. It can lower the peak, until the step before
        # the peak or s = t itself is as high.
        share = y * (1 + x) / a
        effect = after - share * peak
        if k == 0 or effect >= 0:
            return float(peak)
        rivals = [around(start)[1:]] + [[before, peak - share * before]] * (k > 1)
        return float(peak + effect * min((peak - u) / (rate - effect) for u, rate in rivals))


def lower_lp(alpha: float, delta: float, t: int | None = None) -> float | None:
    """L(t), or with no `t` its supremum; None where the program has no feasible point.

    >>> round(lower_lp(0.5, 0.5, 5), 4), lower_lp(0.5, 0.5, 10)
    (16.1792, None)
    """
    limit = math.inf if t is None else checks.whole("t", t, 1)
    if t is None and not is_feasible(alpha, delta):
        return math.inf
    with _exact(alpha, delta) as (x, y, a, b):
        if a > 2 + y:
            return None
        # The walk is over the advice's distance from the minimizer, 1 + Δ_1 + … + Δ_s.
        steps, (before, now) = _walk(
            (Decimal(1), (2 + y) / a), b / a, 2 / a, lambda _, s: s[1] >= s[0], limit - 1
        )
        tight = (2 * before - x * now) / y
        if steps + 1 == limit or now >= BEYOND_FLOAT:
            return float(tight)
        late = _late_start(x, y, a, b, steps + 2 if t is None else t)
        if t is None:
            return float(max(tight, late or 0))
        return None if late is None else float(late)


def runaway(alpha: float, delta: float, steps: int) -> list[float]:
    """The distances 1 + Δ_1 + … + Δ_s that solve L, for as many of `steps` as they keep growing."""
    with _exact(alpha, delta) as (_, y, a, b):
        distances = [Decimal(1), (2 + y) / a]
        while len(distances) < steps + 2 and distances[-1] >= distances[-2]:
            distances.append((b * distances[-1] - 2 * distances[-2]) / a)
    return [float(distance) for distance in distances[1:-1]]


def _late_start(x: Decimal, y: Decimal, a: Decimal, b: Decimal, t: int) -> Decimal | None:
    """L(t) where tight constraints would make the distance shrink before step t.

    The advice then waits at distance 1, and runs for the last m steps, to end level at some S.
    Backwards from the end its distances are S·g[j], and each m gives S·spent ≤ left.
    """

    def spent(g: Pair) -> Decimal:
        return a * g[0] - 2 * g[1]

    def left(m: int) -> Decimal:
        return y * (1 - x * (t - 1 - m))

    start = (Decimal(1), Decimal(1))
    if spent(start) <= 0:
        m, g = _walk(start, b / 2, a / 2, lambda _, g: g[0] > 0 and spent(g) <= 0, t - 1)
        if m == t - 1:
            return None
        m, g = m + 1, (g[1], (b * g[1] - a * g[0]) / 2)
    else:
        m, g = 0, start
    if left(m) * g[0] < spent(g) * (1 - Decimal(sys.float_info.epsilon) * 4):
        return None
    more, g = _walk(
        g, b / 2, a / 2, lambda k, g: g[0] > 0 and left(m + k) * g[0] > spent(g) > 0, t - 1 - m
    )
    return left(m + more) / spent(g) * (2 - x) / y
