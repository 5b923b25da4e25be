"""The oracle for many copies of a `ProblemEnv` at once."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Generic

import numpy as np

from aos_gym._core.oracles.oracle import Facts, Fallback, MetricOracle, Observation
from aos_gym._core.oracles.trajectory import Found, Trajectory
from aos_gym._core.problems.domain import Action, Point
from aos_gym._core.problems.step_cost import StepCost
from aos_gym._core.solvers.choice import SolverChoice
from aos_gym._core.solvers.objective import TIE
from aos_gym._core.support.arithmetic import Arrays, Flag, T
from aos_gym._core.support.memo import Memo
from aos_gym.envs.problem.batch_prices import BatchPrices, Revealed
from aos_gym.envs.problem.minimizers import MOST_ANSWERS
from aos_gym.envs.problem.oracle import (
    MOST_NUMBERS,
    ProblemOracle,
    has_small_filters,
    lists_its_filters,
)
from aos_gym.envs.problem.small_filters import solve_small_filters


class _Answers(Generic[T]):
    """A cache that empties when it is full, and is pickled empty."""

    def __init__(self, size: int) -> None:
        self._size, self._known = size, dict[Hashable, T]()

    def get_each(self, questions: Iterable[Hashable], work_out: Callable[[int], T]) -> list[T]:
        """`work_out` is given the number of each question that is new."""
        if len(self._known) >= self._size:
            self._known.clear()
        answers = []
        for number, question in enumerate(questions):
            if question not in self._known:
                self._known[question] = work_out(number)
            answers.append(self._known[question])
        return answers

    def __reduce__(self) -> tuple[type, tuple[int]]:
        return _Answers, (self._size,)


class BatchOracle(Arrays, MetricOracle[np.ndarray, Revealed]):
    """Gives each copy the single oracle's answer, and remembers those that will be needed again."""

    def __init__(self, prices: BatchPrices, solver: SolverChoice, allowance: float | None) -> None:
        self.problem, self.start, self._prices = prices.problem, prices.start, prices
        self._single = ProblemOracle(self.problem, solver, allowance)
        self._lists_filters = lists_its_filters(self.problem, solver)
        self._has_small_filters = has_small_filters(self.problem, solver)
        self._minimizers = _Answers[Found[Point]](MOST_ANSWERS)
        self._alphas = _Answers[float](MOST_ANSWERS)
        tables = int(MOST_NUMBERS // min(self.problem.domain.size, MOST_NUMBERS))
        self._tables = _Answers[np.ndarray](tables)
        self._distances = Memo(self._distances_from, tables)

    def encode(self, action: Action, name: str = "action") -> np.ndarray:
        return self._prices.encode(action, name)

    def decode(self, points: np.ndarray) -> np.ndarray:
        return self._prices.decode(points)

    def differ(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return self._prices.differ(a, b)

    def reveal(self, signal: np.ndarray) -> Revealed:
        return self._prices.reveal(signal)

    def hitting(self, f: Revealed, points: np.ndarray) -> np.ndarray:
        return self._prices.hitting(f, points)

    def distance(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return self._prices.distance(a, b)

    @property
    def usual_allowance(self) -> float | None:
        return self._single.usual_allowance

    def facts(self) -> Facts:
        return self._single.facts()

    def identity(self) -> dict[str, object]:
        return self._single.identity()

    def own_fallbacks(self) -> dict[str, Fallback[np.ndarray, Revealed, np.ndarray]]:
        fallbacks = self._single.own_fallbacks().items()
        return {name: _ForEachCopy(own, len(self.start)) for name, own in fallbacks}

    @staticmethod
    def where(test: Flag, a: T, b: T, /) -> T:
        """For amounts, and for points, which have one more axis."""
        of_points = np.ndim(a) == 2  # type: ignore[arg-type]
        return Arrays.where(np.asarray(test)[..., None] if of_points else test, a, b)

    def either(
        self,
        test: Flag,
        a: Trajectory[np.ndarray, np.ndarray],
        b: Trajectory[np.ndarray, np.ndarray],
    ) -> Trajectory[np.ndarray, np.ndarray]:
        points = self.where(test, a.point, b.point)
        return Trajectory(points, state=points)

    def alpha(self, f: Revealed) -> np.ndarray:
        def measure(copy: int) -> float:
            return self._single.alpha(f.costs.one(copy))

        return np.array(self._alphas.get_each(f.places, measure))

    def minimizer(self, f: Revealed, previous: np.ndarray, spare: np.ndarray) -> Found[np.ndarray]:
        # The spare action matters only where the previous one has become forbidden.
        spare = self.where(self.hitting(f, previous) < np.inf, previous, spare)

        def find(copy: int) -> Found[Point]:
            return self._single.minimizer(f.costs.one(copy), previous[copy], spare[copy])

        questions = zip(f.places, map(bytes, previous), map(bytes, spare), strict=True)
        return _stacked(self._minimizers.get_each(questions, find))

    def filter(
        self, f: Revealed, anchor: np.ndarray, proposal: np.ndarray, spare: np.ndarray
    ) -> Found[np.ndarray]:
        copies = len(proposal)
        best, least = proposal.copy(), np.full(copies, np.nan)
        if self._has_small_filters and f.costs.terms is not None:
            best, least = solve_small_filters(self.problem, f.costs.terms, anchor, proposal)
        if self._lists_filters:
            for copy in np.flatnonzero(np.isnan(least)).tolist():
                best[copy], least[copy] = self._enumerated(f, copy, anchor[copy], proposal[copy])

        points = self._unless_a_tie(f, anchor, proposal, spare, best, least)
        errors, failures = np.zeros(copies), np.zeros(copies, bool)
        unsolved = np.flatnonzero(~np.isfinite(least)).tolist()
        for i in unsolved:
            found = self._single.filter(f.costs.one(i), anchor[i], proposal[i], spare[i])
            points[i], errors[i], failures[i] = found.point, found.error, found.failed
        return Found(points, errors, failures)

    def _unless_a_tie(
        self,
        f: Revealed,
        anchor: np.ndarray,
        proposal: np.ndarray,
        spare: np.ndarray,
        best: np.ndarray,
        least: np.ndarray,
    ) -> np.ndarray:
        """As in `solve`, the proposal wins a tie with the best action, and then the other two."""

        def value(points: np.ndarray) -> np.ndarray:
            moves = self.distance(points, anchor) + self.distance(points, proposal)
            return self.hitting(f, points) + moves

        chosen, lowest = proposal, value(proposal)
        for points, values in ((anchor, value(anchor)), (spare, value(spare)), (best, least)):
            is_better = values < lowest * (1 - TIE)
            chosen = self.where(is_better, points, chosen)
            lowest = np.where(is_better, values, lowest)
        return chosen

    def _enumerated(
        self, f: Revealed, copy: int, anchor: Point, proposal: Point
    ) -> tuple[Point, float]:
        """One copy's best action among all, and its value."""
        codec = self.problem.domain.codec
        [costs] = self._tables.get_each([f.places[copy]], lambda _: f.costs.one(copy).table())
        moves = self._distances[codec.index(anchor)] + self._distances[codec.index(proposal)]
        best = (values := costs + moves).argmin()
        return codec.points[best], values[best]

    def _distances_from(self, row: int) -> np.ndarray:
        points = self.problem.domain.codec.points
        return self.problem.switching_cost.between(points, points[row])


class _ForEachCopy:
    """A fallback of the single oracle, run once for each copy."""

    def __init__(self, fallback: Fallback[Point, StepCost, Point], copies: int) -> None:
        self._fallback, self._copies = fallback, copies

    @property
    def first_memory(self) -> np.ndarray | None:
        memory = self._fallback.first_memory
        return None if memory is None else np.stack([memory] * self._copies)

    def step(
        self,
        f: Revealed,
        own: Trajectory[np.ndarray, np.ndarray],
        memory: np.ndarray | None,
        spare: np.ndarray,
        seen: Observation,
    ) -> Found[np.ndarray]:
        def step_of(copy: int) -> Found[Point]:
            alone = Trajectory(own.point[copy], own.state[copy])
            remembered = None if memory is None else memory[copy]
            return self._fallback.step(f.costs.each[copy], alone, remembered, spare[copy], None)

        return _stacked([step_of(copy) for copy in range(self._copies)])


def _stacked(answers: Sequence[Found[Point]]) -> Found[np.ndarray]:
    has_memory = answers[0].memory is not None
    return Found(
        point=np.array([each.point for each in answers]),
        error=np.array([each.error for each in answers]),
        failed=np.array([each.failed for each in answers]),
        memory=np.array([each.memory for each in answers]) if has_memory else None,
    )
