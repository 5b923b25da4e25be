"""CP-SAT's minimizers of a structured cost, with each answer reused wherever that is exact.

CP-SAT is asked about the hitting cost alone, and is not told where the plant stands. So no answer
depends on who asked first, and all guards of a process can share them.
"""

import math
from dataclasses import fields, replace

import numpy as np

from aos_gym._core.problems.problem import Problem
from aos_gym._core.problems.step_cost import StepCost
from aos_gym._core.problems.structured import Hinge, StructuredCost
from aos_gym._core.solvers.cpsat import CpSat
from aos_gym._core.solvers.objective import Goal, Objective, Solution

MOST_ANSWERS = 2**16  # in each cache of a solver's answers
HALVINGS = 7  # of an interval of offsets, before CP-SAT is asked about the very offset
_ANSWERS: dict[bytes, Solution] = {}


def _minimizer(f: StepCost) -> Solution:
    assert f.terms is not None
    domain = f.problem.domain
    numbers = [getattr(f.terms, field.name) for field in fields(f.terms)]
    arrays = list(map(np.asarray, [domain.low, domain.high, *numbers]))
    layout = repr([domain.shape, *(array.shape for array in arrays)]).encode()
    question = b"".join([layout, *(array.tobytes() for array in arrays)])
    if question not in _ANSWERS:
        if len(_ANSWERS) >= MOST_ANSWERS:
            _ANSWERS.clear()
        nearest_to_zero = domain.codec.nearest(np.zeros_like(domain.low))
        _ANSWERS[question] = CpSat().minimize(Objective(Goal(f, (), [nearest_to_zero])))
    return _ANSWERS[question]


class RememberedMinimizers:
    """Solves each hitting cost once."""

    def minimize(self, objective: Objective) -> Solution:
        return _minimizer(objective.goal.cost)


def only_an_offset_varies(problem: Problem) -> bool:
    """Whether the signal sets nothing but the offset of a hinge, as a load to be covered does."""
    cost = problem.hitting_cost
    assert isinstance(cost, StructuredCost)
    varying = [
        (type(term), name) for term in cost.terms for name, x in vars(term).items() if callable(x)
    ]
    return varying == [(Hinge, "offset")]


class MinimizersByOffset:
    """For a cost of which `only_an_offset_varies`.

    With a single hinge, the difference between two actions' costs is monotone in its offset. So an
    action that is best at two offsets is best between them, and a few solves cover a long series.
    """

    def __init__(self) -> None:
        self._at_offsets: dict[float, tuple[Solution, float]] = {}

    def minimize(self, objective: Objective) -> Solution:
        f, hinges = objective.goal.cost, objective.goal.terms.hinges
        if len(hinges) != 1 or not (width := float(np.abs(hinges[0, :-1]).max())):
            return _minimizer(f)
        for _ in range(HALVINGS + 1):
            low = math.floor(hinges[0, -1] / width) * width
            (below, gap), (above, other_gap) = self._at(f, low), self._at(f, low + width)
            if (gap := max(gap, other_gap)) < math.inf and np.array_equal(
                below.action, above.action
            ):
                return Solution(below.action, objective(below.action) - gap)
            width /= 2
        return _minimizer(f)

    def _at(self, f: StepCost, offset: float) -> tuple[Solution, float]:
        """The minimizer at another offset, and how far its cost may be above the least."""
        if offset not in self._at_offsets:
            assert f.terms is not None
            hinges = np.array([[*f.terms.hinges[0, :-1], offset]])
            other = StepCost(f.problem, f.signal, replace(f.terms, hinges=hinges))
            self._at_offsets[offset] = _with_its_gap(other)
        return self._at_offsets[offset]


def _with_its_gap(f: StepCost) -> tuple[Solution, float]:
    try:
        solution = _minimizer(f)
    except ValueError:  # a cost may be negative at an offset that no signal has
        return Solution(None), math.inf
    if solution.action is None or solution.lower_bound is None or not solution.finished:
        return solution, math.inf
    value = f(f.problem.domain.codec.encode(solution.action))
    return solution, max(value - solution.lower_bound, 0.0)
