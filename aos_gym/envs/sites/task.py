"""A plant on a site, stated once for a single environment and for a batch."""

from collections.abc import Iterator, Sequence
from typing import ClassVar, Protocol

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from aos_gym._core.problems.prices import Actions, P, S
from aos_gym._core.problems.problem import AnyProblem, Signal
from aos_gym._core.support.arithmetic import Amount
from aos_gym._core.task import Bill, Task
from aos_gym.envs.sites.outlook import Outlook

OUT_OF_SCALE = 100  # a power this many times above or below the mean load gets a warning
BLOCK = 2**18  # values of observations that are worked out at once


class PlantPrices(Actions[P], Protocol[P, S]):
    """What a plant's step costs and where it leads, for one plant or for a batch."""

    origin: S

    def bill(self, signal: Signal, state: S, point: P, /) -> tuple[S, Bill]:
        """Where a step leads, and what it costs."""

    def shown(self, state: S, /) -> ArrayLike:
        """The numbers with which an observation ends."""


class SiteTask(Task[P, S]):
    """The task of a plant on a site.

    A subclass takes the `copies` of a batch, or None, and then an environment's settings. An
    observation is the outlook, which no action changes, and then the plant's state.
    """

    signals: ClassVar[tuple[str, ...]] = ("net_load",)  # the series that set a step's cost
    prices: PlantPrices[P, S]
    unit = "MW"

    def __init__(
        self, problem: AnyProblem, prices: PlantPrices[P, S], outlook: Outlook, copies: int | None
    ) -> None:
        site = outlook.site
        super().__init__(problem, prices, prices.origin, *site.net_load.shape)
        self.site, self.copies, self.forecast = site, copies, site.forecasts.kind
        self._outlook = outlook

    def _set_spaces(self, actions: spaces.Space, highest_state: np.ndarray) -> None:
        limits = self._outlook.limits
        low, high = np.r_[-limits, 0 * highest_state], np.r_[limits, highest_state]
        self.observation_space = spaces.Box(low.astype(np.float32), high.astype(np.float32))
        self.action_space = actions

    def prepare(self, episodes: Sequence[int], rngs: Sequence[np.random.Generator]) -> None:
        site, self.chosen = self.site, np.array(episodes)
        series = [site.series[name][self.chosen] for name in self.signals]
        # In float64 for the costs. Plain floats are several times quicker than NumPy's.
        steps = [list(x.T.copy()) if self.copies else x[0].tolist() for x in series]
        self._signals = self._each_step(*steps)
        self._errors, self._block, self._first = None, np.empty(0), 0
        if site.errors:
            shape = self.steps + 1, site.lookahead
            self._errors = np.stack([site.errors.draw(rng, shape) for rng in rngs], axis=1)

    def _each_step(self, *series: list[Amount]) -> Sequence[Signal]:
        """Each step's signal, from the values of each of `signals`."""
        [net_load] = series
        return net_load

    @property
    def signal(self) -> Signal:
        return self._signals[self.t]

    def move(self, point: P) -> tuple[S, Bill]:
        return self.prices.bill(self._signals[self.t], self.state, point)

    def observe(self, state: S) -> np.ndarray:
        if not 0 <= (row := self.t - self._first) < len(self._block):
            self._first, row, self._block = self.t, 0, self._outlook_from(self.t)
        observation = self._block[row].copy()
        observation[self._state_columns] = self.prices.shown(state)
        return observation

    def _outlook_from(self, first: int) -> np.ndarray:
        """The observations of many steps, with the columns of the plant's state still empty."""
        count = max(BLOCK // (len(self.chosen) * self.observation_space.shape[0]), 1)
        steps = np.arange(first, min(first + count, self.steps + 1))
        outlook = self._outlook.at(self.chosen, steps, self._errors)
        block = np.zeros((*outlook.shape[:2], *self.observation_space.shape), np.float32)
        block[..., : outlook.shape[2]] = outlook
        columns = slice(outlook.shape[2], None)
        self._state_columns = (slice(None), columns) if self.copies else columns
        return block if self.copies else block[:, 0]

    def demand(self, episode: int) -> np.ndarray:
        return self.site.net_load[episode]

    def power_doubts(self, what: str, power: float) -> Iterator[str]:
        """Warn if `power`, which should be near the mean load, suggests kW and MW are mixed up."""
        load = np.abs(self.site.net_load).mean()
        if power and load and not 1 / OUT_OF_SCALE < power / load < OUT_OF_SCALE:
            yield (
                f"{what} far too {'large' if power > load else 'small'} for a net load of about "
                f"{load:.3g} {self.unit}. Are kW and MW mixed up? See the plant file's unit, and "
                "--load-unit"
            )

    def replay(
        self, prices: PlantPrices, episode: int, actions: np.ndarray
    ) -> dict[str, np.ndarray]:
        """The items of each step's bill, and the `state` after it, as far as the actions go."""
        series = [self.site.series[name][episode].tolist() for name in self.signals]
        state, bills = prices.origin, []
        for signal, action in zip(self._each_step(*series), actions, strict=False):
            state, bill = prices.bill(signal, state, prices.encode(action))
            bills.append({**bill, "state": prices.shown(state)})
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
