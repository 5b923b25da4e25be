"""Minimize one step's structured cost over real numbers with HiGHS."""

import math

from aos_gym._core.solvers.objective import Goal, Objective, Solution
from aos_gym._core.solvers.program import can_state_moves
from aos_gym._core.solvers.programmed import PROVED, PathProgram
from aos_gym._core.solvers.search import LocalSearch


class Highs:
    """Solves a `StructuredCost`, with the distances to its anchors, as a linear program.

    Where the program can only bound the metric, as it does L2, a local search goes on from its
    answer, and the lower bound says how far from the best that may be.
    """

    def minimize(self, objective: Objective) -> Solution:
        goal, codec = objective.goal, objective.domain.codec
        solved = PathProgram([goal.cost], *goal.anchors).solve()
        if solved.path is None:
            return Solution(None, solved.lower, finished=solved.lower == math.inf)
        [point] = solved.path
        if not solved.proved and goal.anchors and not can_state_moves(goal.cost.problem):
            onward = Goal(goal.cost, goal.anchors, [point, *goal.known])
            point = codec.encode(LocalSearch().minimize(Objective(onward)).action)
        # Within its tolerances, HiGHS's bound can lie just above the value of an actual point.
        least = min(goal.value(point), *goal.known_values)
        lower = least if least < solved.lower <= least * (1 + PROVED) else solved.lower
        return Solution(codec.decode(point), lower)
