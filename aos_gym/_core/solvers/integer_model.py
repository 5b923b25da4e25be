"""A goal in CP-SAT's whole numbers, with a bound on the error that rounding causes.

The model depends only on the ratios between costs, so the unit of money changes no answer.
"""

import math
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from aos_gym._core.problems.domain import Point
from aos_gym._core.problems.metrics import L1, AnyChange, LInf
from aos_gym._core.problems.structured import TOLERANCE
from aos_gym._core.solvers.narrowing import NOISE, Box
from aos_gym._core.solvers.objective import Goal

# CP-SAT's presolve is reliable while sums stay below 2³¹. Its search is exact in 64 bits, and
# reports bounds as floats, which hold whole numbers up to 2⁵³.
SMALL_SUM, WIDE_SUM = 2.0**30, 2.0**52
# CP-SAT may walk through a variable's values one by one, unchecked by its work limit. So a wide
# model has large coefficients, but no variable of ours with more values than this.
PEAK_LEVELS = 2.0**22

if TYPE_CHECKING:  # OR-Tools is loaded only when it is needed
    from ortools.sat.python.cp_model import LinearExpr


class Charge(NamedTuple):
    """A fixed cost that is paid unless the chosen coordinates all have these values."""

    amount: float
    coordinates: np.ndarray
    values: np.ndarray


class BoxCost:
    """A goal's value on a box, in steps y from the box's low corner.

    The value is `constant` + `linear`·y + the charges + the peaks. A *peak* is the largest of 0 and
    some affine functions, each held as a row (slopes..., offset). Whatever is constant or linear
    over the whole box is folded into `constant` and `linear`.
    """

    def __init__(self, goal: Goal, box: Box) -> None:
        self.box, self.width = box, box.high - box.low
        terms = goal.terms
        self.linear, self.constant = terms.linear, terms.constant + float(terms.linear @ box.low)
        self.peaks: list[np.ndarray] = []
        self.charges: list[Charge] = []
        # What float64 itself may lose, in the goal's value as well as here.
        self.noise = NOISE * (np.abs(terms.linear) @ box.reach + abs(terms.constant))
        for row, weight in zip(terms.hinges, terms.weights, strict=True):
            self._add_peak(row[None], weight)
        for i in np.flatnonzero(terms.charges):
            self._add_charge(terms.charges[i], np.array([i]), np.zeros(1))
        self._add_distances(goal)
        self.linear = np.where(self.width > 0, self.linear, 0)

    def _add_peak(self, rows: np.ndarray, weight: float) -> None:
        slopes, offsets = rows[:, :-1], rows[:, -1]
        can_rise = offsets - self.box.least(-slopes) > 0
        if not can_rise.any():
            return
        slopes, offsets = slopes[can_rise], offsets[can_rise]
        self.noise += NOISE * weight * (np.abs(slopes) @ self.box.reach + np.abs(offsets)).max()
        moved = weight * np.column_stack(
            [slopes * (self.width > 0), slopes @ self.box.low + offsets]
        )
        if len(moved) == 1 and self.box.least(slopes) + offsets >= 0:
            self.linear, self.constant = self.linear + moved[0, :-1], self.constant + moved[0, -1]
        else:
            self.peaks.append(moved)

    def _add_charge(self, amount: float, coordinates: np.ndarray, values: np.ndarray) -> None:
        steps, width = values - self.box.low[coordinates], self.width[coordinates]
        if ((steps < 0) | (steps > width)).any():
            self.constant += amount
        elif width.any():
            self.charges.append(Charge(amount, coordinates, steps))

    def _add_distances(self, goal: Goal) -> None:
        metric, (low, high) = goal.metric, self.box
        if goal.anchors and not isinstance(metric, L1 | LInf | AnyChange):
            # The triangle inequality still gives a bound.
            self.constant += float(metric.between(goal.anchors[0], goal.anchors[-1]))
            return
        for anchor in goal.anchors:
            if isinstance(metric, AnyChange):
                self._add_charge(metric.charge, np.arange(len(anchor)), anchor)
            elif isinstance(metric, LInf):
                weights = metric.weights + np.zeros_like(anchor)
                rows = np.column_stack([np.diag(weights), -weights * anchor])
                self._add_peak(np.vstack([rows, -rows]), 1.0)
            elif isinstance(metric, L1):
                weights = metric.weights + np.zeros_like(anchor)
                inside = (low < anchor) & (anchor < high)
                slopes = np.where(inside, 0, np.where(anchor <= low, weights, -weights))
                self.linear = self.linear + slopes
                self.constant += float(slopes @ (low - anchor))
                self.noise += NOISE * (np.abs(slopes) @ (np.abs(low - anchor) + self.width))
                for i in np.flatnonzero(inside):
                    row = np.append(np.arange(len(anchor)) == i, -anchor[i])
                    self._add_peak(np.vstack([row, -row]), weights[i])

    def scale(self, largest_sum: float) -> float:
        """A factor that keeps all sums within the limit, and makes every number whole if it can."""
        rows = np.vstack([np.append(self.linear, 0), *self.peaks])
        amounts = np.array([charge.amount for charge in self.charges])
        size = (np.abs(rows) @ np.append(self.width, 1)).sum() + amounts.sum()
        most = largest_sum / size if size else 1.0
        slopes = np.r_[rows[:, :-1].ravel(), amounts]
        if (scale := whole_scale(slopes, most)) is None:
            return most
        # Offsets are often measurements. Rounded, each costs half a unit, however wide the box.
        finest = scale * 2.0 ** (math.frexp(most / scale)[1] - 1)
        return whole_scale(np.r_[slopes, rows[:, -1]], most) or finest


