"""Adaptive Online Balanced Descent, for convex costs on a line."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from aos_gym import _checks
from aos_gym._metrics import Weighted
from aos_gym._oracles import Oracle
from aos_gym._problem import CentredProblem, Problem, StepCost
from aos_gym._rules import Choice, Situation
from aos_gym._solvers.search import ConvexLine, line_grid


class Convexity(NamedTuple):
    convex: bool  # whether every cost so far was convex at the points checked


@dataclass(frozen=True)
class AOBD:
    """Algorithm 3, with β between δ/(2 + δ) and 1/δ.

    Args:
        delta: 0 < δ ≤ 2. The smaller, the more the advice is trusted.
    """

    delta: float = 0.5

    name: ClassVar[str] = "aobd"
    _start: ClassVar[Any] = Convexity(True)

    def __post_init__(self) -> None:
        delta = _checks.number("delta", _checks.positive("delta", self.delta), 0, 2)
        object.__setattr__(self, "delta", delta)

    def _solver(self, problem: Problem) -> Any:
        """Refuse a problem that is not on a line, and choose the solver for one that is."""
        domain, metric = problem.domain, problem.switching_cost
        if domain.integer or len(domain.low) != 1:
            raise ValueError(f"AOBD needs one continuous action, got {domain}. Use AOS")
        if not isinstance(metric, Weighted):
            a, b = domain._sample(np.random.default_rng(0), 40).reshape(2, 20, 1)
            slopes = [metric(x, y) / abs(x - y)[0] for x, y in zip(a, b, strict=True) if x != y]
            if not np.allclose(slopes, slopes[:1], rtol=1e-5):
                raise ValueError("AOBD needs a switching cost that is a multiple of |a − b|")
        return "auto" if isinstance(problem, CentredProblem) else ConvexLine()

    def _choose(self, state: Convexity, now: Situation, oracle: Oracle) -> Choice:
        nearest, farthest = (
            _balance(now, beta, oracle) for beta in (self.delta / (2 + self.delta), 1 / self.delta)
        )
        point = np.clip(now.advice, *sorted([nearest[0], farthest[0]]))
        convex = state.convex and _is_convex(now.f, [now.previous[0], now.fallback[0], point[0]])
        return Convexity(convex), point, bool(point[0] == now.advice[0])


def _balance(now: Situation, beta: float, oracle: Oracle) -> np.ndarray:
    """Move toward the minimizer until the switching cost is β times the hitting cost."""
    near, far = now.previous, now.fallback

    def overshoots(point: np.ndarray) -> bool:
        return oracle.distance(point, now.previous) >= beta * now.f(point)

    if overshoots(near):
        return near
    if overshoots(far):
        for _ in range(60):
            middle = now.f.problem.domain._nearest((near + far) / 2)
            near, far = (near, middle) if overshoots(middle) else (middle, far)
    return far


def _is_convex(f: StepCost, seeds: list[float]) -> bool:
    """Whether f lies below its chords on a grid over the domain."""
    domain = f.problem.domain
    x = line_grid(domain, seeds)
    y = np.array([f(point) for point in x[:, None]])
    allowed = np.flatnonzero(y < np.inf)
    if allowed[-1] - allowed[0] >= len(allowed):
        return False
    x, y = x[allowed], y[allowed]
    chords = y[:-2] + (y[2:] - y[:-2]) * (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    slack = 1e-6 * (np.maximum(y[:-2], y[2:]) + y[min(len(y) - 1, int(y.argmin()) + 1)]) + 1e-9
    return bool((y[1:-1] <= chords + slack).all())
