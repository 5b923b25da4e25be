"""The episodes of a `ProblemEnv`, stated once for a single environment and for a batch."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from aos_gym._core.oracles.oracle import Oracle
from aos_gym._core.oracles.work_function import why_no_work_function
from aos_gym._core.problems.prices import GeneralPrices
from aos_gym._core.problems.problem import Problem, Signal, switching_everything
from aos_gym._core.problems.spaces import space_of
from aos_gym._core.solvers.choice import SolverChoice
from aos_gym._core.solvers.optimum import Optimum, hindsight_optimum
from aos_gym._core.task import Captions, MetricTask
from aos_gym.data.datasets.cutting import split_of
from aos_gym.envs.problem.batch_oracle import BatchOracle
from aos_gym.envs.problem.batch_prices import BatchPrices
from aos_gym.envs.problem.oracle import ProblemOracle
from aos_gym.envs.problem.series import LARGEST, SignalSeries, checked_signals
from aos_gym.envs.sites.forecasts import ForecastErrors, Range

if TYPE_CHECKING:
    from matplotlib.figure import FigureBase

BLOCK = 2**16  # values of observations that are worked out at once
MOST_LINES = 8  # that a drawing's legend names


@dataclass(frozen=True, eq=False)
class Settings:
    """The arguments of `ProblemEnv`, which documents them."""

    problem: Problem
    signals: ArrayLike
    episode_steps: int | None = None
    lookahead: int = 12
    season: int = 1
    split: str = "train"
    forecast: str | ArrayLike = "persistence"
    forecast_noise: Range = 0.0
    forecast_bias: Range = 0.0
    gaps: bool = False  # whether NaN marks missing signals, as in a file that was read
    starts: np.ndarray | None = None  # the places of given episodes, which are then in every split
    action_space: spaces.Space | None = None  # by default the usual one for the domain


class ProblemTask(MetricTask[np.ndarray, Any]):
    """A point is a flat array, and in a batch of `copies` a row for each."""

    shows_the_past = True

    def __init__(self, settings: Settings, copies: int | None = None) -> None:
        if not isinstance(problem := settings.problem, Problem):
            raise TypeError(f"problem must be an aos_gym.Problem, got {problem!r:.200}")
        self.settings, self.copies = settings, copies
        self.series = series = self._series()
        self.starts = split_of(series.starts, settings.split)  # the place of each episode
        self.held_out, self.forecast = len(series.starts) > 1, series.forecast
        if (series.forecast, series.season) == ("seasonal", 1):
            self.forecast = "present"
        if settings.starts is not None:
            self.starts, self.held_out = settings.starts, False
        self._errors = ForecastErrors(settings.forecast_noise, settings.forecast_bias)
        prices = BatchPrices(problem, series, copies) if copies else GeneralPrices(problem)
        super().__init__(problem, prices, len(self.starts), series.steps)
        self.action_space = (
            space_of(problem.domain) if settings.action_space is None else settings.action_space
        )
        self.observation_space = self._observations()
        self.own_fallback, self.labels = self._best_fallback(), self._captions()

    def _series(self) -> SignalSeries:
        given = self.settings
        values = checked_signals("signals", given.signals, given.gaps)
        forecasts = given.lookahead, given.season, given.forecast
        return SignalSeries(
            values, given.episode_steps, *forecasts, self.shows_the_past, given.starts
        )

    def _observations(self) -> spaces.Box:
        """The bounds do not depend on the signals, so that an agent fits every split."""
        domain, far = self.problem.domain, np.full(self.series.shown_width, LARGEST)
        ends = np.clip([np.r_[-far, domain.low], np.r_[far, domain.high]], -LARGEST, LARGEST)
        low, high = ends.astype(np.float32)
        return spaces.Box(low, high)

    def _captions(self) -> Captions:
        level = "action" if len(self.problem.domain.low) == 1 else "action, stacked"
        return Captions("signal", level, one_scale=False)

    def _best_fallback(self) -> str:
        return "minimizer" if why_no_work_function(self.problem) else "work_function"

    def prepare(self, episodes: Sequence[int], rngs: Sequence[np.random.Generator]) -> None:
        self._chosen = self.starts[list(episodes)]
        self._signals = [] if self.copies else self.signals(episodes[0])
        self._drawn_errors, self._block, self._first = None, np.empty(0), 0
        if self._errors:
            shape = self.steps + 1, self.series.lookahead * self.series.width
            self._drawn_errors = np.stack([self._errors.draw(rng, shape) for rng in rngs], axis=1)

    def signals(self, episode: int) -> list[Signal]:
        return self.series.signals(self.starts[episode] + np.arange(self.steps))

    @property
    def signal(self) -> Signal:
        """In a batch, the place of each copy's signal in the whole series."""
        return self._chosen + self.t if self.copies else self._signals[self.t]

    def observe(self, previous: np.ndarray) -> np.ndarray:
        if not 0 <= (row := self.t - self._first) < len(self._block):
            self._first, row, self._block = self.t, 0, self._shown_from(self.t)
        return np.concatenate([self._block[row], previous], axis=-1, dtype=np.float32)

    def _shown_from(self, first: int) -> np.ndarray:
        """What many steps show before the previous action, as [step, copy, value]."""
        series, copies = self.series, len(self._chosen)
        count = max(BLOCK // (copies * self.observation_space.shape[0]), 1)
        steps = np.arange(first, min(first + count, self.steps + 1))
        shown = series.shown(self._chosen, steps).reshape(len(steps), copies, series.shown_width)
        if self._drawn_errors is not None:
            forecasts = slice(series.width, series.width * (1 + series.lookahead))
            shown[..., forecasts] += self._drawn_errors[steps]
        return shown if self.copies else shown[:, 0]

    def oracle(self, solver: SolverChoice) -> Oracle:
        if isinstance(self.prices, BatchPrices):
            return BatchOracle(self.prices, solver, self._allowance())
        return ProblemOracle(self.problem, solver, self._allowance())

    def _allowance(self) -> float | None:
        """The budget guard's default."""
        return switching_everything(self.problem)

    def optimum(self, episode: int) -> Optimum:
        return hindsight_optimum(self.problem, self.signals(episode))

    def demand(self, episode: int) -> np.ndarray:
        return self.series.values[self.starts[episode] + np.arange(self.steps)]

    def level(self, actions: np.ndarray) -> np.ndarray:
        """The coordinates, stacked on one another."""
        return actions.reshape(len(actions), -1).cumsum(axis=1)

    def draw(self, figure: "FigureBase", episode: int, actions: np.ndarray) -> None:
        """The signals, above a line for each coordinate of the action."""
        above, below = figure.subplots(2, sharex=True)
        above.plot(self.demand(episode), linewidth=1)
        above.set(ylabel="signal")
        coordinates = len(self.problem.domain.low)
        for i, values in enumerate(actions.reshape(len(actions), coordinates).T):
            below.step(range(len(values)), values, where="mid", label=f"x[{i}]")
        below.set(xlabel="step", ylabel="action")
        if 1 < coordinates <= MOST_LINES:
            below.legend(loc="upper right", ncols=coordinates)
