"""What a step costs. An environment and its guard use the same prices, so their totals agree."""

from typing import Protocol, TypeVar

from aos_gym._core.problems.domain import Action, Point
from aos_gym._core.problems.problem import Problem, Signal
from aos_gym._core.problems.step_cost import StepCost
from aos_gym._core.support.arithmetic import Amount, Arithmetic, Flag, Scalars

# Each kind of problem chooses how to hold these, and nobody else looks inside them.
P = TypeVar("P")  # a point: an array, a fleet's bit mask, or a batch of those
S = TypeVar("S")  # a state: what an action leaves. On a smoothed problem, that is the action
F = TypeVar("F")  # a step's hitting cost: a function of points, or just the net load


class Actions(Arithmetic, Protocol[P]):
    """How a kind of problem holds its actions."""

    start: P

    def encode(self, action: Action, name: str = "action") -> P:
        """Check an action and turn it into a point."""

    def decode(self, point: P, /) -> Action:
        """Turn a point into an action."""

    def differ(self, a: P, b: P, /) -> Flag:
        """Whether two points are different actions."""


class Prices(Actions[P], Protocol[P, F]):
    """The prices of a smoothed problem, where only this action and the last affect the cost."""

    def reveal(self, signal: Signal, /) -> F:
        """Check a signal, and turn it into the step's hitting cost."""

    def hitting(self, f: F, point: P, /) -> Amount:
        """f(point)."""

    def distance(self, a: P, b: P, /) -> Amount:
        """The switching cost."""


class GeneralPrices(Scalars):
    """The prices of any problem, straight from its declaration."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._codec = problem, problem.domain.codec
        self.start = self.encode(problem.initial_action)

    def encode(self, action: Action, name: str = "action") -> Point:
        return self._codec.encode(action, name)

    def decode(self, point: Point) -> Action:
        return self._codec.decode(point)

    def reveal(self, signal: Signal) -> StepCost:
        return StepCost(self.problem, signal)

    def hitting(self, f: StepCost, point: Point) -> float:
        return f(point)

    def distance(self, a: Point, b: Point) -> float:
        return self.problem.switching_cost.distance(a, b)

    def differ(self, a: Point, b: Point) -> bool:
        return a is not b and a.tolist() != b.tolist()
