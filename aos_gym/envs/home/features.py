"""What a policy for any home is shown: the planner's levels, and features that have no unit.

All of it comes from the loads before a step, and from the prices that are published by then.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from aos_gym.data.datasets.cutting import HISTORY_DAYS
from aos_gym.envs.home.belief import Belief, believe, z_before
from aos_gym.envs.home.model import Model
from aos_gym.envs.home.stochastic import ZS, plan_levels, shares_among
from aos_gym.envs.home.thresholds import levels_to_action
from aos_gym.envs.sites.record import Record, cut_out
from aos_gym.envs.sites.site import steps_a_day

HORIZON = 36  # the length of a plan, in hours
# The spans that features sum up, in hours.
AHEAD, BEHIND = np.array([2, 4, 8, 14, 22]), np.array([1, 3, 8, 24, 48])
LIMIT = 10.0  # every feature is clipped to this size
AT_ONCE = 2**21  # past steps of all the plans that are fitted in one go
# Where some features stand in an observation. The charge is its last value.
LEVELS, SLOPES, LAST_LOAD, PRICES = slice(0, 4), slice(4, 8), 11, slice(29, 31)
WIDTH = 43  # without the charge


class Plans(NamedTuple):
    """The inputs of several plans. A plan is made at midnight, and when prices are published."""

    starts: np.ndarray
    belief: Belief
    buy: np.ndarray  # both prices are [plan, step]
    sell: np.ndarray


def planners_action(seen: np.ndarray) -> np.ndarray:
    """The planner's action for each row of observations."""
    return levels_to_action(seen[:, LEVELS].T, seen[:, -1]).T.astype(np.float32)


def horizon_of(hours: float) -> int:
    return max(round(HORIZON / hours), 2)


