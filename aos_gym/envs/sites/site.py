"""A site's episodes: named series, with their clock and their forecasts."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from aos_gym._core.support import checks
from aos_gym._core.support.checks import MAX_MW
from aos_gym.data.datasets.cutting import SPLITS, WEEK, Series, cut_all, split_of
from aos_gym.envs.sites.forecasts import KINDS, ForecastErrors, Forecasts, Range
from aos_gym.envs.sites.plant import IN_MW, Plant

if TYPE_CHECKING:  # pandas is not imported for plain arrays
    import pandas as pd

MOST_AHEAD = 1440  # a day of minutes


def steps_a_day(step_hours: float) -> int:
    return max(round(24 / step_hours), 1)


def rest_of_a_day(step_hours: float) -> int:
    """The look-ahead, in steps, that covers a day together with the present step."""
    return min(steps_a_day(step_hours) - 1, MOST_AHEAD)


class Site:
    """A site's series, each of which is read-only and has a row for each episode.

    The arguments are those of an environment. A plant with no `step_hours` knows no time of day.
    """

    def __init__(
        self,
        step_hours: float | None,
        net_load: ArrayLike,
        lookahead: int,
        forecast: str | ArrayLike = "perfect",
        forecast_noise: Range = 0.0,
        forecast_bias: Range = 0.0,
        load: ArrayLike | None = None,
        clock: ArrayLike | None = None,
        history: ArrayLike | None = None,
        forecast_history: ArrayLike | None = None,
        forecast_lasting: float = 0.0,
        *,
        timezone: str | None = None,
    ) -> None:
        self.lookahead = checks.whole("lookahead", lookahead, 0, MOST_AHEAD)
        self.errors = ForecastErrors(forecast_noise, forecast_bias, forecast_lasting)
        self.net_load = _episodes("net_load", net_load)
        self.series = {"net_load": self.net_load}
        self.step_hours, self._times = step_hours, _times(net_load)
        self.day = steps_a_day(step_hours or 24)
        if load is not None:
            self.add("load", load)
        if step_hours is not None:
            _require_step("net_load", _hours_apart(net_load), step_hours)
            clock = _own_clock(net_load, timezone) if clock is None else clock
            hours = checks.finite("clock", clock)
            steps = np.arange(self.net_load.shape[1])
            self.add("clock", hours if hours.ndim else hours + step_hours * steps, anywhere=True)
        kind = checks.choice("forecast", forecast, KINDS) if isinstance(forecast, str) else "own"
        pasts = {"net_load": history, "forecast": forecast_history}
        self.pasts = {  # before each episode
            name: _history(past, len(self.net_load))
            for name, past in pasts.items()
            if past is not None
        }
        known = None
        if kind == "own":
            known = self.add("forecast", forecast)
        elif kind == "typical" and history is not None:
            known = self.series["history"] = self.pasts["net_load"]
        self.forecasts = Forecasts(self.net_load, kind, self.lookahead, self.day, known)

    def add(self, name: str, values: ArrayLike, anywhere: bool = False) -> np.ndarray:
        """Add a series beside the net load. With `anywhere`, a number or one row will do."""
        shape = self.net_load.shape
        if self._times is not None and _times(values) is not None:
            values = _at(self._times, name, values)
        series = _episodes(
            name, np.full(shape[1], values) if anywhere and np.isscalar(values) else values
        )
        if series.shape != shape and not (anywhere and series.shape == (1, shape[1])):
            raise ValueError(f"{name} has shape {series.shape}, and net_load {shape}")
        self.series[name] = np.broadcast_to(series, shape)
        return self.series[name]

    def varied(self, rng: np.random.Generator) -> Series:
        """The series, with each episode's net load stretched and shifted a little."""
        stretch = rng.uniform(0.85, 1.15, (len(self.net_load), 1))
        shift = rng.uniform(-0.3, 0.3, stretch.shape) * (self.net_load * stretch).std()
        loads = self.series.keys() & {"net_load", "history", "forecast"}
        return self.series | {name: self.series[name] * stretch + shift for name in loads}


