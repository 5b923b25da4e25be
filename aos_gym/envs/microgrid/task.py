"""The microgrid's episodes."""

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from aos_gym._core.oracles.oracle import Oracle
from aos_gym._core.solvers.choice import SolverChoice
from aos_gym._core.solvers.optimum import Optimum
from aos_gym._core.support import checks
from aos_gym._core.support.arithmetic import Amount
from aos_gym._core.task import Captions
from aos_gym.data.datasets.bundled import bundled_load, bundled_wind
from aos_gym.data.datasets.cutting import cut, split_of
from aos_gym.envs.microgrid.batch_oracle import BatchOracle
from aos_gym.envs.microgrid.commitment import dispatch_optimum
from aos_gym.envs.microgrid.fleet import DispatchProblem, Fleet
from aos_gym.envs.microgrid.prices import BatchPrices, SinglePrices
from aos_gym.envs.sites.forecasts import Range
from aos_gym.envs.sites.outlook import Outlook
from aos_gym.envs.sites.site import Site
from aos_gym.envs.sites.task import SiteTask


class Dispatch(SiteTask):
    labels = Captions("net load", "dispatch", "MW")
    own_fallback = "work_function"
    problem: DispatchProblem

    def __init__(
        self,
        copies: int | None,
        split: str = "train",
        net_load: ArrayLike | None = None,
        forecast_noise: Range = 0.0,
        forecast_bias: Range = 0.0,
        fleet: Fleet | None = None,
        penalty: float = 3.0,
        lookahead: int = 10,
        forecast_lasting: float = 0.0,
        forecast: str | ArrayLike = "perfect",
    ) -> None:
        problem, bundled = DispatchProblem(fleet, penalty), cut(bundled_load() - bundled_wind())
        bundled = split_of(bundled, split)
        loads = bundled if net_load is None else net_load
        if isinstance(forecast, str):  # the other kinds need a time of day
            checks.choice("forecast", forecast, ["perfect"])
        errors = forecast_noise, forecast_bias
        site = Site(None, loads, lookahead, forecast, *errors, forecast_lasting=forecast_lasting)
        prices: BatchPrices | SinglePrices = (
            BatchPrices(problem, copies) if copies else SinglePrices(problem)
        )
        super().__init__(problem, prices, Outlook(site), copies)
        self.correctable = site.lookahead
        self.fleet, units = problem.fleet, len(problem.fleet)
        self._set_spaces(spaces.MultiBinary(units), highest_state=np.ones(units))

    @property
    def signal(self) -> Amount:
        """In a batch, the place of each copy's net load in the flattened `net_load`."""
        return self.chosen * self.steps + self.t if self.copies else self._signals[self.t]

    def oracle(self, solver: SolverChoice) -> Oracle:
        if not self.copies:
            return super().oracle(solver)
        return BatchOracle(self.problem, solver, self.site.net_load, self.copies)

    def optimum(self, episode: int) -> Optimum:
        return dispatch_optimum(self.problem, self.site.net_load[episode])

    def level(self, actions: np.ndarray) -> np.ndarray:
        return actions @ np.array(self.fleet.capacity)
