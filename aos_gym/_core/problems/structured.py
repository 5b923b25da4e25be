"""Hitting costs with enough structure for CP-SAT."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from aos_gym._core.problems.problem import Signal
from aos_gym._core.support import checks

Value = ArrayLike | Callable[[Signal], ArrayLike]
# Gets the value of a field that is a function, given the field's name and that function.
Caller = Callable[[str, Callable[[Signal], ArrayLike]], ArrayLike]
TOLERANCE = 1e-9  # by which a constraint may be missed, relative to the size of its terms


@dataclass(frozen=True)
class Linear:
    """coefficients·x + offset."""

    coefficients: Value
    offset: Value = 0.0


@dataclass(frozen=True)
class Hinge:
    """weight·max(coefficients·x + offset, 0). A matrix gives one hinge a row."""

    coefficients: Value
    offset: Value = 0.0
    weight: Value = 1.0


@dataclass(frozen=True)
class Absolute:
    """weight·|coefficients·x + offset|. A matrix gives one term a row."""

    coefficients: Value
    offset: Value = 0.0
    weight: Value = 1.0


@dataclass(frozen=True)
class FixedCharge:
    """charges[i] for each coordinate i that is not zero."""

    charges: Value


@dataclass(frozen=True)
class Constraint:
    """Forbids x unless low ≤ coefficients·x ≤ high. A matrix gives one constraint a row."""

    coefficients: Value
    low: Value = -np.inf
    high: Value = np.inf


Term = Linear | Hinge | Absolute | FixedCharge | Constraint


@dataclass(frozen=True, eq=False)
class Terms:
    """One step's cost in normal form. Its value and its CP-SAT model both come from here.

    The costs of several steps can be stacked. Each field then has a first axis for the steps.
    """

    linear: np.ndarray
    constant: float
    hinges: np.ndarray  # rows of (coefficients..., offset)
    # The hinges' weights, kept apart since folding them in would spoil a hinge's exact zero.
    weights: np.ndarray
    charges: np.ndarray
    constraints: np.ndarray  # rows of (coefficients..., low, high)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """The cost of one point or of each row; when stacked, of each points[step, row]."""
        if points.ndim == 1:
            return self(points[None])[0]
        constant = np.asarray(self.constant)[..., None]
        slopes, offsets = self.hinges[..., :-1].swapaxes(-1, -2), self.hinges[..., None, :, -1]
        hinges = _weighted_sum(np.maximum(points @ slopes + offsets, 0), self.weights)
        cost = _weighted_sum(points, self.linear) + constant + hinges
        if self.charges.any():
            cost += _weighted_sum(points != 0, self.charges)
        if (below_zero := cost < 0).any():  # terms that cancel on paper can sum to just below zero
            size = _weighted_sum(np.abs(points), np.abs(self.linear)) + np.abs(constant)
            cost = np.where(below_zero & (cost >= -TOLERANCE * size), 0.0, cost)
        if not self.constraints.size:
            return cost
        rows = self.constraints[..., :-2].swapaxes(-1, -2)
        low, high = self.constraints[..., None, :, -2], self.constraints[..., None, :, -1]
        level, slack = points @ rows, TOLERANCE * (np.abs(points) @ np.abs(rows))
        allowed = ((level >= low - slack) & (level <= high + slack)).all(axis=-1)
        return np.where(allowed, cost, np.inf)

    def of_steps(self, index: np.ndarray | int | None) -> "Terms":
        """Index the steps' axis of every field. With `np.newaxis`, one step becomes a stack."""
        return Terms(*(np.asarray(getattr(self, each.name))[index] for each in fields(self)))  # type: ignore[arg-type]


