"""The search itself. It treats a policy and its guard as a black box.

It looks for the signals and forecasts, near those of the test episodes, with the largest total cost
over total optimum. With ρ the best such ratio so far, a step's *gain* is its cost less ρ times the
optimum's cost in that step, so any input with a positive total gain raises the ratio. Each round
tries changes in all blocks of time at once, and merges each block's best.
"""

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from aos_gym._experiments.play import Trace, episode_seeds, play
from aos_gym._experiments.scenario import Scenario
from aos_gym._guards.bounds import BROKEN, BrokenBoundWarning
from aos_gym._guards.certificate import Certificate
from aos_gym.envs._searchable import Best, Inputs, Searchable
from aos_gym.evaluation.cells import Cell, playing
from aos_gym.evaluation.worst.candidates import (
    CANDIDATES,
    FULL,
    blocks_of,
    candidates_from,
    merged,
)
from aos_gym.evaluation.worst.inputs import OnInputs, searchable
from aos_gym.rules.catalog import is_built_in

BATCH_OF_CANDIDATES = 3  # a batch of all candidates takes about so many times the episodes' time


def _seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


class State(NamedTuple):
    """All that a search needs in order to go on. The arrays have a row for each episode."""

    rounds: int
    merger: np.ndarray  # the shifts that the next round starts from
    kept: np.ndarray  # the worst shifts so far
    costs: np.ndarray  # their totals
    optima: np.ndarray
    breaking: tuple[int, np.ndarray] | None  # the first episode and shifts that broke a bound

    @property
    def ratio(self) -> float:
        return float(self.costs.sum() / self.optima.sum())


class Played(NamedTuple):
    inputs: Inputs
    best: Best
    traces: list[Trace]

    @property
    def costs(self) -> np.ndarray:
        """[episode, step]. Under a randomized rule they are expected costs, as its bounds are."""
        return np.array([trace.expected_costs for trace in self.traces])

    @property
    def ratio(self) -> float:
        return float(self.costs.sum(axis=1).sum() / self.best.costs.sum(axis=1).sum())

    def certificate(self, episode: int) -> Certificate | None:
        trace, total = self.traces[episode], float(self.best.costs[episode].sum())
        if trace.certificate is None:
            return None
        eta = trace.eta(self.best.actions[episode], total)
        return trace.certificate.with_optimum(total, eta, min(self.best.lower[episode], total))

    def broken(self, episode: int) -> str | None:
        """The first bound that this episode breaks, in words."""
        if (certificate := self.certificate(episode)) is None:
            return None
        with warnings.catch_warnings(action="ignore", category=BrokenBoundWarning):
            reasons = [bound.reason or "" for bound in certificate.bounds.values()]
        return next((reason for reason in reasons if reason.startswith(BROKEN)), None)


