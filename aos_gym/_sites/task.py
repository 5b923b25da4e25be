"""A plant on a site, stated once for a single environment and for a batch."""

from collections.abc import Sequence
from typing import Any, ClassVar, Generic, Protocol

import numpy as np
from gymnasium import spaces

from aos_gym._guards.ledger import PlantState
from aos_gym._guards.task import Bill, Task
from aos_gym._problems.prices import Actions, P
from aos_gym._problems.problem import AnyProblem, Signal
from aos_gym._sites.site import Site
from aos_gym._support.checks import MAX_MW

BLOCK = 2**18  # values of observations that are worked out at once
FAR = 100 * MAX_MW  # bounds do not depend on the data, so that an agent fits every split


class Works(Actions[P], Protocol[P]):
    """How a plant works: one of it, or a batch."""

    origin: PlantState

    def bill(self, signal: Signal, state: PlantState, point: P, /) -> tuple[PlantState, Bill]:
        """Where a step leads, and what it costs."""

    def shown(self, state: PlantState, /) -> Any:
        """The numbers with which an observation ends."""


class SiteTask(Task[P], Generic[P]):
    """A subclass takes the `copies` of a batch, or None, and then an environment's settings.

    An observation is the outlook, which no action changes, and then the plant's state.
    """

    signals: ClassVar[tuple[str, ...]] = ("net_load",)  # the series that set a step's cost
    prices: Works[P]
    unit = "MW"

    def __init__(
        self, problem: AnyProblem, works: Works[P], site: Site, copies: int | None
    ) -> None:
        super().__init__(problem, works, works.origin, *site.net_load.shape)
        self.site, self.copies, self.forecast = site, copies, site.forecasts.kind
        if (clock := site.series.get("clock")) is not None:
            hours = np.hstack([clock, clock[:, -1:] + site.step_hours]) % 24
            angles = 2 * np.pi * hours / 24
            self._clock = np.stack([np.sin(angles), np.cos(angles)], axis=-1).astype(np.float32)

    def _set_spaces(self, actions: spaces.Space, unbounded: int, state: np.ndarray) -> None:
        """So many values of any size, the clock if there is one, and the state up to these."""
        outlook = np.r_[np.full(unbounded, FAR), [1, 1] if "clock" in self.site.series else []]
        low, high = np.r_[-outlook, 0 * state], np.r_[outlook, state]
        self.observation_space = spaces.Box(low.astype(np.float32), high.astype(np.float32))
        self.action_space = actions

    def prepare(self, episodes: Sequence[int], rngs: Sequence[np.random.Generator]) -> None:
        site, self._chosen = self.site, np.array(episodes)
        series = [site.series[name][self._chosen] for name in self.signals]
        # In float64 for the costs. Plain floats are several times quicker than NumPy's.
        steps = [list(x.T.copy()) if self.copies else x[0].tolist() for x in series]
        self._signals: list[Any] = list(zip(*steps, strict=True)) if steps[1:] else steps[0]
        self._errors, self._block, self._first = None, np.empty(0), 0
        if site.errors:
            shape = self.steps + 1, site.lookahead
            self._errors = np.stack([site.errors.draw(rng, shape) for rng in rngs], axis=1)

    @property
    def signal(self) -> Signal:
        return self._signals[self.t]

    def move(self, point: P) -> tuple[PlantState, Bill]:
        return self.prices.bill(self._signals[self.t], self.state, point)

    def observe(self, state: PlantState) -> np.ndarray:
        if not 0 <= (row := self.t - self._first) < len(self._block):
            self._first, row, self._block = self.t, 0, self._outlook_from(self.t)
        parts = self._block[row], self.prices.shown(state)
        return np.concatenate(parts, axis=-1, dtype=np.float32)

    def visit(self, step: int, state: PlantState) -> np.ndarray:
        """Go straight to this step of the first episode, and observe it from this state."""
        self.prepare([0], [])
        self.t, self.state = step, state
        return self.observe(state)

    def _outlook_from(self, first: int) -> np.ndarray:
        count = max(BLOCK // (len(self._chosen) * self.observation_space.shape[0]), 1)
        times = np.arange(first, min(first + count, self.steps + 1))[:, None]
        now = np.minimum(times, self.steps - 1)
        loads = self.site.forecasts.at(self._chosen, now)
        if self._errors is not None:
            loads[..., 1:] += self._errors[times[:, 0]]
        parts = [loads, *self._more_outlook(self._chosen, now)]
        parts += [self._clock[self._chosen, times]] if "clock" in self.site.series else []
        block = np.concatenate(parts, axis=-1) if parts[1:] else loads
        return block if self.copies else block[:, 0]

    def _more_outlook(self, episodes: np.ndarray, now: np.ndarray) -> list[np.ndarray]:
        """Each [step, copy, value], between the forecasts and the clock."""
        return []

    def demand(self, episode: int) -> np.ndarray:
        return self.site.net_load[episode]

    def replay(self, works: Works, episode: int, actions: np.ndarray) -> dict[str, np.ndarray]:
        """The items of each step's bill, and the `state` after it, as far as the actions go."""
        series = [self.site.series[name][episode].tolist() for name in self.signals]
        signals = zip(*series, strict=True) if series[1:] else series[0]
        state, bills = works.origin, []
        for signal, action in zip(signals, actions, strict=False):
            state, bill = works.bill(signal, state, works.encode(action))
            bills.append(bill | {"state": works.shown(state)})
        return (
            {name: np.array([bill[name] for bill in bills]) for name in bills[0]} if bills else {}
        )

    def energies(self, episode: int, **powers: np.ndarray) -> dict[str, float]:
        """For an operator, the energy of each power, and of the whole load if that is known."""
        if "load" in self.site.series:
            powers["load"] = self.site.series["load"][episode]
        hours = self.site.step_hours or 1
        return {
            f"{name}_{self.unit.lower()}h": float(hours * power.sum())
            for name, power in powers.items()
        }
