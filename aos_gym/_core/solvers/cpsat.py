"""Minimize a structured cost over whole numbers with OR-Tools' CP-SAT."""

import math
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from aos_gym._core.problems.domain import Point
from aos_gym._core.solvers.integer_model import IntegerModel
from aos_gym._core.solvers.narrowing import Box, narrowed
from aos_gym._core.solvers.objective import Goal, Objective, Solution
from aos_gym._core.support import checks

if TYPE_CHECKING:  # OR-Tools is loaded only when it is needed
    from ortools.sat.python.cp_model_helper import SatParameters

PRECISE = 1e-5  # if the rounding error exceeds this share of the best value, we solve again
REFINEMENTS = 4
IMPRECISE = (
    "this cost's terms span too many orders of magnitude for CP-SAT's whole numbers, so an action "
    "may not be the best. The certificate's ε counts that. A smaller range or penalty helps"
)


class Attempt(NamedTuple):
    point: Point | None
    value: float  # the point's true value, without rounding
    bound: float
    error: float  # the integer model's largest rounding error
    finished: bool


@dataclass(frozen=True)
class CpSat:
    """CP-SAT with one worker and a deterministic limit, so that every run gives the same answer.

    Args:
        work_limit: CP-SAT's deterministic time for one solve, in units of roughly a second.
        shortcuts: on a fleet, reuse answers between loads and fix the units that cannot move.
    """

    work_limit: float = 1.0
    shortcuts: bool = True

    def __post_init__(self) -> None:
        checks.number("work_limit", self.work_limit, low=0)

    def minimize(self, objective: Objective) -> Solution:
        """Solve with small integers first, and refine the answer while rounding error matters.

        Each refinement uses large integers, on a narrower box of actions.
        """
        goal = objective.goal
        box = Box(goal.domain.low, goal.domain.high)
        attempts, ceiling = [self._attempt(goal, box, math.inf, wide=False)], math.inf
        while len(attempts) <= REFINEMENTS and _is_rough(attempts[-1]):
            known = min(*goal.known_values, *(each.value for each in attempts))
            if len(attempts) > 1 and known == ceiling:
                break
            box, ceiling = narrowed(goal, box, known), known
            attempts.append(self._attempt(goal, box, ceiling, wide=True))
        last, bound = attempts[-1], max(each.bound for each in attempts)
        if _is_rough(last):
            if last.value == math.inf:  # the loosened constraints let a forbidden point through
                attempts.append(self._attempt(goal, box, ceiling, wide=True, strict=True))
            if bound < min(each.value for each in attempts) * (1 - PRECISE):
                warnings.warn(IMPRECISE, stacklevel=1)
        best = min(attempts, key=lambda each: each.value).point
        return Solution(
            None if best is None else goal.domain.codec.decode(best), bound, last.finished
        )

    def _attempt(
        self, goal: Goal, box: Box, ceiling: float, wide: bool, strict: bool = False
    ) -> Attempt:
        from ortools.sat.python import cp_model

        model, solver = IntegerModel(goal, box, ceiling, wide, strict), cp_model.CpSolver()
        self._tune(solver.parameters)
        if wide:  # without a presolve, the search would creep toward the optimum: so bisect
            solver.parameters.cp_model_presolve = False
            solver.parameters.binary_search_num_conflicts = 20
        # Proving a wide model's optimum to a finer gap than its rounding error can take for ever,
        # and tells nothing.
        solver.parameters.absolute_gap_limit = gap = model.rounded if wide else 0.0
        status = solver.solve(model.model)
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            bound = math.inf if status == cp_model.INFEASIBLE else -math.inf
            return Attempt(None, math.inf, bound, model.error, finished=False)
        point = model.point([solver.value(steps) for steps in model.steps])
        least = min(solver.best_objective_bound, solver.objective_value - gap)
        bound = model.value(least) - model.error
        return Attempt(point, goal.value(point), bound, model.error, status == cp_model.OPTIMAL)

    def _tune(self, parameters: "SatParameters") -> None:
        parameters.num_workers = 1
        parameters.max_deterministic_time = self.work_limit
        parameters.catch_sigint_signal = False  # or Ctrl-C would kill Python outright
        # On models this small, a thorough presolve and these cuts take longer than the search.
        parameters.max_presolve_iterations = 1
        parameters.cp_model_probing_level = parameters.symmetry_level = 0
        parameters.add_cg_cuts = parameters.add_zero_half_cuts = False


class CoreSat(CpSat):
    """CP-SAT for the core of a knapsack, where plain branching is twice as quick as cuts."""

    def _tune(self, parameters: "SatParameters") -> None:
        super()._tune(parameters)
        parameters.cut_level, parameters.use_sat_inprocessing = 0, False


def _is_rough(attempt: Attempt) -> bool:
    """Whether rounding, and not the work limit, keeps this attempt from being the answer."""
    if not attempt.finished or attempt.value == 0:
        return False
    return attempt.value == math.inf or attempt.error > PRECISE * attempt.value