def _weighted_sum(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return (rows @ weights[..., None])[..., 0]


class StructuredCost:
    """A hitting cost that is a sum of terms. Any number in it may be a function of the observation.

    >>> cost = StructuredCost(Linear([1, 2]), Hinge([-2, -2], offset=lambda load: load, weight=3))
    >>> cost(5.0, [1, 0])
    10.0
    """

    def __init__(self, *terms: Term) -> None:
        if not terms or not all(isinstance(term, Term) for term in terms):
            raise TypeError(
                "StructuredCost takes one or more of Linear, Hinge, Absolute, FixedCharge and "
                f"Constraint, got {terms!r:.200}"
            )
        self.terms = terms

    def __call__(self, observation: Signal, action: ArrayLike) -> float:
        point = np.ravel(action).astype(np.float64)
        return float(normal_form(self, observation, len(point))(point))


class ShapesDiffer(ValueError):
    """Some steps' costs cannot be stacked, since a term has more rows in one than in another."""


def normal_form(cost: StructuredCost, observation: Signal, size: int) -> Terms:
    """The cost at one observation, for actions of `size` coordinates."""
    return _gathered(cost, size, (), lambda name, function: function(observation))


def stacked_normal_form(cost: StructuredCost, observations: Sequence[Signal], size: int) -> Terms:
    """The costs at many observations. That is far quicker than a `normal_form` for each."""

    def at_each(name: str, function: Callable[[Signal], ArrayLike]) -> np.ndarray:
        values = list(map(function, observations))
        try:
            return np.array(values)
        except ValueError:
            raise ShapesDiffer(f"{name} does not have the same shape at every step") from None

    return _gathered(cost, size, (len(observations),), at_each)


def _gathered(cost: StructuredCost, size: int, stack: tuple[int, ...], call: Caller) -> Terms:
    """The normal form, with `stack` as the first axes of each field."""
    linear, constant, charges = np.zeros((*stack, size)), np.zeros(stack), np.zeros((*stack, size))
    hinges, constraints = [np.empty((*stack, 0, size + 2))], [np.empty((*stack, 0, size + 2))]
    for term in cost.terms:
        rows = _rows(term, size, stack, call)
        if isinstance(term, Linear):
            linear = linear + rows[..., :-1].sum(axis=-2)
            constant = constant + rows[..., -1].sum(axis=-1)
        elif isinstance(term, FixedCharge):
            charges = charges + rows.sum(axis=-2)
        elif isinstance(term, Constraint):
            constraints.append(rows)
        else:
            hinges.append(rows)
            if isinstance(term, Absolute):  # a hinge to either side
                hinges.append(np.concatenate([-rows[..., :-1], rows[..., -1:]], axis=-1))
    weighted = np.concatenate(hinges, axis=-2)
    return Terms(
        linear=linear,
        constant=cast(float, constant) if stack else float(constant),
        hinges=weighted[..., :-1],
        weights=weighted[..., -1],
        charges=charges,
        constraints=np.concatenate(constraints, axis=-2),
    )


def _rows(term: Term, size: int, stack: tuple[int, ...], call: Caller) -> np.ndarray:
    """A term's numbers as rows: a value for each coordinate, then its other fields."""
    rows = np.empty(0)
    for place, field in enumerate(all_fields := fields(term)):
        name, given = f"{type(term).__name__}.{field.name}", getattr(term, field.name)
        value = _checked(name, call(name, given) if callable(given) else given)
        steps = stack if callable(given) else ()  # a fixed number is the same at every step
        shape = value.shape[len(steps) :]
        if place == 0:
            if len(shape) > 2 or (shape and shape[-1] != size):
                raise ValueError(f"{name} has shape {shape} for {size} coordinates")
            count = shape[0] if len(shape) == 2 else 1
            rows = np.empty((*stack, count, size + len(all_fields) - 1))
            rows[..., :size] = value.reshape(*steps, count, size if shape else 1)
        elif (values := math.prod(shape)) in (1, count):
            rows[..., size + place - 1] = value.reshape(*steps, values)
        else:
            raise ValueError(f"{name} has {values} values for {count} rows")
    return rows


def _checked(name: str, given: ArrayLike) -> np.ndarray:
    may_be_infinite = name.endswith((".low", ".high"))
    value = (checks.numbers if may_be_infinite else checks.finite)(name, given)
    if may_be_infinite and np.isnan(value).any():
        raise ValueError(f"{name} must not be NaN")
    if name.endswith((".weight", ".charges")) and (value < 0).any():
        raise ValueError(f"{name} must not be negative, got {value.min()}")
    return value
