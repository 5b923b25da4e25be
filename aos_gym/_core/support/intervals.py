"""Whether a difference is more than chance."""

import math

import numpy as np

FEWEST_PIECES = 8


def student(freedom: float, level: float = 0.95) -> float:
    """The standard errors that an interval reaches to each side."""
    from scipy.special import stdtrit

    return float(stdtrit(max(freedom, 1), (1 + level) / 2))


def student_interval(leads: np.ndarray, level: float = 0.95) -> tuple[float, float]:
    """Of the mean of at least two independent draws."""
    reach = student(len(leads) - 1, level) * leads.std(ddof=1) / np.sqrt(len(leads))
    return float(leads.mean() - reach), float(leads.mean() + reach)


def is_shown(leads: np.ndarray) -> bool:
    """Whether leads[episode, step] show a lead, as chance would one time in twenty.

    Fewer than four episodes are cut into parts.
    """
    cuts = 1 if len(leads) > 3 else min(math.ceil(FEWEST_PIECES / len(leads)), leads.shape[1])
    pieces = np.array([part.mean() for row in leads for part in np.array_split(row, cuts)])
    return len(pieces) > 1 and student_interval(pieces, level=0.9)[0] > 0
