"""Solvers that try every action that can be best."""

import numpy as np

from aos_gym._solvers.objective import Objective, Solution


class Enumeration:
    """Prices every action of a finite domain."""

    def minimize(self, objective: Objective) -> Solution:
        values, codec = objective.goal.table(), objective.domain.codec
        best = values.argmin()
        return Solution(codec.decode(codec.points[best]), values[best])


class Kinks:
    """For a `CentredProblem` under L1, where each coordinate is best at the centre or an anchor."""

    def minimize(self, objective: Objective) -> Solution:
        goal, codec = objective.goal, objective.domain.codec
        best = goal.cost.centre
        assert best is not None
        for coordinate in np.eye(len(best), dtype=bool):
            trials = [best, *(np.where(coordinate, anchor, best) for anchor in goal.anchors)]
            best = min(trials, key=goal.value)
        return Solution(codec.decode(best), goal.value(best))