def with_year(
    year: Callable[[], Series], unit: str, plant: Plant, split: str = "train", **given: Any
) -> dict[str, Any]:
    """An environment's settings. Without a `net_load`, they get the bundled year's weeks.

    `unit` is that of the bundled `year`, which is converted to the plant's unit.
    """
    checks.choice("split", split, SPLITS)
    given = {name: value for name, value in given.items() if value is not None}
    if "net_load" in given:
        return given
    if "load" in given:
        raise ValueError("load only goes with your own net_load")
    _require_step("the bundled year", 1.0, plant.step_hours)
    weeks = cut_all(in_unit(year(), unit, plant.unit), WEEK, day=24)
    return {name: split_of(rows, split) for name, rows in weeks.items()} | given


def in_unit(year: Series, unit: str, wanted: str) -> Series:
    factor = IN_MW[unit] / IN_MW[wanted]
    factors = {"net_load": factor, "load": factor, "buy": 1 / factor}
    return {name: values * factors.get(name, 1) for name, values in year.items()}


def _require_step(what: str, hours: float | None, step_hours: float) -> None:
    if hours is not None and abs(hours - step_hours) > 1e-4 * hours:
        raise ValueError(
            f"{what} has a step of {hours:g} h, and the plant's step_hours is {step_hours:g}. "
            "Give data at the plant's step"
        )


def _episodes(name: str, values: ArrayLike) -> np.ndarray:
    series = checks.finite(name, values)
    if series.ndim not in (1, 2) or not series.size:
        raise ValueError(
            f"{name} must have shape (steps,) or (episodes, steps) and not be empty, "
            f"got shape {series.shape}"
        )
    checks.number(f"the size of {name}", float(np.abs(series).max()), 0, MAX_MW)
    series = np.atleast_2d(series)
    series.flags.writeable = False
    return series


def _history(values: ArrayLike, episodes: int) -> np.ndarray:
    """Check the values before each episode. NaN stands where nothing is known."""
    history = np.atleast_2d(checks.numbers("history", values))
    if history.ndim != 2 or len(history) != episodes or np.isinf(history).any():
        raise ValueError(
            f"history must be finite, with a row for each of {episodes} episode(s); got shape "
            f"{history.shape}"
        )
    return history


def _at(times: "pd.DatetimeIndex", name: str, series: "pd.Series") -> "pd.Series":
    """A pandas series at the net load's times. A value lasts for one of its own steps."""
    import pandas as pd

    if (times.tz is None) != (series.index.tz is None):
        raise ValueError(
            f"only one of {name} and net_load has a time zone, so they cannot be paired"
        )
    if (hours := _hours_apart(series) or 0) < (_hours_apart(times.to_series()) or 0):
        series = series.resample(times[1] - times[0], origin=times[0]).mean()
    lasts = pd.Timedelta(seconds=max(3600 * hours - 1, 0))
    found = series.reindex(times, method="ffill", tolerance=lasts)
    if len(lacking := times[found.isna()]):
        raise ValueError(f"{name} does not cover the net load's times: it lacks {lacking[0]}")
    return found


def _times(series: ArrayLike, kinds: str = "M") -> "pd.Index | None":
    """The index of a pandas series that has times. We do not import pandas for the others."""
    index = getattr(series, "index", None)
    return index if getattr(getattr(index, "dtype", None), "kind", "?") in kinds else None


def _hours_apart(series: ArrayLike) -> float | None:
    if (times := _times(series, "Mm")) is None or len(times) < 2:
        return None
    return (times[1] - times[0]).total_seconds() / 3600


def _own_clock(series: ArrayLike, timezone: str | None) -> ArrayLike:
    """The site's clock at each time of a pandas series. Anything else starts at midnight."""
    if (times := _times(series)) is None:
        return 0.0
    from aos_gym.data.reader.clocks import local_hours

    if timezone and times.tz is not None:
        return local_hours(times.tz_convert(timezone).tz_localize(None).as_unit("s").asi8, None)
    # A series that is in UTC, or in no zone, may be from `read_series`.
    changes = (
        getattr(series, "attrs", {}).get("clock_changes")
        if str(times.tz) in ("UTC", "None")
        else None
    )
    return local_hours(times.tz_localize(None).as_unit("s").asi8, changes)
