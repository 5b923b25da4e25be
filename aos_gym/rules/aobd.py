"""Adaptive Online Balanced Descent (AOBD): Algorithm 3 of https://arxiv.org/abs/2202.03519

It is for convex costs on a line. From its last action, move toward the minimizer until the
switching cost is β times the hitting cost. Do that for a small β and for a large one, and play the
point between the two results that is nearest to the advice.

The proof needs moves of any length, but an action's dtype has only so many numbers, and a move that
is rounded either way can break a bound. So the rule runs on the true line, with costs interpolated
between those numbers, and the plant plays the last of them that the rule has passed. The plant then
moves no more than the rule does, and what it pays beyond the rule is added to every bound.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, cast

import numpy as np

from aos_gym import theory
from aos_gym._core.oracles.oracle import MetricOracle
from aos_gym._core.oracles.trajectory import Trajectory
from aos_gym._core.problems.domain import Point
from aos_gym._core.problems.metrics import Weighted
from aos_gym._core.problems.problem import AnyProblem, CentredProblem, Problem
from aos_gym._core.problems.step_cost import StepCost
from aos_gym._core.solvers.choice import SolverChoice
from aos_gym._core.solvers.search import ConvexLine, line_grid, nearest_value, next_value
from aos_gym._core.support import checks, records
from aos_gym.rules.base import Claim, Formula
from aos_gym.rules.corollaries import against_the_advice
from aos_gym.rules.extended import ExtendedRule, FullStep
from aos_gym.rules.run import Run


class Descent(NamedTuple):
    """The state of AOBD."""

    convex: bool = True  # whether every cost so far was convex at the points checked
    beyond: float = 0.0  # how far the rule stands beyond the action that was played
    paid: float = 0.0  # the rule's own total on the true line


@dataclass(frozen=True)
class AOBD(ExtendedRule):
    """Adaptive Online Balanced Descent (Algorithm 3), with β between δ/(2 + δ) and 1/δ.

    Args:
        delta: 0 < δ ≤ 2. The smaller, the more the advice is trusted.
    """

    delta: float = 0.5

    name: ClassVar[str] = "aobd"
    deterministic: ClassVar[bool] = True
    takes_options: ClassVar[bool] = False

    def __post_init__(self) -> None:
        self.require_positive("delta")
        checks.number("delta", self.delta, 0, 2)

    def start(self) -> Descent:
        return Descent()

    def decide(self, state: Descent, step: FullStep) -> tuple[bool, Descent]:  # type: ignore[override]
        oracle, f, last = cast(MetricOracle, step.oracle), step.f, step.own.point
        start = Place(last.item(), state.beyond)
        advice, minimizer = Place(step.advice.point.item()), Place(step.fallback.point.item())
        line = _Line(f, start, _price_of_moving(oracle, last, [advice.action, minimizer.action]))

        betas = self.delta / (2 + self.delta), 1 / self.delta
        left, right = sorted((line.balance(minimizer, beta) for beta in betas), key=start.way_to)
        place = left if advice.way_to(left) > 0 else right if advice.way_to(right) < 0 else advice
        if line.cost(place) == math.inf:  # which happens only if the cost is not convex
            place = minimizer

        step.chosen = oracle.advance(f, step.own, np.array([place.action]))
        convex = state.convex and _is_convex(f, [start.action, minimizer.action, place.action])
        paid = state.paid + line.cost(place) + line.price * abs(start.way_to(place))
        is_the_advice = bool(place.action == advice.action)
        return is_the_advice, Descent(convex, float(place.beyond), float(paid))

    def bounds(self, run: Run) -> dict[str, Claim]:
        claims = against_the_advice(run, theory.aobd_consistency(self.delta))
        claims["robustness"] = Formula(theory.aobd_robustness(self.delta), "optimum")
        return claims if run.convex else dict.fromkeys(claims, "a hitting cost was not convex")

    def solver_for(self, problem: AnyProblem, chosen: SolverChoice) -> SolverChoice:
        domain = problem.domain
        if not isinstance(problem, Problem) or domain.integer or len(domain.low) != 1:
            raise ValueError(f"AOBD needs one continuous action, got {domain}. Use AOS")
        if problem.max_cost_calls < math.inf:
            raise ValueError("AOBD solves each step exactly, and takes no max_cost_calls")
        if not isinstance(metric := problem.switching_cost, Weighted):
            a, b = domain.codec.sample(np.random.default_rng(0), 40).reshape(2, 20, 1)
            slopes = [metric(x, y) / abs(x - y)[0] for x, y in zip(a, b, strict=True) if x != y]
            if not np.allclose(slopes, slopes[:1], rtol=1e-5, atol=0):
                raise ValueError("AOBD needs a switching cost that is a multiple of |a − b|")
        return "auto" if isinstance(problem, CentredProblem) else ConvexLine()

    def figures(self, state: Descent, decided: Trajectory) -> dict[str, object]:
        rounding = max(float(decided.total) - state.paid, 0.0)
        # The solver on a line is exact only for convex costs, so its error is otherwise unknown.
        unknown = {} if state.convex else dict.fromkeys(("filter_error", "fallback_error"))
        return {"convex": state.convex, "rounding": rounding, **unknown}

    def restored_state(self, stored: dict[str, Any]) -> Descent:
        return records.rebuilt(Descent, stored, 0, {"beyond": -math.inf})

    def migrate(self, version: int, stored: dict[str, Any]) -> None:
        if version == 1:  # in which the rule always stood on the action that was played
            stored["rule"] |= {"beyond": 0.0, "paid": stored["decided_cost"]}


class Place(NamedTuple):
    """A place on the true line: an action, plus a part of the distance to the next action."""

    action: float
    beyond: float = 0.0

    def way_to(self, other: "Place") -> float:
        return (other.action - self.action) + (other.beyond - self.beyond)


def _price_of_moving(
    oracle: MetricOracle[Point, StepCost], start: Point, ends: list[float]
) -> float:
    """The switching cost of a move of length 1, measured on the longest move at hand."""
    origin, domain = start.item(), oracle.problem.domain
    if ends == [origin] * len(ends):
        ends = [next_value(domain, origin, side) for side in (-math.inf, math.inf)]
    end = max(ends, key=lambda x: abs(x - origin))
    length = abs(end - origin)
    return float(oracle.distance(start, np.array([end]))) / length if length else 0.0


class _Line:
    """One step's costs on the true line, for a rule that stands at `start`."""

    def __init__(self, f: StepCost, start: Place, price: float) -> None:
        self.f, self.domain, self.start, self.price = f, f.problem.domain, start, price

    def cost(self, place: Place) -> float:
        here = self.f(np.array([place.action]))
        if not place.beyond:
            return here
        following = next_value(self.domain, place.action, math.copysign(math.inf, place.beyond))
        share = place.beyond / (following - place.action)
        return (1 - share) * here + share * self.f(np.array([following]))

    def moved(self, move: float) -> Place:
        """The place after a move, as the last action passed and the rest of the way."""
        origin, way = self.start.action, self.start.beyond + move
        action = nearest_value(self.domain, origin + way)
        if abs(action - origin) > abs(way):  # rounded to an action that is not reached yet
            action = next_value(self.domain, action, math.copysign(math.inf, -way))
        beyond = way - (action - origin)
        following = next_value(self.domain, action, math.copysign(math.inf, way))
        return Place(
            action, beyond if 0 < beyond * math.copysign(1, way) < abs(following - action) else 0.0
        )

    def balance(self, minimizer: Place, beta: float) -> Place:
        """Move toward the minimizer until the switching cost is β times the hitting cost."""

        def excess(move: float, place: Place) -> float:
            return self.price * abs(move) - beta * self.cost(place)

        near, far, end = 0.0, self.start.way_to(minimizer), minimizer
        if (short := excess(near, self.start)) >= 0:
            return self.start
        over, turn = excess(far, end), 0
        while over > 0 and abs(far - near) > (margin := 1e-13 * abs(far)):
            # Where the chord crosses zero, but clear of both ends. Halving bounds the worst case.
            share, clear = short / (short - over), margin / abs(far - near) / 2
            if (turn := turn + 1) % 3 == 0 or short == -math.inf:
                share = 0.5
            if (move := near + (far - near) * min(max(share, clear), 1 - clear)) in (near, far):
                break
            if (found := excess(move, place := self.moved(move))) >= 0:
                far, end, over = move, place, found
            else:
                near, short = move, found
        return end


def _is_convex(f: StepCost, seeds: list[float]) -> bool:
    """Whether f lies below its chords on a grid over the domain."""
    if isinstance(f.problem, CentredProblem) and f.problem.hitting_cost.convex:
        return True
    x = line_grid(f.problem.domain, seeds)
    y = f.rows(x[:, None])
    allowed = np.flatnonzero(y < np.inf)
    if (np.diff(allowed) > 1).any():  # a forbidden stretch between allowed ones
        return False
    x, y = x[allowed], y[allowed]
    chords = y[:-2] + (y[2:] - y[:-2]) * (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    beside_minimum = y[min(int(y.argmin()) + 1, len(y) - 1)]  # sets the scale where f is near 0
    slack = 1e-6 * (np.maximum(y[:-2], y[2:]) + beside_minimum)
    return bool((y[1:-1] <= chords + slack).all())
