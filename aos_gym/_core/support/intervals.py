"""Whether a difference is more than chance."""

import math

import numpy as np

FEWEST_PIECES = 8


def student(freedom: float, level: float = 0.95) -> float:
    """The quantile of Student's t: an interval's half-width, in standard errors."""
    from scipy.special import stdtrit

    return float(stdtrit(max(freedom, 1), (1 + level) / 2))


def student_interval(leads: np.ndarray, level: float = 0.95) -> tuple[float, float]:
    """Student's t confidence interval for the mean of at least two independent draws."""
    reach = student(len(leads) - 1, level) * leads.std(ddof=1) / np.sqrt(len(leads))
    return float(leads.mean() - reach), float(leads.mean() + reach)


def is_shown(leads: np.ndarray) -> bool:
    """Whether the mean of leads[episode, step] is above 0, by a one-sided t-test at 5%.

    If there are fewer than four episodes, each is cut into parts, which then count as the draws.
    """
    cuts = 1 if len(leads) > 3 else min(math.ceil(FEWEST_PIECES / len(leads)), leads.shape[1])
    pieces = np.array([part.mean() for row in leads for part in np.array_split(row, cuts)])
    return len(pieces) > 1 and student_interval(pieces, level=0.9)[0] > 0
