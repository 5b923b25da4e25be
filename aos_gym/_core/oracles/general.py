"""The oracle for any problem. Points are flat float64 arrays."""

import functools
import math

import numpy as np

from aos_gym._core.oracles.oracle import (
    MEASURABLE,
    UNMEASURED,
    Fallback,
    MetricOracle,
    Oracle,
    measure_alpha,
)
from aos_gym._core.oracles.table import TableOracle, fits_a_table
from aos_gym._core.oracles.trajectory import Found
from aos_gym._core.oracles.work_function import WorkFunction
from aos_gym._core.problems.domain import Point
from aos_gym._core.problems.metrics import L1
from aos_gym._core.problems.prices import GeneralPrices
from aos_gym._core.problems.problem import (
    RESERVED_CALLS,
    AnyProblem,
    BatchedCost,
    CentredProblem,
    Problem,
    Signal,
)
from aos_gym._core.problems.step_cost import StepCost
from aos_gym._core.solvers.choice import SolverChoice, pick_solvers
from aos_gym._core.solvers.exact import Enumeration, best_kink
from aos_gym._core.solvers.objective import ALL_FORBIDDEN, Goal, Solver, relative_error, solve


@functools.singledispatch
def oracle_for(problem: AnyProblem, solver: SolverChoice) -> Oracle:
    """The general oracle, unless a plant has registered its own for this kind of problem."""
    assert isinstance(problem, Problem)
    if solver == "auto" and fits_a_table(problem):
        return TableOracle(problem)
    return GeneralOracle(problem, solver)


class GeneralOracle(GeneralPrices, MetricOracle[Point, StepCost]):
    def __init__(self, problem: Problem, solver: SolverChoice) -> None:
        super().__init__(problem)
        self._solvers = pick_solvers(problem, solver)
        self._under_masks = functools.partial(pick_solvers, problem, solver, masked=True)
        self._enumerates = isinstance(self._solvers.for_minimizers, Enumeration)
        # Enumeration is chosen only if it fits `max_cost_calls`. Otherwise the searches for the
        # minimizer and for the filter get half of the spare calls each.
        spare_calls = problem.max_cost_calls - RESERVED_CALLS
        self._calls = math.inf if self._enumerates else np.floor(spare_calls / 2)
        self._kink_weights, metric = None, problem.switching_cost
        if solver == "auto" and isinstance(problem, CentredProblem) and isinstance(metric, L1):
            self._kink_weights = np.resize(metric.weights, len(problem.domain.low)).tolist()

    def reveal(self, signal: Signal) -> StepCost:
        f = StepCost(self.problem, signal)
        if self._enumerates and isinstance(self.problem.hitting_cost, BatchedCost):
            f.table()  # one call prices every action, and later costs are looked up
        return f

    def minimizer(self, f: StepCost, previous: Point, spare: Point) -> Found[Point]:
        if f.centre is not None and f(f.centre) < math.inf:
            return Found(f.centre)
        known = [previous] if f(previous) < math.inf else [previous, spare]
        if f.mask is None:
            return _find(self._solvers.for_minimizers, Goal(f, (), known, calls=self._calls))
        known += [f.mask.nearest(point) for point in known]
        return _find(self._under_masks().for_minimizers, Goal(f, (), known, calls=self._calls))

    def filter(self, f: StepCost, anchor: Point, proposal: Point, spare: Point) -> Found[Point]:
        if self._kink_weights and f.mask is None:
            return Found(best_kink(f, self._kink_weights, anchor, proposal))
        goal = Goal(f, (anchor, proposal), known=(proposal, anchor, spare), calls=self._calls)
        solvers = self._solvers if f.mask is None else self._under_masks()
        return _find(solvers.for_filters, goal)

    def alpha(self, f: StepCost) -> float:
        problem, domain = self.problem, self.problem.domain
        if isinstance(problem, CentredProblem) and f.centre is not None and f(f.centre) < math.inf:
            return problem.alpha
        affordable = domain.size <= MEASURABLE and (self._calls == math.inf or f.terms is not None)
        if not (self._enumerates or affordable):
            return UNMEASURED
        points = domain.codec.points
        return measure_alpha(f.table(), lambda i: problem.switching_cost.between(points, points[i]))

    def own_fallbacks(self) -> dict[str, Fallback[Point, StepCost, Point]]:
        return {"work_function": WorkFunction(self.problem, StepCost.table, self._point_at)}

    def _point_at(self, row: int) -> Point:
        return self.problem.domain.codec.points[row].copy()


def _find(solver: Solver, goal: Goal) -> Found[Point]:
    answer = solve(solver, goal)
    if answer.value == math.inf and answer.gap == 0:
        raise ValueError(ALL_FORBIDDEN)
    if answer.value == math.inf:
        raise ValueError(
            "the solver found no allowed action at this step, and did not prove that every action "
            "is forbidden. If one is allowed, propose it, or have a controller play it as fallback"
        )
    return Found(answer.point, relative_error(answer.value, answer.gap), answer.failed)
