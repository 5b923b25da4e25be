"""Solvers that try every action that can be best."""

import numpy as np

from aos_gym._solvers import Objective, Solution


class Enumeration:
    """Prices every action of a finite domain."""

    def minimize(self, objective: Objective) -> Solution:
        values = objective._value()
        best = values.argmin()
        return Solution(objective.domain._action(objective.domain._points[best]), values[best])


class Kinks:
    """For a `CentredProblem` under L1, where each coordinate is best at the centre or an anchor."""

    def minimize(self, objective: Objective) -> Solution:
        best = objective.domain._point(objective._cost.signal)
        for i in range(len(best)):
            coordinate = np.arange(len(best)) == i
            trials = [best, *(np.where(coordinate, a, best) for a in objective._anchors)]
            best = min(trials, key=objective._value)
        return Solution(objective.domain._action(best), objective._value(best))
