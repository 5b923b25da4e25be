"""A guard's oracle on a `ProblemEnv`, where the same signals come up again and again."""

from dataclasses import fields

import numpy as np

from aos_gym._core.oracles.general import GeneralOracle, oracle_for
from aos_gym._core.oracles.oracle import Oracle
from aos_gym._core.problems.problem import CentredProblem, Problem
from aos_gym._core.problems.structured import StructuredCost
from aos_gym._core.solvers.choice import SolverChoice, Solvers, best_effort
from aos_gym._core.solvers.cpsat import CpSat
from aos_gym._core.solvers.exact import Enumeration
from aos_gym._core.solvers.objective import Goal, Objective, Solution

# Up to so many actions, pricing them all solves a filter far sooner than CP-SAT would.
LISTED = 4096
MOST_ANSWERS = 2**16  # in each cache of a solver's answers
MOST_NUMBERS = 2**24  # in each cache of tables
_MINIMIZERS: dict[bytes, Solution] = {}


def lists_its_filters(problem: Problem, solver: SolverChoice) -> bool:
    """Whether a guard solves its filter by pricing every action."""
    is_free = problem.max_cost_calls == np.inf and not isinstance(problem, CentredProblem)
    return solver == "auto" and is_free and problem.domain.size <= LISTED


def single_oracle(problem: Problem, solver: SolverChoice) -> Oracle:
    if _is_for_cpsat(problem, solver):
        return ProblemOracle(problem, solver)
    return oracle_for(problem, best_effort(problem, solver))


def _is_for_cpsat(problem: Problem, solver: SolverChoice) -> bool:
    is_structured = isinstance(problem.hitting_cost, StructuredCost)
    return solver == "auto" and is_structured and problem.domain.integer


class ProblemOracle(GeneralOracle):
    """The general oracle, whose points are arrays, with each of CP-SAT's minimizers found once."""

    def __init__(self, problem: Problem, solver: SolverChoice) -> None:
        super().__init__(problem, best_effort(problem, solver))
        if _is_for_cpsat(problem, solver):
            for_filters = Enumeration() if lists_its_filters(problem, solver) else CpSat()
            self._solvers = Solvers(_RememberedMinimizers(), for_filters)


class _RememberedMinimizers:
    """CP-SAT, whose answers all guards of this process share.

    It is asked about the hitting cost alone, and not told where the plant stands. So an answer
    does not depend on who asked first.
    """

    def minimize(self, objective: Objective) -> Solution:
        goal, domain = objective.goal, objective.domain
        numbers = [getattr(goal.terms, field.name) for field in fields(goal.terms)]
        arrays = list(map(np.asarray, [domain.low, domain.high, *numbers]))
        layout = repr([domain.shape, *(array.shape for array in arrays)]).encode()
        question = b"".join([layout, *(array.tobytes() for array in arrays)])
        if question not in _MINIMIZERS:
            if len(_MINIMIZERS) >= MOST_ANSWERS:
                _MINIMIZERS.clear()
            nearest_to_zero = domain.codec.nearest(np.zeros_like(domain.low))
            _MINIMIZERS[question] = CpSat().minimize(
                Objective(Goal(goal.cost, (), [nearest_to_zero]))
            )
        return _MINIMIZERS[question]
