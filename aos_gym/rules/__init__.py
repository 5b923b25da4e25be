"""The switching rules, each in a file of its own, and the base class for writing another.

Read `base.py` first, and then the paper's algorithm in `aos.py`.
"""

from aos_gym.rules.aobd import AOBD
from aos_gym.rules.aos import AOS
from aos_gym.rules.base import Formula, Rule, RuleError, Step, where
from aos_gym.rules.budget import Budget
from aos_gym.rules.doubling import Doubling
from aos_gym.rules.run import Run
from aos_gym.rules.weights import Weights

__all__ = [
    "AOBD",
    "AOS",
    "Budget",
    "Doubling",
    "Formula",
    "Rule",
    "RuleError",
    "Run",
    "Step",
    "Weights",
    "where",
]
