"""A guard on one of our environments."""

from typing import Any

from aos_gym._core.oracles.oracle import Oracle
from aos_gym._core.problems.problem import AnyProblem
from aos_gym._core.solvers.choice import SolverChoice
from aos_gym._core.task import Task
from aos_gym._guards.engine import Rule
from aos_gym._guards.guard import Guard


class TaskGuard(Guard):
    """Its oracle is the task's own, which in a batch answers in arrays."""

    def __init__(self, task: Task, rule: Rule, **choices: Any) -> None:
        self._task = task
        super().__init__(task.problem, rule, **choices)

    def _oracle(self, problem: AnyProblem, solver: SolverChoice) -> Oracle:
        return self._task.oracle(solver)
