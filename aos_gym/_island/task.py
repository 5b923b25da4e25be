"""An island's episodes, stated once for a single environment and for a batch."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Generic, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from aos_gym._guards.task import Bill, Labels, Task
from aos_gym._island.drawing import draw_dispatch
from aos_gym._island.model import OFF, State
from aos_gym._island.optimum import island_optimum
from aos_gym._island.oracle import BatchOracle
from aos_gym._island.plant import OUESSANT, Island
from aos_gym._island.prices import BatchPrices, SinglePrices
from aos_gym._problems.bits import Mask, Masks
from aos_gym._problems.prices import P
from aos_gym._solvers.choice import SolverChoice
from aos_gym._solvers.optimum import Optimum
from aos_gym._support import checks
from aos_gym.data._bundled import WEEK, cut, island_year, split_of
from aos_gym.envs._forecasts import ForecastErrors, Range, checked_net_load

if TYPE_CHECKING:
    from matplotlib.figure import FigureBase

FORECASTS = ("perfect", "persistence")


class Site:
    """The arguments of `IslandEnv`, checked."""

    def __init__(
        self,
        plant: Island | None = None,
        split: str = "train",
        net_load: ArrayLike | None = None,
        load: ArrayLike | None = None,
        forecast: str = "perfect",
        forecast_noise: Range = 0.0,
        forecast_bias: Range = 0.0,
        lookahead: int = 23,
        clock: ArrayLike | None = None,
    ) -> None:
        if not isinstance(plant, Island | None):
            raise TypeError(f"plant must be an aos_gym.Island, got {plant!r:.80}")
        self.plant = plant or OUESSANT
        self.forecast = checks.choice("forecast", forecast, FORECASTS)
        self.lookahead = checks.whole("lookahead", lookahead, 0, 1000)
        self.errors = ForecastErrors(forecast_noise, forecast_bias)
        bundled = [split_of(cut(series, WEEK), split) for series in island_year()]
        if net_load is None:
            if load is not None:
                raise ValueError("load only goes with your own net_load")
            self._require_step(1.0, "the bundled year")
            net_load, load = bundled
        elif (step := _hours_apart(net_load)) is not None:
            self._require_step(step, "net_load")
        self.net_load = checked_net_load(net_load)
        clock = _own_clock(net_load) if clock is None else clock
        self.clock = _hours_of_day(clock, self.net_load.shape, self.plant.step_hours)
        self.load = None if load is None else checked_net_load(load, "load")
        if self.load is not None and self.load.shape != self.net_load.shape:
            raise ValueError(
                f"load has shape {self.load.shape}, and net_load {self.net_load.shape}"
            )

    def _require_step(self, hours: float, what: str) -> None:
        if abs(hours - self.plant.step_hours) > 1e-4 * hours:
            raise ValueError(
                f"{what} has a step of {hours:g} h, and the plant's step_hours is "
                f"{self.plant.step_hours:g}. Give data at the plant's step"
            )


def _hours_apart(series: Any) -> float | None:
    """The step of a pandas series that has times."""
    index = getattr(series, "index", None)
    if getattr(getattr(index, "dtype", None), "kind", "") not in ("M", "m") or len(series) < 2:
        return None
    return (series.index[1] - series.index[0]).total_seconds() / 3600


def _own_clock(series: Any) -> ArrayLike:
    """The hour of the day at each time of a pandas series. Anything else starts at midnight."""
    if getattr(getattr(getattr(series, "index", None), "dtype", None), "kind", "") != "M":
        return 0.0
    from aos_gym.data._clocks import hours_of_day

    # A series that is in UTC, or in no zone, may be from `read_series`.
    changes = series.attrs.get("clock_changes") if str(series.index.tz) in ("UTC", "None") else None
    return hours_of_day(series.index.tz_localize(None).as_unit("s").asi8, changes)


def _hours_of_day(clock: ArrayLike, shape: tuple[int, ...], step_hours: float) -> np.ndarray:
    """[episode, step], and one step more. A number is the hour at which each episode starts."""
    hours, (episodes, steps) = checks.finite("clock", clock), shape
    if not hours.ndim:
        return np.broadcast_to(hours + step_hours * np.arange(steps + 1), (episodes, steps + 1))
    if (hours := np.atleast_2d(hours)).shape != shape:
        raise ValueError(f"clock has shape {hours.shape}, and net_load {shape}")
    return np.hstack([hours, hours[:, -1:] + step_hours])


class Seen(NamedTuple):
    """The parts of rows of observations."""

    loads: np.ndarray  # the net load and its forecasts
    clock: np.ndarray  # the sine and cosine of the time of day
    state: State


def read_observations(rows: np.ndarray, generators: int) -> Seen:
    ends = np.array([-2 * generators - 3, -2 * generators - 1, -2 * generators, -generators])
    loads, clock, energy, running, locks = np.split(rows, ends, axis=1)
    return Seen(loads, clock, State(np.where(running > 0, locks, OFF).T.astype(int), energy[:, 0]))


class IslandTask(Task[P], Generic[P]):
    labels = Labels("net load", "capacity wanted", "MW")
    budget_fallback = "cycle_charging"

    _load: Sequence[Any]  # at each step, in float64 for the costs
    _seen: np.ndarray  # the same in float32, as [step] or [copy, step]
    _clock: np.ndarray  # its sine and cosine, as [t] or [t, copy]
    _errors: np.ndarray | None  # of the forecasts, [t, ahead] or [t, copy, ahead]

    def __init__(self, site: Site, prices: Any) -> None:
        super().__init__(site.plant, prices, prices.origin, *site.net_load.shape)
        self.site, self.model, self._play = site, prices.model, prices.play
        self.forecast = site.forecast
        size, loads = self.model.size, np.full(1 + site.lookahead, 100 * checks.MAX_MW)
        low = np.r_[-loads, -1, -1, np.zeros(1 + 2 * size)]
        high = np.r_[
            loads, 1, 1, self.model.battery.energy or 1, np.ones(size), self.model.lock + 1
        ]
        self.observation_space = spaces.Box(low.astype(np.float32), high.astype(np.float32))
        self.action_space = spaces.MultiBinary(size + 1)
        angles = 2 * np.pi * site.clock.T / 24
        self._clocks = np.stack([np.sin(angles), np.cos(angles)], axis=-1).astype(np.float32)
        ahead, day = np.arange(1 + site.lookahead), max(round(24 / self.model.hours), 1)
        # Persistence goes back whole days, to the latest such hour that is not in the future.
        self._ahead = ahead if site.forecast == "perfect" else -(-ahead % day)

    def _forecasts(self) -> np.ndarray:
        now = min(self.t, self.steps - 1)
        places = now + self._ahead
        if self.site.forecast == "persistence":
            places[places < 0] = now
        return self._seen.take(places, axis=-1, mode="clip")

    def _draw_errors(self, rng: np.random.Generator) -> np.ndarray:
        return self.site.errors.draw(rng, (self.steps + 1, self.site.lookahead))

    def observe(self, state: State) -> np.ndarray:
        loads = self._forecasts()
        if self._errors is not None:
            loads[..., 1:] += self._errors[self.t]
        return self._with_state(loads, state)

    def _with_state(self, loads: np.ndarray, state: State) -> np.ndarray:
        raise NotImplementedError

    @property
    def signal(self) -> Any:
        return self._load[self.t]

    def move(self, point: P) -> tuple[State, Bill]:
        load, maximum = self._load[self.t], self.prices.maximum
        units, flow = self._play(load, self.state, point)
        return State(units.timers, flow.energy), {
            "hitting_cost": flow.hitting,
            "switching_cost": units.start_cost,
            "start_cost": units.start_cost,
            "fuel_cost": flow.fuel_cost,
            "wear_cost": flow.wear_cost,
            "shortfall_cost": flow.shortfall_cost,
            "net_load": load,
            "generation": flow.generation,
            "battery_power": flow.battery,
            "unmet_load": maximum(flow.missing, 0.0),
            "spill": maximum(-flow.missing, 0.0),
            "charge": flow.energy,
        }

    def optimum(self, episode: int) -> Optimum:
        return island_optimum(self.site.plant, self.site.net_load[episode])

    def demand(self, episode: int) -> np.ndarray:
        return self.site.net_load[episode]

    def level(self, actions: np.ndarray) -> np.ndarray:
        return actions[:, :-1] @ self.model.capacity

    def draw(self, figure: "FigureBase", episode: int, actions: np.ndarray) -> None:
        site = self.site
        load = None if site.load is None else site.load[episode]
        draw_dispatch(figure, site.plant, site.net_load[episode], load, actions)


class SingleIsland(IslandTask[Mask]):
    def __init__(self, site: Site) -> None:
        super().__init__(site, SinglePrices(site.plant))

    def prepare(self, episodes: Sequence[int], rngs: Sequence[np.random.Generator]) -> None:
        loads = self.site.net_load[episodes[0]]
        self._load, self._seen = loads.tolist(), loads.astype(np.float32)
        self._clock = self._clocks[:, episodes[0]]
        self._errors = self._draw_errors(rngs[0]) if self.site.errors else None

    def _with_state(self, loads: np.ndarray, state: State) -> np.ndarray:
        running = [timer != OFF for timer in state.timers]
        locks = [max(timer, 0) for timer in state.timers]
        own = np.array([state.energy, *running, *locks], np.float32)
        return np.concatenate((loads, self._clock[self.t], own))


class BatchIsland(IslandTask[Masks]):
    def __init__(self, site: Site, copies: int) -> None:
        super().__init__(site, BatchPrices(site.plant, copies))
        self._copies = copies

    def prepare(self, episodes: Sequence[int], rngs: Sequence[np.random.Generator]) -> None:
        loads = self.site.net_load[list(episodes)]
        self._load, self._seen = list(np.ascontiguousarray(loads.T)), loads.astype(np.float32)
        self._clock, self._errors = self._clocks[:, list(episodes)], None
        if self.site.errors:
            self._errors = np.stack([self._draw_errors(rng) for rng in rngs], axis=1)

    def _with_state(self, loads: np.ndarray, state: State) -> np.ndarray:
        own = np.vstack([state.energy, state.timers != OFF, np.maximum(state.timers, 0)]).T
        return np.hstack((loads, self._clock[self.t], own), dtype=np.float32)

    def oracle(self, solver: SolverChoice) -> BatchOracle:
        return BatchOracle(self.site.plant, solver, self._copies)