def whole_scale(values: np.ndarray, most: float) -> float | None:
    """The least factor that makes these numbers whole, such as 21 for 1/3 and 1/7, up to `most`."""
    sizes = np.abs(values[values != 0])
    if not len(sizes):
        return None
    smallest, multiple = float(sizes.min()), 1
    while multiple / smallest <= most:
        scaled = sizes / smallest * multiple
        broken = scaled[np.abs(scaled - scaled.round()) > 1e-13 * scaled]
        if not len(broken):
            return multiple / smallest
        multiple *= max(Fraction(broken[0]).limit_denominator(10**6).denominator, 2)
    return None


class IntegerModel:
    """The CP-SAT model of a goal, over the points in a box that cost at most `ceiling`.

    Rounded constraints are loosened, which keeps a bound true, unless `strict`.
    """

    def __init__(self, goal: Goal, box: Box, ceiling: float, wide: bool, strict: bool) -> None:
        from ortools.sat.python import cp_model

        self.model = cp_model.CpModel()
        self._dot = cp_model.LinearExpr.weighted_sum
        self._cost = cost = BoxCost(goal, box)
        largest_sum = WIDE_SUM if wide else SMALL_SUM
        self._scale = cost.scale(largest_sum)
        self.rounded = 0.0  # the most by which the objective is off, in its own units
        least = cost.constant + np.minimum(cost.linear, 0) @ cost.width
        self._room = (ceiling - least + 2 * cost.noise) * (1 + 1e-9) * self._scale
        self.steps = [self.model.new_int_var(0, int(width), "") for width in cost.width]
        parts = [self._dot(self.steps, self._whole(cost.linear, cost.width).tolist())]
        parts += [self._peak(rows, PEAK_LEVELS if wide else SMALL_SUM) for rows in cost.peaks]
        parts += [self._charge(charge) for charge in cost.charges]
        self.model.minimize(sum(parts))
        for row in goal.terms.constraints:
            self._constrain(row, largest_sum, strict)
        if goal.cost.mask is None:
            self._order_twins(goal)
        else:
            for steps, values, low in zip(self.steps, goal.cost.mask.values, box.low, strict=True):
                allowed = cp_model.Domain.from_values((values - low).astype(int).tolist())
                self.model.add_linear_expression_in_domain(steps, allowed)

    @property
    def error(self) -> float:
        """How far a point's value in the model may be from its true one."""
        return self.rounded / self._scale + self._cost.noise

    def value(self, objective: float) -> float:
        """Convert an objective value from the model's units to money."""
        return objective / self._scale + self._cost.constant

    def point(self, steps: list[int]) -> Point:
        return self._cost.box.low + steps

    def _whole(self, values: np.ndarray, reach: np.ndarray) -> np.ndarray:
        """Scale and round coefficients, and add the worst error to `rounded`.

        `values` is one row, or several of which only one counts at a time. `reach` holds each
        variable's largest value.
        """
        scaled = values * self._scale
        self.rounded += float(np.max(np.abs(scaled - scaled.round()) @ reach))
        return scaled.round().astype(np.int64)

    def _peak(self, rows: np.ndarray, levels: float) -> "LinearExpr":
        reach = np.append(self._cost.width, 1)
        whole = self._whole(rows, reach)
        top = min((np.abs(whole) @ reach).max(), self._room + reach.sum())
        # The peak is counted in grains: exactly, if a common divisor of its rows is coarse enough.
        grain = max(int(np.gcd.reduce(whole, axis=None)), 1)
        if top > grain * levels:
            grain = math.ceil(top / levels)
            self.rounded += grain
        peak = grain * self.model.new_int_var(0, math.ceil(top / grain), "")
        for *slopes, offset in whole.tolist():
            self.model.add(peak >= self._dot(self.steps, slopes) + offset)
        return peak

    def _charge(self, charge: Charge) -> "LinearExpr":
        paid = self.model.new_bool_var("")
        for i, value in zip(charge.coordinates, charge.values, strict=True):
            self.model.add(self.steps[i] == int(value)).only_enforce_if(~paid)
        return self._whole(np.array([charge.amount]), np.ones(1)).item() * paid

    def _constrain(self, constraint: np.ndarray, largest_sum: float, strict: bool) -> None:
        box, width, row = self._cost.box, self._cost.width, constraint[:-2]
        size = np.abs(row) @ width
        most = largest_sum / size if size else 1.0
        moving = row * (width > 0)
        exact = whole_scale(moving, most)
        scale = exact or most
        whole = (moving * scale).round()
        rounded = np.abs(moving * scale - whole) @ width
        margin = rounded + (TOLERANCE + NOISE) * scale * (np.abs(row) @ box.reach)
        if strict and size:
            margin = 1e-6 if exact else -rounded
        ends = (constraint[-2:] - row @ box.low) * scale + [-margin, margin]
        low, high = ends.clip(-2 * largest_sum, 2 * largest_sum)
        level = self._dot(self.steps, whole.astype(np.int64).tolist())
        self.model.add_linear_constraint(level, math.ceil(low), math.floor(high))

    def _order_twins(self, goal: Goal) -> None:
        """Keep interchangeable variables in order, which settles ties and shortens the search."""
        cost, terms = self._cost, goal.terms
        if goal.anchors and not (isinstance(goal.metric, L1) and cost.width.max() <= 1):
            return  # the distances tell them apart, and are not all in `cost.linear`
        rows = [terms.hinges[:, :-1], terms.constraints[:, :-2]]
        traits = np.vstack([*cost.box, cost.linear, terms.charges, *rows])
        latest: dict[bytes, LinearExpr] = {}
        for steps, column in zip(self.steps, traits.T, strict=True):
            if (key := column.tobytes()) in latest:
                self.model.add(latest[key] >= steps)
            latest[key] = steps
