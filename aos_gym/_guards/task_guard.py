"""A guard on one of our environments."""

from typing import Any

from aos_gym._core.oracles.oracle import Oracle
from aos_gym._core.problems.problem import AnyProblem
from aos_gym._core.solvers.choice import SolverChoice
from aos_gym._core.task import Task
from aos_gym._guards.checked_rule import extended
from aos_gym._guards.guard import Guard
from aos_gym.rules.base import Rule


def require_fit(task: Task, rule: Rule) -> None:
    """Refuse a rule whose bounds do not cover the prices of the task's episodes."""
    if not extended(rule).allows_earning:
        task.require_no_earning(type(rule).__name__)


def default_fallback(task: Task | None, rule: Rule) -> str:
    return task.own_fallback if task and extended(rule).prefers_own_fallback else "minimizer"


class TaskGuard(Guard):
    """It asks the task's own oracle, which in a batch of `copies` answers in arrays."""

    def __init__(self, task: Task, rule: Rule, copies: int | None, **choices: Any) -> None:
        require_fit(task, rule)
        self._task, self._copies = task, copies
        super().__init__(task.problem, rule, **choices)

    def _oracle(self, problem: AnyProblem, solver: SolverChoice) -> Oracle:
        return self._task.oracle(solver)
