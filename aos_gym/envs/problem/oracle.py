"""A guard's oracle on a `ProblemEnv`, where the same signals come up again and again."""

import numpy as np

from aos_gym._core.oracles.general import GeneralOracle
from aos_gym._core.problems.metrics import L1
from aos_gym._core.problems.problem import CentredProblem, Problem
from aos_gym._core.problems.structured import StructuredCost
from aos_gym._core.solvers.choice import SolverChoice, Solvers, best_effort
from aos_gym._core.solvers.cpsat import CpSat
from aos_gym._core.solvers.exact import Enumeration
from aos_gym._core.solvers.objective import Solver
from aos_gym.envs.problem.minimizers import (
    MinimizersByOffset,
    RememberedMinimizers,
    only_an_offset_varies,
)
from aos_gym.envs.problem.small_filters import SmallFiltersFirst

# Up to so many actions, pricing them all solves a filter far sooner than CP-SAT would.
LISTED = 4096
MOST_NUMBERS = 2**24  # in each cache of tables


def lists_its_filters(problem: Problem, solver: SolverChoice) -> bool:
    """Whether a guard may solve its filter by pricing every action."""
    is_free = problem.max_cost_calls == np.inf and not isinstance(problem, CentredProblem)
    return solver == "auto" and is_free and problem.domain.size <= LISTED


def _is_for_cpsat(problem: Problem, solver: SolverChoice) -> bool:
    is_structured = isinstance(problem.hitting_cost, StructuredCost)
    return solver == "auto" and is_structured and problem.domain.integer


def has_small_filters(problem: Problem, solver: SolverChoice) -> bool:
    return _is_for_cpsat(problem, solver) and isinstance(problem.switching_cost, L1)


class ProblemOracle(GeneralOracle):
    """The general oracle, whose points are arrays. It spares CP-SAT where that changes nothing."""

    def __init__(
        self, problem: Problem, solver: SolverChoice, allowance: float | None = None
    ) -> None:
        super().__init__(problem, best_effort(problem, solver))
        self._allowance = allowance
        if not _is_for_cpsat(problem, solver):
            return
        is_listed = lists_its_filters(problem, solver)
        # Among few actions, the minimizer seldom changes from one offset to the next.
        by_offset = is_listed and only_an_offset_varies(problem)
        for_filters: Solver = Enumeration() if is_listed else CpSat()
        if has_small_filters(problem, solver):
            for_filters = SmallFiltersFirst(for_filters)
        for_minimizers = MinimizersByOffset() if by_offset else RememberedMinimizers()
        self._solvers = Solvers(for_minimizers, for_filters)

    @property
    def usual_allowance(self) -> float | None:
        return self._allowance
