"""From a program's solution to actions that the domain can represent and the cost allows."""

import numpy as np

from aos_gym._core.problems.domain import Domain, Point
from aos_gym._core.problems.step_cost import StepCost

MIXTURES = 32  # how many ways to round some coordinates up and the others down are tried
KEPT = 24  # the most roundings of one point that are returned


def neighbours(domain: Domain, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each coordinate, the nearest values that the domain has below and above it."""
    codec = domain.codec
    nearest = codec.nearest(points)
    real = _real_type(domain)
    side = np.where(nearest < points, np.inf, -np.inf)
    beyond = np.nextafter(nearest.astype(real), side.astype(real))
    beyond = np.where(codec.whole, nearest + np.sign(points - nearest), beyond)
    other = codec.nearest(np.where(nearest == points, nearest, beyond))
    return np.minimum(nearest, other), np.maximum(nearest, other)


def _real_type(domain: Domain) -> np.dtype:
    return np.dtype(float) if domain.integer else domain.dtype


def rounding_error(domain: Domain, point: Point) -> np.ndarray:
    """How far the solver's tolerance and the domain's precision together may move a coordinate."""
    return 1e-6 + np.finfo(_real_type(domain)).eps * np.abs(point)


def roundings(f: StepCost, point: Point) -> np.ndarray:
    """The cheapest few points of the domain around this one, a row each."""
    assert f.terms is not None
    codec = f.problem.domain.codec
    below, above = neighbours(f.problem.domain, point)
    rises = np.random.default_rng(0).random((MIXTURES, len(point))) < 0.5
    points = np.vstack([codec.nearest(point), below, above, np.where(rises, above, below)])
    points = np.unique(points, axis=0)
    if not np.isfinite(f.terms(points)).any():
        points = np.unique(codec.nearest(_onto_limits(f.terms.constraints, points)), axis=0)
    away = np.abs(points - point).sum(axis=1)
    return points[np.lexsort((away, f.terms(points)))[:KEPT]]


def _onto_limits(constraints: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The points, and each of them with one coordinate moved to meet a constraint that it breaks.

    An equality often holds in float32 only if a small coordinate makes up for the others' rounding.
    """
    moved = [points]
    for *row, low, high in constraints:
        levels = points @ row
        missing = np.clip(levels, low, high) - levels
        for i in np.flatnonzero(row):
            shifted = points[missing != 0]
            shifted[:, i] += missing[missing != 0] / row[i]
            moved.append(shifted)
    return np.vstack(moved)
