"""The oracle for any problem. Points are flat float64 arrays."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from aos_gym._metrics import L1
from aos_gym._oracles import MEASURABLE, TINY, UNMEASURED, Found, Scalar, measure_alpha
from aos_gym._problem import CentredProblem, Problem, StepCost
from aos_gym._solvers import Objective, Solver, relative_error, solve
from aos_gym._solvers.cpsat import CpSat
from aos_gym._solvers.exact import Enumeration, Kinks
from aos_gym._solvers.search import LocalSearch
from aos_gym._structured import StructuredCost


def pick_solvers(problem: Problem, solver: Any) -> tuple[Solver, Solver]:
    """The solvers for minimizers and for filters. Refuses at once what they could not do."""
    domain = problem.domain
    modelled = domain.integer and isinstance(problem.hitting_cost, StructuredCost)
    if solver == "auto":
        if modelled:
            return CpSat(), Enumeration() if domain.size <= TINY else CpSat()
        if isinstance(problem, CentredProblem) and isinstance(problem.switching_cost, L1):
            solver = Kinks()
        elif not domain.integer or (isinstance(problem, CentredProblem) and domain.size > TINY):
            solver = LocalSearch()
        else:
            solver = "enumerate"
    if solver == "enumerate":
        domain._require_enumerable()
        solver = Enumeration()
    elif solver == "cpsat":
        solver = CpSat()
    if isinstance(solver, CpSat) and not modelled:
        raise ValueError(
            "CP-SAT needs whole-number actions and an aos_gym.StructuredCost as the hitting cost; "
            "use solver='auto'"
        )
    return solver, solver


class GeneralPrices(Scalar):
    def __init__(self, problem: Problem) -> None:
        self.problem, self.start = problem, problem._start

    def encode(self, action: Any, name: str = "action") -> np.ndarray:
        return self.problem.domain._point(action, name)

    def decode(self, point: np.ndarray) -> Any:
        return self.problem.domain._action(point)

    def distance(self, a: np.ndarray, b: np.ndarray) -> float:
        return float(self.problem.switching_cost._between(a, b))

    def reveal(self, signal: Any) -> StepCost:
        if isinstance(self.problem, CentredProblem):
            signal = self.decode(self.encode(signal, "the trusted action"))
        return StepCost(self.problem, signal)

    def hitting(self, f: StepCost, point: np.ndarray) -> float:
        return f(point)


class GeneralOracle(GeneralPrices):
    def __init__(self, problem: Problem, solver: Any) -> None:
        super().__init__(problem)
        self._for_minimizers, self._for_filters = pick_solvers(problem, solver)

    def minimizer(self, f: StepCost, previous: np.ndarray, spare: np.ndarray) -> Found:
        if isinstance(self.problem, CentredProblem):
            return self.encode(f.signal), 0.0, False
        candidates = [previous] if f(previous) < math.inf else [previous, spare]
        return self._solve(self._for_minimizers, f, (), candidates)

    def filter(
        self, f: StepCost, anchor: np.ndarray, proposal: np.ndarray, spare: np.ndarray
    ) -> Found:
        return self._solve(self._for_filters, f, (anchor, proposal), (proposal, anchor, spare))

    def alpha(self, f: StepCost) -> float:
        if isinstance(self.problem, CentredProblem):
            return self.problem.alpha
        domain, metric = self.problem.domain, self.problem.switching_cost
        if domain.size > MEASURABLE and not isinstance(self._for_minimizers, Enumeration):
            return UNMEASURED
        points = domain._points
        return measure_alpha(f.table(), lambda i: metric._between(points, points[i]))

    def _solve(
        self, solver: Solver, f: StepCost, anchors: Sequence[Any], candidates: Sequence[Any]
    ) -> Found:
        answer = solve(solver, Objective(f, anchors, candidates))
        if answer.value == math.inf:
            raise ValueError(
                "every action is forbidden at this step: the hitting cost is infinite for each "
                "one that the solver could find. Leave at least one action with a finite cost"
            )
        return answer.point, relative_error(answer.value, answer.gap), answer.failed
