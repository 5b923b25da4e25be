"""The microgrid's episodes, stated once for a single environment and for a batch."""

from collections.abc import Sequence
from typing import Generic

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from aos_gym._guards.task import Bill, Labels, MetricTask
from aos_gym._microgrid.batch_oracle import BatchOracle
from aos_gym._microgrid.commitment import dispatch_optimum
from aos_gym._microgrid.fleet import DispatchProblem, Fleet
from aos_gym._microgrid.prices import A, BatchPrices, FleetPrices, M, SinglePrices
from aos_gym._problems.bits import Mask, Masks
from aos_gym._solvers.choice import SolverChoice
from aos_gym._solvers.optimum import Optimum
from aos_gym._support import checks
from aos_gym.data._bundled import bundled_load, bundled_wind, cut, split_of
from aos_gym.envs._forecasts import ForecastErrors, Range, checked_net_load


class Site:
    """The arguments of `MicrogridEnv`, checked."""

    def __init__(
        self,
        split: str = "train",
        net_load: ArrayLike | None = None,
        forecast_noise: Range = 0.0,
        forecast_bias: Range = 0.0,
        fleet: Fleet | None = None,
        penalty: float = 3.0,
        lookahead: int = 10,
    ) -> None:
        self.problem = DispatchProblem(fleet, penalty)
        self.lookahead = checks.whole("lookahead", lookahead, 0, 1000)
        self.errors = ForecastErrors(forecast_noise, forecast_bias)
        bundled = split_of(cut(bundled_load() - bundled_wind()), split)
        self.net_load = checked_net_load(bundled if net_load is None else net_load)


class Dispatch(MetricTask[M, A], Generic[M, A]):
    labels = Labels("net load", "dispatch", "MW")
    budget_fallback = "work_function"
    forecast = "perfect"

    _load: Sequence[A]  # at each step, in float64 for the costs
    _seen: np.ndarray  # the same in float32, padded for the forecasts
    _errors: np.ndarray | None  # of the forecasts, [t, ahead] or [t, copy, ahead]

    def __init__(self, site: Site, prices: FleetPrices[M, A]) -> None:
        super().__init__(site.problem, prices, *site.net_load.shape)  # type: ignore[arg-type]
        self.site = site
        self._prices: FleetPrices[M, A] = prices
        # The bounds do not depend on the data, so that an agent fits every split and noise level.
        units, loads = len(site.problem.fleet), np.full(1 + site.lookahead, 100 * checks.MAX_MW)
        low, high = np.r_[-loads, np.zeros(units)], np.r_[loads, np.ones(units)]
        self.observation_space = spaces.Box(low.astype(np.float32), high.astype(np.float32))
        self.action_space = spaces.MultiBinary(units)

    def _lay_out(self, loads: np.ndarray) -> None:
        padded = np.minimum(np.arange(self.steps + self.site.lookahead + 1), self.steps - 1)
        self._seen = loads.astype(np.float32)[padded]

    def _draw_errors(self, rng: np.random.Generator) -> np.ndarray:
        return self.site.errors.draw(rng, (self.steps + 1, self.site.lookahead))

    def observe(self, previous: M) -> np.ndarray:
        t, width = self.t, self.site.lookahead + 1
        observation = self._join(self._seen[t : t + width], previous)
        if self._errors is not None:
            observation[..., 1:width] += self._errors[t]
        return observation

    def _join(self, loads: np.ndarray, previous: M) -> np.ndarray:
        raise NotImplementedError

    def charge(self, mask: M) -> Bill:
        prices, load = self._prices, self._load[self.t]
        fuel, unmet = prices.fuel[mask], prices.unmet(load, mask)
        shortfall = prices.penalty * unmet
        return {
            "hitting_cost": fuel + shortfall,
            "fuel_cost": fuel,
            "shortfall_cost": shortfall,
            "net_load": load,
            "unmet_load": unmet,
        }

    def optimum(self, episode: int) -> Optimum:
        return dispatch_optimum(self.site.problem, self.site.net_load[episode])

    def demand(self, episode: int) -> np.ndarray:
        return self.site.net_load[episode]

    def level(self, actions: np.ndarray) -> np.ndarray:
        return actions @ np.array(self.site.problem.fleet.capacity)


class SingleDispatch(Dispatch[Mask, float]):
    def __init__(self, site: Site) -> None:
        super().__init__(site, prices := SinglePrices(site.problem))
        self._bits = prices.bits

    def _join(self, loads: np.ndarray, previous: Mask) -> np.ndarray:
        return np.concatenate((loads, self._bits[previous]))

    def prepare(self, episodes: Sequence[int], rngs: Sequence[np.random.Generator]) -> None:
        loads = self.site.net_load[episodes[0]]
        self._lay_out(loads)
        self._load = loads.tolist()  # plain floats are several times quicker than NumPy's
        self._errors = self._draw_errors(rngs[0]) if self.site.errors else None

    @property
    def signal(self) -> float:
        return self._load[self.t]


class BatchDispatch(Dispatch[Masks, np.ndarray]):
    def __init__(self, site: Site, copies: int) -> None:
        super().__init__(site, BatchPrices(site.problem, copies))

    def _join(self, loads: np.ndarray, previous: Masks) -> np.ndarray:
        return np.hstack((loads.T, self.prices.decode(previous)))

    def prepare(self, episodes: Sequence[int], rngs: Sequence[np.random.Generator]) -> None:
        loads = np.ascontiguousarray(self.site.net_load[list(episodes)].T)
        self._lay_out(loads)
        self._load, self._first_places = list(loads), np.multiply(episodes, self.steps)
        self._errors = None
        if self.site.errors:
            self._errors = np.stack([self._draw_errors(rng) for rng in rngs], axis=1)

    @property
    def signal(self) -> np.ndarray:
        """The place of each copy's net load in the flattened `net_load`."""
        return self._first_places + self.t

    def oracle(self, solver: SolverChoice) -> BatchOracle:
        return BatchOracle(self.site.problem, solver, self.site.net_load, len(self.prices.start))
