"""Solvers that try every action that can be best."""

import numpy as np

from aos_gym._core.problems.domain import Point
from aos_gym._core.problems.step_cost import StepCost
from aos_gym._core.solvers.objective import TIE, Objective, Solution


class Enumeration:
    """Prices every action of a finite domain."""

    def minimize(self, objective: Objective) -> Solution:
        values, codec = objective.goal.table(), objective.domain.codec
        best = values.argmin()
        return Solution(codec.decode(codec.points[best]), values[best])


def best_kink(f: StepCost, weights: list[float], anchor: Point, proposal: Point) -> Point:
    """Solve the filter of a `CentredProblem` under L1 exactly.

    Each coordinate is best at one of three places: the centre, the anchor or the proposal.
    """
    assert f.centre is not None
    along, best = f.problem.hitting_cost.along, []  # type: ignore[attr-defined]
    least = of_anchor = of_proposal = 0.0
    places = f.centre.tolist(), anchor.tolist(), proposal.tolist()
    for weight, c, a, p in zip(weights, *places, strict=True):
        apart = weight * abs(a - p)
        values = [
            along(c, c, weight) + weight * (abs(c - a) + abs(c - p)),
            along(a, c, weight) + apart,
            along(p, c, weight) + apart,
        ]
        best.append((c, a, p)[values.index(value := min(values))])
        least, of_anchor, of_proposal = (
            least + value,
            of_anchor + values[1],
            of_proposal + values[2],
        )
    if least >= of_proposal * (1 - TIE):
        return proposal
    return anchor if least >= of_anchor * (1 - TIE) else np.array(best)
