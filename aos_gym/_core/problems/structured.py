"""Hitting costs with enough structure for CP-SAT."""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from aos_gym._core.problems.problem import Signal
from aos_gym._core.support import checks

Value = ArrayLike | Callable[[Signal], ArrayLike]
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
    """One step's cost in normal form. Its value and its CP-SAT model both come from here."""

    linear: np.ndarray
    constant: float
    hinges: np.ndarray  # rows of (coefficients..., offset)
    # The hinges' weights, kept apart since folding them in would spoil a hinge's exact zero.
    weights: np.ndarray
    charges: np.ndarray
    constraints: np.ndarray  # rows of (coefficients..., low, high)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """The cost of one point, or of each row of points."""
        hinges = np.maximum(points @ self.hinges[:, :-1].T + self.hinges[:, -1], 0) @ self.weights
        cost = points @ self.linear + self.constant + hinges + (points != 0) @ self.charges
        # Terms that cancel exactly on paper can sum to just below zero.
        size = np.abs(points) @ np.abs(self.linear) + abs(self.constant)
        cost = np.where((cost < 0) & (cost >= -TOLERANCE * size), 0.0, cost)
        if not len(self.constraints):
            return cost
        rows, (low, high) = self.constraints[:, :-2], self.constraints[:, -2:].T
        level, slack = points @ rows.T, TOLERANCE * (np.abs(points) @ np.abs(rows.T))
        allowed = ((level >= low - slack) & (level <= high + slack)).all(axis=-1)
        return np.where(allowed, cost, np.inf)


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


def normal_form(cost: StructuredCost, observation: Signal, size: int) -> Terms:
    """The cost at one observation, for actions of `size` coordinates."""
    linear, constant, charges = np.zeros(size), 0.0, np.zeros(size)
    hinges, constraints = [np.empty((0, size + 2))], [np.empty((0, size + 2))]
    for term in cost.terms:
        rows = _rows(term, observation, size)
        if isinstance(term, Linear):
            linear, constant = linear + rows[:, :-1].sum(axis=0), constant + rows[:, -1].sum()
        elif isinstance(term, FixedCharge):
            charges = charges + rows.sum(axis=0)
        elif isinstance(term, Constraint):
            constraints.append(rows)
        else:
            hinges.append(rows)
            if isinstance(term, Absolute):  # a hinge to either side
                hinges.append(np.column_stack([-rows[:, :-1], rows[:, -1]]))
    weighted = np.vstack(hinges)
    return Terms(
        linear=linear,
        constant=float(constant),
        hinges=weighted[:, :-1],
        weights=weighted[:, -1],
        charges=charges,
        constraints=np.vstack(constraints),
    )


def _rows(term: Term, observation: Signal, size: int) -> np.ndarray:
    """A term's numbers as rows: a value for each coordinate, then its other fields."""
    columns: list[np.ndarray] = []
    for field in fields(term):
        name, given = f"{type(term).__name__}.{field.name}", getattr(term, field.name)
        given = given(observation) if callable(given) else given
        may_be_infinite = field.name in ("low", "high")
        value = (checks.numbers if may_be_infinite else checks.finite)(name, given)
        if np.isnan(value).any():
            raise ValueError(f"{name} must not be NaN")
        if field.name in ("weight", "charges") and (value < 0).any():
            raise ValueError(f"{name} must not be negative, got {value.min()}")
        if not columns:
            if value.ndim > 2 or (value.ndim and value.shape[-1] != size):
                raise ValueError(f"{name} has shape {value.shape} for {size} coordinates")
            columns.append(np.atleast_2d(value) + np.zeros(size))
        elif value.size in (1, len(columns[0])):
            columns.append(value.ravel() + np.zeros(len(columns[0])))
        else:
            raise ValueError(f"{name} has {value.size} values for {len(columns[0])} rows")
    return np.column_stack(columns)
