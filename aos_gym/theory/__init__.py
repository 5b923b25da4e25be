"""The programs and bounds of the paper, and those that this package adds.

docs/guarantees.md states the conditions of each.
"""

from aos_gym.theory._bounds import (
    WORK_FUNCTION_RATIO,
    aobd_consistency,
    aobd_robustness,
    budget_bound,
    consistency,
    diameter_bound,
    filter_ratio,
    frugal_factor,
    minimizer_ratio,
    robustness,
    upper_closed_form,
)
from aos_gym.theory._programs import is_feasible, lower_lp, smallest_delta, upper_lp

__all__ = [
    "WORK_FUNCTION_RATIO",
    "aobd_consistency",
    "aobd_robustness",
    "budget_bound",
    "consistency",
    "diameter_bound",
    "filter_ratio",
    "frugal_factor",
    "is_feasible",
    "lower_lp",
    "minimizer_ratio",
    "robustness",
    "smallest_delta",
    "upper_closed_form",
    "upper_lp",
]
