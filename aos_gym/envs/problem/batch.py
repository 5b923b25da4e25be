"""Many copies of a `ProblemEnv` at once. A point is an array with a row for each copy."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aos_gym._core.oracles.oracle import Facts, Fallback, MetricOracle, Observation
from aos_gym._core.oracles.trajectory import Found, Trajectory
from aos_gym._core.problems.domain import Action, Point
from aos_gym._core.problems.problem import Problem
from aos_gym._core.problems.stacked import StackedCosts
from aos_gym._core.problems.step_cost import StepCost
from aos_gym._core.solvers.choice import SolverChoice
from aos_gym._core.solvers.objective import ALL_FORBIDDEN, TIE
from aos_gym._core.support.arithmetic import Arrays, Flag, T
from aos_gym._core.support.memo import Memo
from aos_gym.envs.problem.oracle import MOST_ANSWERS, MOST_NUMBERS, ProblemOracle, lists_its_filters
from aos_gym.envs.problem.series import SignalSeries


class Revealed(NamedTuple):
    """Each copy's hitting cost, and the place of its signal in the series."""

    costs: StackedCosts
    places: list[int]


class BatchPrices(Arrays):
    def __init__(self, problem: Problem, series: SignalSeries, copies: int) -> None:
        self.problem, self.series, self._codec = problem, series, problem.domain.codec
        self.start = np.tile(self._codec.encode(problem.initial_action), (copies, 1))
        self._latest: Revealed | None = None

    def encode(self, action: Action, name: str = "action") -> np.ndarray:
        domain, actions = self.problem.domain, np.asarray(action)
        if actions.shape != (shape := (len(self.start), *domain.shape)):
            raise ValueError(f"{name} must have shape {shape}, got shape {actions.shape}")
        if actions.dtype.kind in "biuf":
            points = actions.reshape(self.start.shape).astype(np.float64)
            if np.isfinite(points).all() and (self._codec.nearest(points) == points).all():
                return points
        return np.array([self._codec.encode(row, f"{name} {i}") for i, row in enumerate(actions)])

    def decode(self, points: np.ndarray) -> np.ndarray:
        return self._codec.decode_rows(points)

    def differ(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return (a != b).any(axis=1)

    def reveal(self, signal: np.ndarray) -> Revealed:
        """The environment and its guard ask in turn, and get the same object."""
        places = signal.tolist()
        if self._latest is None or self._latest.places != places:
            costs = StackedCosts(self.problem, self.series.signals(signal))
            self._latest = Revealed(costs, places)
        return self._latest

    def hitting(self, f: Revealed, points: np.ndarray) -> np.ndarray:
        return f.costs.at(points)

    def distance(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return self.problem.switching_cost.pairwise(a, b)


class BatchOracle(Arrays, MetricOracle[np.ndarray, Revealed]):
    """Gives each copy the single oracle's answer, and remembers those that will be needed again."""

    def __init__(self, prices: BatchPrices, solver: SolverChoice) -> None:
        self.problem, self.start, self._prices = prices.problem, prices.start, prices
        self._single = ProblemOracle(self.problem, solver)
        self._lists_filters = lists_its_filters(self.problem, solver)
        self._minimizers = Memo(self._minimizer_at, MOST_ANSWERS)
        self._alphas = Memo(self._alpha_at, MOST_ANSWERS)
        tables = int(MOST_NUMBERS // min(self.problem.domain.size, MOST_NUMBERS))
        self._tables = Memo(self._table_at, tables)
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

    def _cost_at(self, place: int) -> StepCost:
        [signal] = self._prices.series.signals(np.array([place]))
        return self._single.reveal(signal)

    def alpha(self, f: Revealed) -> np.ndarray:
        return np.array([self._alphas[place] for place in f.places])

    def _alpha_at(self, place: int) -> float:
        return self._single.alpha(self._cost_at(place))

    def minimizer(self, f: Revealed, previous: np.ndarray, spare: np.ndarray) -> Found[np.ndarray]:
        # The spare action matters only where the previous one has become forbidden.
        spare = self.where(self.hitting(f, previous) < np.inf, previous, spare)
        questions = zip(f.places, map(bytes, previous), map(bytes, spare), strict=True)
        return _stacked([self._minimizers[question] for question in questions])

    def _minimizer_at(self, question: tuple[int, bytes, bytes]) -> Found[Point]:
        place, previous, spare = question
        f = self._cost_at(place)
        return self._single.minimizer(f, np.frombuffer(previous), np.frombuffer(spare))

    def filter(
        self, f: Revealed, anchor: np.ndarray, proposal: np.ndarray, spare: np.ndarray
    ) -> Found[np.ndarray]:
        if not self._lists_filters:
            return _stacked(list(map(self._single.filter, f.costs.each, anchor, proposal, spare)))
        codec = self.problem.domain.codec
        known = np.array([codec.indices(points) for points in (proposal, anchor, spare)])
        return Found(codec.points[list(map(self._best_row, f.places, known.T.tolist()))])

    def _best_row(self, place: int, known: list[int]) -> int:
        """One copy's filter, on rows of the listed actions. The first known row wins a tie."""
        proposal, anchor, _ = known
        values = self._tables[place] + (self._distances[anchor] + self._distances[proposal])
        best = proposal
        for row in (*known, int(values.argmin())):
            if values[row] < values[best] * (1 - TIE):
                best = row
        if values[best] == np.inf:
            raise ValueError(ALL_FORBIDDEN)
        return best

    def _table_at(self, place: int) -> np.ndarray:
        return self._cost_at(place).table()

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
