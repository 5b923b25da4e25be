"""A guard's oracle for a home. Tracking a target means playing its action, with no search."""

from typing import Generic, TypeAlias

import numpy as np

from aos_gym._core.oracles.oracle import Fallback
from aos_gym._core.oracles.price_range import Span
from aos_gym._core.oracles.trajectory import Found, Trajectory
from aos_gym._core.problems.prices import P
from aos_gym._core.problems.problem import Signal
from aos_gym._core.support import checks
from aos_gym._core.support.arithmetic import Amount, Flag
from aos_gym.envs.home.model import Conditions, Foreseen, Levels, Model
from aos_gym.envs.home.plant import Home, with_range
from aos_gym.envs.home.prices import BatchPrices, SinglePrices
from aos_gym.envs.sites.oracle import PlantOracle
from aos_gym.envs.sites.site import steps_a_day

NEEDS_COSTS = (
    "{} needs steps that cannot earn, and prices within price_range: here a price to buy at is "
    "negative, exports are paid, or a price lies outside. Use the budget guard"
)


def cannot_earn(model: Model, buy: Amount, sell: Amount) -> bool:
    earns = (buy < 0) | ((sell > 0) & (model.export_limit > 0))
    return not np.any(earns) and bool(np.all(model.covers(buy, np.maximum(buy, sell))))


class _Always(Generic[P]):
    first_memory: np.ndarray | None = None

    def __init__(self, point: P) -> None:
        self._found = Found(point)

    def step(self, *_: object) -> Found[P]:
        return self._found


class _HomeOracle(PlantOracle[P, Conditions, Amount]):
    priced, usual_slack, usual_fallback = True, 0.01, "self_consumption"
    model: Model
    # The error for prices at which a step could earn, if those are forbidden.
    _refusal: str | None = None

    @property
    def plant(self) -> Home:
        return self.model.plant

    @property
    def usual_allowance(self) -> float:
        return float(self.battery_worth(None)) / 2

    def battery_worth(self, span: Span | None) -> Amount:
        return self.model.worth(self.model.rates_within(self, span) if span else self.model.rates)

    def forbid_earning(self, rule_name: str) -> None:
        self._refusal = NEEDS_COSTS.format(rule_name)

    def reveal(self, signal: Conditions) -> Conditions:
        if self._refusal and not cannot_earn(self.model, signal.buy, signal.sell):
            raise ValueError(self._refusal)
        return signal

    def outlying(self, f: Conditions) -> Span | None:
        if isinstance(f, Foreseen):
            return f.ahead
        high = self.maximum(f.buy, f.sell)
        covered = self.model.covers(f.buy, high)
        return None if covered is True or np.all(covered) else Span(f.buy, high)

    def minimize(self, f: Conditions, own: Trajectory[P, Amount], spare: P) -> Found[P]:
        """Self-consumption stands in for the minimizer. It is the minimizer if no step can earn."""
        return Found(self.start)

    def track(
        self, f: Conditions, own: Trajectory[P, Amount], target: Trajectory[P, Amount], spare: P
    ) -> Found[P]:
        return Found(target.point)

    def follow(
        self, f: Conditions, own: Trajectory[P, Amount], target: Trajectory[P, Amount]
    ) -> Trajectory[P, Amount]:
        return self.advance(f, own, target.point)

    def reserve(self, own: Trajectory[P, Amount], other: Trajectory[P, Amount]) -> Amount:
        return self.model.reserve(self, self.model.rates, own.state, other.state)

    def reserve_within(
        self, span: Span, own: Trajectory[P, Amount], other: Trajectory[P, Amount]
    ) -> Amount:
        return self.model.reserve(self, self.model.rates_within(self, span), own.state, other.state)

    def own_fallbacks(self) -> dict[str, Fallback[P, Conditions, Amount]]:
        battery, shape = self.model.battery, np.shape(self.decode(self.start))
        idle = self.encode(np.full(shape, battery.start / battery.energy))
        return {"self_consumption": _Always(self.start), "no_battery": _Always(idle)}

    def stored_state(self, state: Amount) -> Amount:
        return state

    def restored_state(self, stored: object, point: P) -> float:
        return checks.number("energy", stored, 0, self.model.battery.energy)


HomeTrajectory: TypeAlias = Trajectory[Levels, Amount]
BatchTrajectory: TypeAlias = Trajectory[np.ndarray, Amount]


class SingleOracle(SinglePrices, _HomeOracle[Levels]):
    def __init__(self, plant: Home) -> None:
        super().__init__(with_range(plant))
        self.steps_a_day = steps_a_day(plant.step_hours)
        self._asked: tuple[Conditions, Amount, Amount, Levels] | None = None
        self._answer = self.first_trajectory()

    def advance(self, f: Conditions, trajectory: HomeTrajectory, point: Levels) -> HomeTrajectory:
        """Play a step. The last answer is cached, as the advice repeats the proposals' step."""
        if (asked := (f, trajectory.state, trajectory.total, point)) != self._asked:
            flow = self.model.play(self, f, trajectory.state, point)
            cost, self._asked = flow.cost, asked
            self._answer = Trajectory(point, flow.energy, trajectory.total + cost, cost, 0.0, cost)
        return self._answer

    def reveal(self, signal: Signal) -> Conditions:
        return super().reveal(signal if isinstance(signal, Conditions) else _checked(signal))


def _checked(signal: Signal) -> Conditions:
    if not isinstance(signal, tuple | list | np.ndarray) or len(signal) != 3:
        raise ValueError(f"a home's signal is (net load, buy, sell), got {signal!r:.80}")
    return Conditions(*map(checks.quickly, signal, ("the net load", "buy", "sell")))


class BatchOracle(BatchPrices, _HomeOracle[np.ndarray]):
    def __init__(self, plant: Home, copies: int) -> None:
        super().__init__(plant, copies)
        self.steps_a_day = steps_a_day(plant.step_hours)
        self._nothing = np.zeros(copies)  # the switching cost, which is always zero

    def advance(
        self, f: Conditions, trajectory: BatchTrajectory, point: np.ndarray
    ) -> BatchTrajectory:
        flow = self.model.play(self, f, trajectory.state, point)
        cost = flow.cost
        return Trajectory(point, flow.energy, trajectory.total + cost, cost, self._nothing, cost)

    def either(self, test: Flag, a: BatchTrajectory, b: BatchTrajectory) -> BatchTrajectory:
        return Trajectory(np.where(test, a.point, b.point), np.where(test, a.state, b.state))
