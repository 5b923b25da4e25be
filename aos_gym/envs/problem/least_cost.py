"""The least hitting cost at each signal, which a learner's reward is measured from."""

from functools import cached_property

import numpy as np

from aos_gym._core.problems.domain import Domain, Point
from aos_gym._core.problems.metrics import L1
from aos_gym._core.problems.problem import Problem
from aos_gym._core.problems.step_cost import StepCost
from aos_gym._core.problems.structured import StructuredCost
from aos_gym._core.support.memo import Memo
from aos_gym.envs.problem.minimizers import MOST_ANSWERS
from aos_gym.envs.problem.oracle import LISTED, ProblemOracle
from aos_gym.envs.problem.shown import Reader


class LeastCosts:
    """Each method takes a signal as a row of float64."""

    def __init__(self, reader: Reader) -> None:
        self._reader, self._problem = reader, reader.problem
        self._minimizers = Memo(self._minimizer, MOST_ANSWERS)
        self._estimates = Memo(self._estimate, MOST_ANSWERS)

    def minimizer(self, signal: np.ndarray) -> Point:
        return self._minimizers[signal.tobytes()]

    def estimate(self, signal: np.ndarray) -> tuple[Point, float]:
        """A point near the minimizer, and its cost.

        No action changes this amount, so an estimate teaches the same. Among many whole numbers,
        the best real ones are found far sooner.
        """
        return self._estimates[signal.tobytes()]

    def _minimizer(self, signal: bytes) -> Point:
        return self._solved(self._oracle, signal)[0]

    def _estimate(self, signal: bytes) -> tuple[Point, float]:
        return self._solved(self._relaxed_oracle, signal)

    def _solved(self, oracle: ProblemOracle, signal: bytes) -> tuple[Point, float]:
        [revealed] = self._reader.as_signals(np.frombuffer(signal))
        f, domain = StepCost(oracle.problem, revealed), oracle.problem.domain
        if domain.size <= LISTED and f.terms is not None:
            best = domain.codec.points[f.table().argmin()]
        else:
            best = oracle.minimizer(f, oracle.start, oracle.start).point
        return best, f(best)

    @cached_property
    def _oracle(self) -> ProblemOracle:
        return ProblemOracle(self._problem, "auto")

    @cached_property
    def _relaxed_oracle(self) -> ProblemOracle:
        problem, domain = self._problem, self._problem.domain
        if domain.size <= LISTED or not isinstance(problem.hitting_cost, StructuredCost):
            return self._oracle
        relaxed = Problem(Domain(domain.low, domain.high), problem.hitting_cost, L1())
        return ProblemOracle(relaxed, "auto")
