"""Adaptive Online Balanced Descent, for convex costs on a line."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from aos_gym._guards.ledger import Ledger, Ruling, Shadows
from aos_gym._guards.oracle import Oracle
from aos_gym._problems.domain import Point
from aos_gym._problems.metrics import Weighted
from aos_gym._problems.problem import CentredProblem, Problem, StepCost
from aos_gym._solvers.choice import SolverChoice
from aos_gym._solvers.search import ConvexLine, line_grid
from aos_gym._support import checks


@dataclass(frozen=True)
class AOBD:
    """Algorithm 3, with β between δ/(2 + δ) and 1/δ.

    Args:
        delta: 0 < δ ≤ 2. The smaller, the more the advice is trusted.
    """

    delta: float = 0.5

    name: ClassVar[str] = "aobd"

    def __post_init__(self) -> None:
        delta = checks.number("delta", checks.positive("delta", self.delta), 0, 2)
        object.__setattr__(self, "delta", delta)


@dataclass(slots=True)
class Convexity:
    convex: bool = True  # whether every cost so far was convex at the points checked


def line_solver(problem: Problem) -> SolverChoice:
    """Refuse a problem that is not on a line, and choose the solver for one that is."""
    domain, metric = problem.domain, problem.switching_cost
    if domain.integer or len(domain.low) != 1:
        raise ValueError(f"AOBD needs one continuous action, got {domain}. Use AOS")
    if not isinstance(metric, Weighted):
        a, b = domain.codec.sample(np.random.default_rng(0), 40).reshape(2, 20, 1)
        slopes = [metric(x, y) / abs(x - y)[0] for x, y in zip(a, b, strict=True) if x != y]
        if not np.allclose(slopes, slopes[:1], rtol=1e-5):
            raise ValueError("AOBD needs a switching cost that is a multiple of |a − b|")
    return "auto" if isinstance(problem, CentredProblem) else ConvexLine()


def descend(
    rule: AOBD,
    oracle: Oracle[Point, StepCost],
    f: StepCost,
    last: Ledger[Point],
    now: Shadows[Point],
) -> Ruling[Point]:
    own, advice, minimizer = last.decided.trail, now.advice.point, now.fallback.point
    betas = rule.delta / (2 + rule.delta), 1 / rule.delta
    ends = [_balance(f, own.point, minimizer, beta)[0] for beta in betas]
    point = np.clip(advice, min(ends), max(ends))
    convex = last.decided.state.convex and _is_convex(f, [own.point[0], minimizer[0], point[0]])
    return Ruling(Convexity(convex), oracle.advance(f, own, point), bool(point[0] == advice[0]))


def _balance(f: StepCost, start: Point, minimizer: Point, beta: float) -> Point:
    """Move toward the minimizer until the switching cost is β times the hitting cost."""
    near, far = start, minimizer

    def overshoots(point: Point) -> bool:
        return float(f.problem.switching_cost.between(point, start)) >= beta * f(point)

    if overshoots(near):
        return near
    if overshoots(far):
        for _ in range(60):
            middle = f.problem.domain.codec.nearest((near + far) / 2)
            near, far = (near, middle) if overshoots(middle) else (middle, far)
    return far


def _is_convex(f: StepCost, seeds: list[float]) -> bool:
    """Whether f lies below its chords on a grid over the domain."""
    domain = f.problem.domain
    x = line_grid(domain, seeds)
    y = np.array([f(point) for point in x[:, None]])
    allowed = np.flatnonzero(y < np.inf)
    if (np.diff(allowed) > 1).any():  # a forbidden stretch between allowed ones
        return False
    x, y = x[allowed], y[allowed]
    chords = y[:-2] + (y[2:] - y[:-2]) * (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    beside_minimum = y[min(int(y.argmin()) + 1, len(y) - 1)]  # sets the scale where f is near 0
    slack = 1e-6 * (np.maximum(y[:-2], y[2:]) + beside_minimum) + 1e-9
    return bool((y[1:-1] <= chords + slack).all())