def features_at(
    model: Model,
    record: Record,
    times: np.ndarray,
    is_sure: bool = False,
    planner: Callable[..., np.ndarray] = plan_levels,
) -> np.ndarray:
    """The features at each of `times`, as [time, feature].

    With `is_sure` the planner takes the usual day's load for certain, which makes it MPC.
    """
    news = record.latest_news(times)
    starts = np.unique(news)
    size = max(AT_ONCE // (HISTORY_DAYS * steps_a_day(model.hours)), 1)
    features = np.empty((len(times), WIDTH), np.float32)
    for some in np.split(starts, range(size, len(starts), size)):
        own = np.isin(news, some)
        first_use = times[own][np.unique(news[own], return_index=True)[1]]
        plans = plans_at(model, record, some, first_use, hints=not is_sure)
        levels = planner(model, plans.belief, plans.buy, plans.sell, is_sure)
        moments = _Moments(model, record, plans, np.searchsorted(some, news[own]), times[own])
        features[own] = moments.features(levels)
    return features


def plans_at(
    model: Model, record: Record, starts: np.ndarray, times: np.ndarray, hints: bool = True
) -> Plans:
    """The plans that begin at `starts`.

    Each has the prices that are known at its entry in `times`, a step that lies within that plan.
    """
    day, ahead = steps_a_day(model.hours), horizon_of(model.hours)
    past = HISTORY_DAYS * day
    loads = cut_out(record.net_load, starts - past, past).reshape(len(starts), -1, day)
    forecast = None
    if record.forecast is not None:
        forecast = cut_out(record.forecast, starts - past, past + ahead)
    belief = believe(loads, forecast, model.hours, ahead, model.battery.energy / 10, hints)
    known = record.priced_until(times) - starts
    buy, sell = (_prices(each, starts, known, day, ahead) for each in (record.buy, record.sell))
    return Plans(starts, belief, buy, sell)


def _prices(
    series: np.ndarray, starts: np.ndarray, known: np.ndarray, day: int, ahead: int
) -> np.ndarray:
    """Each plan's prices, as [plan, step].

    An unknown price is taken from a day before, or else from the nearest known price before it, or
    failing that after it.
    """
    prices = cut_out(series, starts - day, day + ahead)
    prices[np.arange(-day, ahead) >= known[:, None]] = np.nan
    for first in range(day, day + ahead, day):
        later = prices[:, first : first + day]
        np.copyto(later, prices[:, first - day : first][:, : later.shape[1]], where=np.isnan(later))
    is_known = ~np.isnan(prices)
    first_known = is_known.argmax(axis=1)[:, None]
    places = np.where(is_known, np.arange(day + ahead), first_known)
    return np.take_along_axis(prices, np.maximum.accumulate(places, axis=1), axis=1)[:, day:]


class _Moments:
    """Computes the features of some steps (*moments*), each of which lies within one plan.

    Each group of features is [moment, feature].
    """

    def __init__(
        self, model: Model, record: Record, plans: Plans, plan: np.ndarray, times: np.ndarray
    ) -> None:
        self._model, self._record, self._plans, self._times = model, record, plans, times
        self._plan, self._age = plan, times - plans.starts[plan]
        self._size = model.battery.energy

        # The load's excess over its expected value runs on through each plan. A moment's features
        # read only the part before that moment.
        belief, self._past = plans.belief, self._steps(BEHIND)[-1]
        since = cut_out(record.net_load, plans.starts, belief.mean.shape[1]) - belief.mean
        self._excess = np.hstack([belief.excess[:, -self._past :], np.nan_to_num(since)])
        self._z = z_before(self._excess, model.hours)[plan, self._past + self._age]

    def _steps(self, hours: np.ndarray) -> np.ndarray:
        return np.maximum(np.round(hours / self._model.hours).astype(int), 1)

    def _coming(self, by_plan: np.ndarray) -> np.ndarray:
        """Each moment's values from its own step on, as [moment, step ahead]."""
        steps = self._age[:, None] + np.arange(self._steps(AHEAD)[-1])
        return by_plan[self._plan[:, None], np.minimum(steps, by_plan.shape[1] - 1)]

    def _extremes(self, coming: np.ndarray) -> np.ndarray:
        """The highest value within each span of `AHEAD`, and then the lowest."""
        ends = self._steps(AHEAD) - 1
        return np.hstack([f.accumulate(coming, axis=1)[:, ends] for f in (np.maximum, np.minimum)])

    def features(self, levels: np.ndarray) -> np.ndarray:
        groups = [self._levels(levels), self._time(), self._past_loads(), self._coming_loads()]
        return np.hstack([*groups, self._prices()]).clip(-LIMIT, LIMIT)

    def _levels(self, levels: np.ndarray) -> np.ndarray:
        """The planner's levels at the present z, and their change per standard deviation of z."""
        own = levels[self._plan, self._age]
        zs = ZS if own.shape[-1] > 1 else np.zeros(1)
        z = self._z / self._plans.belief.usual_z[self._plan]
        lower, now, higher = (
            np.einsum("mlz,mz->ml", own, shares_among(zs, z + shift)) for shift in (-1, 0, 1)
        )
        now = np.where(now > 1 - 1e-6, 1.0, now)
        return np.hstack([now, (higher - lower) / 2])

    def _time(self) -> np.ndarray:
        """The time of day, and whether tomorrow's prices are known."""
        record, times = self._record, self._times
        angles = record.hour_angles(times)
        known = (record.priced_until(times) - times) * self._model.hours
        knows_tomorrow = known + 24 * angles / (2 * np.pi) > HORIZON
        return np.column_stack([np.sin(angles), np.cos(angles), knows_tomorrow])

    def _past_loads(self) -> np.ndarray:
        """Features of past loads, in units of the battery's capacity.

        They are an hour of the last load, the excess load over each span of `BEHIND`, and the usual
        spread of z.
        """
        now, hours = self._past + self._age, self._model.hours
        sums = np.pad(self._excess, ((0, 0), (1, 0))).cumsum(axis=1)[self._plan]
        rows = np.arange(len(now))[:, None]
        excess = hours * (sums[rows, now[:, None]] - sums[rows, now[:, None] - self._steps(BEHIND)])
        last = np.nan_to_num(cut_out(self._record.net_load, self._times - 1, 1))
        spread = self._plans.belief.usual_z[self._plan, None]
        return np.arcsinh(np.hstack([4 * last, 2 * excess, 8 * spread]) / self._size)

    def _coming_loads(self) -> np.ndarray:
        """Features of coming loads, in units of the battery's capacity.

        They are the extremes of the expected load's running sum, and an hour at full power.
        """
        drawn = self._model.hours * self._coming(self._plans.belief.mean).cumsum(axis=1)
        power = np.full((len(drawn), 1), min(self._model.battery.power, 2 * self._size))
        return np.arcsinh(np.hstack([self._extremes(drawn), power]) / self._size)

    def _prices(self) -> np.ndarray:
        """Features of prices, relative to the mean absolute price to buy at in the hours ahead.

        They are the present prices to buy and sell at, the best coming price to sell at, the wear
        cost, and the extreme changes of the price to buy at.
        """
        buy, sell = self._coming(self._plans.buy), self._coming(self._plans.sell)
        wear = np.full(len(buy), self._model.battery.wear_cost)
        present = np.column_stack([buy[:, 0], sell[:, 0], sell.max(axis=1), 4 * wear])
        changes = 3 * (self._extremes(buy) - buy[:, :1])
        mean = np.abs(buy).mean(axis=1, keepdims=True) + 1e-12
        return np.hstack([present / mean, np.arcsinh(changes / mean)])
