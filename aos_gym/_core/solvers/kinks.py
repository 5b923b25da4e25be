"""The few points of a line that hold a cheapest path under a `StructuredCost`."""

from collections.abc import Sequence

import numpy as np

from aos_gym._core.problems.domain import Point
from aos_gym._core.problems.metrics import CallableMetric
from aos_gym._core.problems.problem import Problem
from aos_gym._core.problems.step_cost import StepCost
from aos_gym._core.solvers.grid import Grid
from aos_gym._core.solvers.rounding import neighbours


def is_a_line(problem: Problem) -> bool:
    """Whether the actions have one coordinate, and the metric is a norm or `AnyChange`."""
    return len(problem.domain.low) == 1 and not isinstance(problem.switching_cost, CallableMetric)


def grid_of_kinks(costs: Sequence[StepCost], start: Point) -> Grid:
    """The domain's values on either side of every point where some step's cost bends or jumps.

    Between those points all hitting costs are linear. So a stretch of equal actions can slide, one
    way or the other at no extra cost, until it meets such a point or joins the next stretch.
    """
    problem = costs[0].problem
    kinks = [start, problem.domain.low, problem.domain.high, np.zeros(1)]
    for f in costs:
        assert f.terms is not None
        slopes, offsets = f.terms.hinges.T
        coefficients, lows, highs = f.terms.constraints.T
        with np.errstate(all="ignore"):  # a flat term or an open side has no kink
            kinks += [-offsets / slopes, lows / coefficients, highs / coefficients]
    places = np.concatenate(kinks)
    return Grid(problem, [np.unique(neighbours(problem.domain, places[np.isfinite(places), None]))])