@dataclass(frozen=True, eq=False)
class Search:
    """For one policy under one guard. The cell's seed is that of the search and of the play."""

    scenario: Scenario
    cell: Cell
    episodes: int
    signal_radius: float
    forecast_radius: float

    @cached_property
    def searchable(self) -> Searchable:
        return searchable(self.scenario)

    @cached_property
    def ordinary(self) -> Inputs:
        return self.searchable.ordinary(self.episodes)

    @cached_property
    def _ordinary_best(self) -> Best:
        best = self.searchable.best(self.ordinary.signals)
        if not best.costs.sum() > 0:
            raise ValueError("the test episodes' optimum is 0 or does not exist, so no ratio does")
        return best

    @property
    def _targets(self) -> np.ndarray:
        """Whether moving the signals can change anything, and the same of the forecasts."""
        return np.array(
            [self.signal_radius > 0, self.forecast_radius > 0 and self.cell.reads_forecasts]
        )

    @property
    def is_unverified(self) -> bool:
        return self.cell.is_unverified or self.scenario.is_unverified

    def start(self) -> tuple[State, float]:
        """Play the ordinary inputs. Also guess the seconds that a round will take."""
        signals = self.ordinary.signals
        shifts = np.zeros((*signals.shape[:2], 2, signals[0, 0].size), np.int8)
        solving = _seconds(lambda: self._ordinary_best)
        played = self.play(shifts)
        totals = played.costs.sum(axis=1), played.best.costs.sum(axis=1)
        state = State(0, shifts, shifts, *totals, self._breaking(played, shifts))

        # The first play has filled the caches, so a second one shows the pace.
        if self.cell.runs_users_code:
            one_round = _seconds(lambda: self.play(shifts[:1])) * self.episodes * CANDIDATES
        else:
            times = CANDIDATES if self.scenario.has_signals else BATCH_OF_CANDIDATES
            one_round = _seconds(lambda: self.play(shifts)) * times
        seconds = one_round + solving * CANDIDATES * bool(self.signal_radius)
        return state, float(seconds * self._targets.any())

    def advance(self, state: State) -> State:
        """One round."""
        done = state._replace(rounds=state.rounds + 1)
        if not self._targets.any() or state.ratio == np.inf:
            return done
        rng = np.random.default_rng([self.cell.seed, state.rounds])
        blocks = blocks_of(state.merger.shape[1], rng)
        candidates = candidates_from(state.merger, blocks, self._targets, rng)
        played = self.play(np.concatenate(candidates))
        costs, optima = (
            each.reshape(CANDIDATES, self.episodes, -1)
            for each in (played.costs, played.best.costs)
        )
        gains = np.nan_to_num(costs - state.ratio * optima, nan=-np.inf, posinf=np.inf)

        # For each episode, keep the best whole candidate if it beats the one that is kept.
        merits = gains.sum(axis=2)
        best = merits.argmax(axis=0), np.arange(self.episodes)
        is_worse = merits[best] > state.costs - state.ratio * state.optima
        is_stuck = np.isnan(optima).all(axis=(0, 2))  # no candidate has an optimum
        return done._replace(
            merger=np.where(
                is_stuck[:, None, None, None], state.kept, merged(candidates, gains, blocks)
            ),
            kept=np.where(is_worse[:, None, None, None], candidates[best], state.kept),
            costs=np.where(is_worse, costs[best].sum(axis=1), state.costs),
            optima=np.where(is_worse, optima[best].sum(axis=1), state.optima),
            breaking=state.breaking or self._breaking(played, np.concatenate(candidates)),
        )

    def play(self, shifts: np.ndarray) -> Played:
        """Row i shifts episode i, and further rows go through the episodes again."""
        episodes = np.arange(len(shifts)) % self.episodes
        ordinary = self.ordinary.of(episodes)
        by = (shifts[:, :, target].reshape(ordinary.signals.shape) / FULL for target in (0, 1))
        signals = self.searchable.moved(ordinary.signals, self.signal_radius * next(by))
        if not np.array_equal(signals, ordinary.signals):
            best = self.searchable.best(signals)
            is_refused = np.isnan(best.lower)  # such an episode is played as it was, and not kept
            signals[is_refused] = ordinary.signals[is_refused]
        else:
            best = Best._make(each[episodes] for each in self._ordinary_best)
        forecasts = self.searchable.moved(signals, self.forecast_radius * next(by))
        inputs, cell = Inputs(signals, forecasts, ordinary.past), self.cell
        with playing(cell):
            traces = play(
                OnInputs(self.searchable, inputs),
                lambda env, seeds: cell.policy.agent(env, seeds, cell.guarding.solver),
                "test",
                range(len(shifts)),
                guarding=cell.guarding,
                seeds=np.array(episode_seeds(cell.seed, self.episodes))[episodes].tolist(),
                batched=not cell.runs_users_code,
                corrected=cell.policy.corrected,
                observe_guard=cell.observes_guard,
            )
        return Played(inputs, best, traces)

    def conclude(self, start: State, end: State) -> Played:
        """Play the inputs found once more, by themselves. If any broke a bound, some still do."""
        shifts, played = end.kept, self.play(end.kept)
        if played.ratio < start.ratio:  # a policy that remembers may not repeat what it did
            shifts, played = start.kept, self.play(start.kept)
        if end.breaking is None or self._breaking(played, shifts):
            return played
        (episode, breaking), shifts = end.breaking, shifts.copy()
        shifts[episode] = breaking
        return self.play(shifts)

    def _breaking(self, played: Played, shifts: np.ndarray) -> tuple[int, np.ndarray] | None:
        """Our own rules' bounds are proved, so they are checked only on the inputs found."""
        guarding = self.cell.guarding
        if not guarding.is_guarded or is_built_in(guarding.rule()):
            return None
        with_optimum = np.flatnonzero(~np.isnan(played.best.lower)).tolist()
        row = next(filter(played.broken, with_optimum), None)
        return None if row is None else (row % self.episodes, shifts[row])
