"""The oracle for any problem. Points are flat float64 arrays."""

import functools
import math

from aos_gym._guards.ledger import UNMEASURED, Found
from aos_gym._guards.oracle import MEASURABLE, Oracle, measure_alpha
from aos_gym._problems.domain import Point
from aos_gym._problems.prices import GeneralPrices
from aos_gym._problems.problem import CentredProblem, Problem, StepCost
from aos_gym._solvers.choice import SolverChoice, pick_solvers
from aos_gym._solvers.exact import Enumeration
from aos_gym._solvers.objective import Goal, Solver, relative_error, solve


@functools.singledispatch
def oracle_for(problem: Problem, solver: SolverChoice) -> Oracle:
    """The general oracle, unless a plant has registered its own for this kind of problem."""
    return GeneralOracle(problem, solver)


class GeneralOracle(GeneralPrices, Oracle[Point, StepCost]):
    def __init__(self, problem: Problem, solver: SolverChoice) -> None:
        super().__init__(problem)
        self._solvers = pick_solvers(problem, solver)

    def minimizer(self, f: StepCost, previous: Point, spare: Point) -> Found[Point]:
        if isinstance(self.problem, CentredProblem):
            return Found(self.encode(f.signal))
        known = [previous] if f(previous) < math.inf else [previous, spare]
        return _find(self._solvers.for_minimizers, Goal(f, (), known))

    def filter(self, f: StepCost, anchor: Point, proposal: Point, spare: Point) -> Found[Point]:
        goal = Goal(f, anchors=(anchor, proposal), known=(proposal, anchor, spare))
        return _find(self._solvers.for_filters, goal)

    def alpha(self, f: StepCost) -> float:
        if isinstance(self.problem, CentredProblem):
            return self.problem.alpha
        domain, metric = self.problem.domain, self.problem.switching_cost
        if domain.size > MEASURABLE and not isinstance(self._solvers.for_minimizers, Enumeration):
            return UNMEASURED
        points = domain.codec.points
        return measure_alpha(f.table(), lambda i: metric.between(points, points[i]))


def _find(solver: Solver, goal: Goal) -> Found[Point]:
    answer = solve(solver, goal)
    if answer.value == math.inf and answer.gap == 0:
        raise ValueError("every action is forbidden at this step. Leave one with a finite cost")
    if answer.value == math.inf:
        raise ValueError(
            "the solver found no allowed action at this step, and did not prove that every action "
            "is forbidden. If one is allowed, propose it, or have a controller play it as fallback"
        )
    return Found(answer.point, relative_error(answer.value, answer.gap), answer.failed)
