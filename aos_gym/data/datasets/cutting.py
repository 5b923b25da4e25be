"""How series are cut into episodes, and those are split."""

from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from aos_gym._core.support import checks

Series: TypeAlias = dict[str, np.ndarray]  # under the names of an environment's arguments
EPISODE_STEPS, WEEK = 384, 168  # the second in hours
HISTORY_DAYS, MOST_HISTORY = 28, 30_000_000  # before each episode; and values in all
SPLITS = ("train", "test", "fit", "validation")


def cut(values: np.ndarray, steps: int = EPISODE_STEPS) -> np.ndarray:
    """Whole episodes, a row each."""
    return values[: len(values) // steps * steps].reshape(-1, steps)


def runs(flags: np.ndarray) -> np.ndarray:
    """The start and end of each run of true values, a row each."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def unbroken(whole: Series) -> np.ndarray:
    """The `runs` in which every series is known."""
    return runs(np.isnan(list(whole.values())).sum(axis=0) == 0)


def cut_all(whole: Series, steps: int, day: int = 0) -> Series:
    """Episodes that span no gap. If a `day` has so many steps, the `history` before each too."""
    starts = np.concatenate([[], *(np.arange(a, b - steps + 1, steps) for a, b in unbroken(whole))])
    starts = starts.astype(int)[:, None]
    episodes = {name: values[starts + np.arange(steps)] for name, values in whole.items()}
    if day and len(starts):
        before = min(HISTORY_DAYS * day, MOST_HISTORY // len(starts))
        for name, key in (("net_load", "history"), ("forecast", "forecast_history")):
            if name in whole:
                loads = np.r_[np.full(before, np.nan), whole[name]].astype(np.float32)
                episodes[key] = sliding_window_view(loads, before)[starts[:, 0]]
    return episodes


def split_of(episodes: np.ndarray, split: str) -> np.ndarray:
    """Every fourth episode is for testing, and every fifth of the rest for validation.

    With too few episodes the last one is held out, and a single episode serves every purpose.
    """

    def hold_out(rows: np.ndarray, every: int, held: bool) -> np.ndarray:
        every = min(every, len(rows))
        is_held = np.arange(1, len(rows) + 1) % every == 0
        return rows if every == 1 else rows[is_held if held else ~is_held]

    chosen = hold_out(episodes, 4, checks.choice("split", split, SPLITS) == "test")
    return chosen if split in ("train", "test") else hold_out(chosen, 5, split == "validation")


def usual(net_load: np.ndarray, history: np.ndarray | None, day: int, days: int) -> np.ndarray:
    """For each step and a day more, the mean at that time on so many earlier days, or NaN."""
    past = np.empty((len(net_load), 0)) if history is None else history[:, -days * day :]
    past = np.pad(past, ((0, 0), (days * day - past.shape[1], 0)), constant_values=np.nan)
    loads, width = np.hstack([past, net_load]), net_load.shape[1] + day
    values, known = np.nan_to_num(loads), ~np.isnan(loads)
    total, count = (sum(x[:, i * day :][:, :width] for i in range(days)) for x in (values, known))
    return (total / np.where(count, count, np.nan)).astype(np.float32)
