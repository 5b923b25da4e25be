"""Which solver takes which problem."""

import math
from typing import NamedTuple, TypeAlias

from aos_gym._core.problems.domain import MAX_ENUMERATED
from aos_gym._core.problems.problem import BatchedCost, CentredProblem, Problem
from aos_gym._core.problems.structured import StructuredCost
from aos_gym._core.solvers.cpsat import CpSat
from aos_gym._core.solvers.evolution import Evolution
from aos_gym._core.solvers.exact import Enumeration
from aos_gym._core.solvers.highs_solver import Highs
from aos_gym._core.solvers.objective import Solver
from aos_gym._core.solvers.search import LocalSearch
from aos_gym._core.support import checks

SolverChoice: TypeAlias = str | Solver  # "auto", "cpsat", "enumerate", or a solver
TINY = 256  # "auto" enumerates a filter problem with no more actions than this


class Solvers(NamedTuple):
    for_minimizers: Solver
    for_filters: Solver


def check_solver(solver: object) -> None:
    if isinstance(solver, str):
        checks.choice("solver", solver, ("auto", "cpsat", "enumerate"))
    elif isinstance(solver, type) or not callable(getattr(solver, "minimize", None)):
        raise TypeError(
            "solver must be 'auto', 'cpsat', 'enumerate', or an object with a method "
            f"minimize(objective) -> aos_gym.Solution; got {solver!r}"
        )


def pick_solvers(problem: Problem, choice: SolverChoice, masked: bool = False) -> Solvers:
    """Choose the solvers for a problem, and raise at once if they could not solve it."""
    domain = problem.domain
    modelled = domain.integer and isinstance(problem.hitting_cost, StructuredCost)
    solver: Solver
    if not isinstance(choice, str):
        solver = choice
    elif choice == "auto":
        solver = CpSat() if modelled else _for_a_function(problem, masked)
    else:
        solver = CpSat() if choice == "cpsat" else Enumeration()
    if isinstance(solver, Enumeration):
        domain.codec.require_enumerable()
        if not can_price_all(problem):
            raise ValueError(
                f"enumerating {domain.size:,} actions takes more than max_cost_calls, "
                f"{problem.max_cost_calls}; use solver='auto'"
            )
    if isinstance(solver, CpSat) and not modelled:
        raise ValueError(
            "CP-SAT needs whole-number actions and an aos_gym.StructuredCost as the hitting cost; "
            "use solver='auto'"
        )
    tiny = choice == "auto" and modelled and domain.size <= TINY
    return Solvers(for_minimizers=solver, for_filters=Enumeration() if tiny else solver)


def best_effort(problem: Problem, choice: SolverChoice) -> SolverChoice:
    """The same choice, except where "auto" would refuse the problem or miss an exact solver.

    A plain function on too many actions gets a search, and a structured cost on real numbers gets
    HiGHS.
    """
    domain = problem.domain
    if choice != "auto":
        return choice
    if isinstance(problem.hitting_cost, StructuredCost):
        return choice if domain.integer else Highs()
    too_many = domain.size > MAX_ENUMERATED
    refused = too_many and isinstance(_for_a_function(problem, masked=False), Enumeration)
    return Evolution() if refused else choice


def can_price_all(problem: Problem) -> bool:
    """Whether `max_cost_calls` lets a guard ask for the cost of every action."""
    at_once = isinstance(problem.hitting_cost, BatchedCost | StructuredCost)
    return at_once or problem.domain.size <= problem.max_cost_calls


def _for_a_function(problem: Problem, masked: bool) -> Solver:
    domain, centred = problem.domain, isinstance(problem, CentredProblem)
    if centred and not masked and domain.size > TINY:  # under L1, an oracle needs no solver
        return LocalSearch()
    if domain.size <= MAX_ENUMERATED and can_price_all(problem):
        return Enumeration()
    batched = isinstance(problem.hitting_cost, BatchedCost)
    if batched or problem.max_cost_calls < math.inf or (centred and masked):
        return Evolution()
    if domain.integer:
        return Enumeration()  # it is refused, with a message about the alternatives
    return Evolution() if domain.codec.whole.any() else LocalSearch()
