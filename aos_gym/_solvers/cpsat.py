"""Minimize a structured cost over whole numbers with OR-Tools' CP-SAT."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from aos_gym._problems.metrics import L1, AnyChange, LInf
from aos_gym._problems.structured import TOLERANCE
from aos_gym._solvers.objective import Goal, Objective, Solution
from aos_gym._support import checks

# CP-SAT is most reliable while sums stay below 2³¹.
LARGEST_SUM = 2.0**30


@dataclass(frozen=True)
class CpSat:
    """CP-SAT with one worker and a deterministic limit, so that every run gives the same answer.

    Args:
        work_limit: CP-SAT's deterministic time for one solve, in units of roughly a second.
        shortcuts: on a fleet, reuse answers between loads and fix the units that cannot move.
    """

    work_limit: float = 1.0
    shortcuts: bool = True

    def __post_init__(self) -> None:
        checks.number("work_limit", self.work_limit, low=0)

    def minimize(self, objective: Objective) -> Solution:
        # Rounded constraints are first loosened, which keeps the bound true, and tightened only
        # if that lets a forbidden action through.
        loose = self._solve(_Model(objective.goal, loosen=True))
        if loose.action is None or objective(loose.action) < math.inf:
            return loose
        tight = self._solve(_Model(objective.goal, loosen=False))
        return Solution(tight.action, loose.lower_bound, tight.finished)

    def _solve(self, model: "_Model") -> Solution:
        from ortools.sat.python import cp_model

        solver = cp_model.CpSolver()
        solver.parameters.num_workers = 1
        solver.parameters.max_deterministic_time = self.work_limit
        solver.parameters.catch_sigint_signal = False  # or Ctrl-C would kill Python outright
        # On models this small, a thorough presolve and these cuts take longer than the search.
        solver.parameters.max_presolve_iterations = 1
        solver.parameters.cp_model_probing_level = solver.parameters.symmetry_level = 0
        solver.parameters.add_cg_cuts = solver.parameters.add_zero_half_cuts = False
        status = solver.solve(model.model)
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return Solution(None, finished=False)
        point = np.array([solver.value(x) for x in model.x], dtype=np.float64)
        bound = (solver.best_objective_bound - model.rounding) / model.scale + model.constant
        return Solution(model.domain.codec.decode(point), bound, status == cp_model.OPTIMAL)


def can_model(metric: object) -> bool:
    return isinstance(metric, L1 | LInf | AnyChange)


def _scale(magnitude: float) -> float:
    """The largest safe power of ten, so that short decimals become exact integers."""
    return 10.0 ** math.floor(math.log10(LARGEST_SUM / max(magnitude, 1e-100)))


class _Model:
    """An objective in integers. `scale` times its value is within `rounding` of the model's."""

    def __init__(self, goal: Goal, loosen: bool) -> None:
        from ortools.sat.python import cp_model

        terms, metric, anchors = goal.cost.terms, goal.metric, goal.anchors
        assert terms is not None
        self.domain = domain = goal.domain
        self.model: Any = cp_model.CpModel()
        self.dot = cp_model.LinearExpr.weighted_sum
        self.x = [self._variable(*ends) for ends in zip(domain.low, domain.high, strict=True)]
        self.reach = np.maximum(np.abs(domain.low), np.abs(domain.high))
        self.constant, self.rounding = terms.constant, 0.0
        linear, width = terms.linear, domain.high - domain.low
        if isinstance(metric, L1) and width.max() <= 1:  # a distance between bits is linear
            for anchor in anchors:
                slope = metric.weights * np.where(anchor > domain.low, -1, 1)
                linear, self.constant = linear + slope, self.constant - float(slope @ anchor)
            anchors = ()
        elif anchors and not can_model(metric):  # the triangle inequality still gives a bound
            self.constant += float(metric.between(anchors[0], anchors[-1]))
            anchors = ()
        self.scale = _scale(
            np.abs(linear) @ self.reach
            + (np.abs(terms.hinges) @ np.append(self.reach, 1)).sum()
            + terms.charges.sum()
            + len(anchors) * (metric.between(domain.low, domain.high) if anchors else 0)
        )
        parts = [self.dot(self.x, self._whole(linear, self.reach))]
        parts += [self._hinge(row) for row in terms.hinges]
        for i in np.flatnonzero(terms.charges):
            parts.append(self._whole(terms.charges[i], 1) * self._differs([self.x[i]], [0]))
        parts += [self._distance(metric, anchor) for anchor in anchors]
        for row in terms.constraints:
            self._constrain(row[:-2], row[-2], row[-1], loosen)
        if not anchors:
            traits = [domain.low, domain.high, linear, terms.charges]
            self._order_twins(np.vstack([*traits, terms.hinges[:, :-1], terms.constraints[:, :-2]]))
        self.model.minimize(sum(parts))

    def _order_twins(self, traits: np.ndarray) -> None:
        """Keep interchangeable variables in order, which settles ties and shortens the search."""
        latest: dict[bytes, Any] = {}
        for x, column in zip(self.x, traits.T, strict=True):
            if (key := column.tobytes()) in latest:
                self.model.add(latest[key] >= x)
            latest[key] = x

    def _variable(self, low: float, high: float) -> Any:
        return self.model.new_int_var(int(low), int(high), "")

    def _whole(self, values: Any, reach: Any) -> Any:
        """Scale and round coefficients of variables no larger than `reach`."""
        scaled = np.multiply(values, self.scale)
        missed = np.abs(scaled - scaled.round())
        self.rounding += float(np.sum(np.where(missed > 1e-6, missed, 0) * reach))
        return scaled.round().astype(np.int64).tolist()

    def _hinge(self, row: np.ndarray) -> Any:
        reach = np.append(self.reach, 1)
        *slopes, offset = whole = self._whole(row, reach)
        excess = self._variable(0, np.abs(whole) @ reach)
        self.model.add(excess >= self.dot(self.x, slopes) + offset)
        return excess

    def _differs(self, variables: list[Any], values: Any) -> Any:
        differs = self.model.new_bool_var("")
        for variable, value in zip(variables, values, strict=True):
            self.model.add(variable == int(value)).only_enforce_if(~differs)
        return differs

    def _distance(self, metric: Any, anchor: np.ndarray) -> Any:
        if isinstance(metric, AnyChange):
            return self._whole(metric.charge, 1) * self._differs(self.x, anchor)
        width = self.domain.high - self.domain.low
        weights = self._whole(metric.weights + np.zeros_like(width), width)
        moves = [self._variable(0, span) for span in width]
        for move, x, value in zip(moves, self.x, anchor, strict=True):
            self.model.add(move >= x - int(value))
            self.model.add(move >= int(value) - x)
        if isinstance(metric, L1):
            return self.dot(moves, weights)
        largest = self._variable(0, (weights * width).max())
        for move, weight in zip(moves, weights, strict=True):
            self.model.add(largest >= weight * move)
        return largest

    def _constrain(self, row: np.ndarray, low: float, high: float, loosen: bool) -> None:
        magnitude = np.abs(row) @ self.reach
        scale = _scale(magnitude) if magnitude else 1.0
        whole = (row * scale).round()
        error = np.abs(row * scale - whole) @ self.reach
        margin = error + TOLERANCE * magnitude * scale if loosen else -error + 1e-6
        low, high = np.clip([low * scale - margin, high * scale + margin], -(2**40), 2**40)
        level = self.dot(self.x, whole.astype(np.int64).tolist())
        self.model.add_linear_constraint(level, math.ceil(low), math.floor(high))
