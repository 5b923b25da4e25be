"""From a file to the signals of a `ProblemEnv`, which have no unit and no time of day."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from aos_gym.data.reader.episodes import MAX_GAP
from aos_gym.data.reader.errors import Unsettled
from aos_gym.data.reader.series import read_series
from aos_gym.data.reader.sources import Source, Target, converted
from aos_gym.data.reader.timeline import Duration, describe, parse_step


def read_signals(
    source: Source,
    columns: Sequence[str] | None = None,
    env_step: Duration | None = None,
    max_gap: Duration = MAX_GAP,
) -> np.ndarray:
    """The file's values as they stand, as [step, number], with NaN in the long gaps.

    Args:
        source: its `peak` is that of all the numbers together.
        columns: one for each number of a signal. By default a signal is the source's one series.
        env_step: by default the file's own. A longer step takes the mean.
        max_gap: gaps up to this long are filled.
    """
    choices: list[dict[str, Any]] = [{"column": name} for name in columns] if columns else [{}]
    try:
        series = [read_series(source.path, **source.options | choice) for choice in choices]
    except Unsettled as error:
        raise error.but(role="load") from None
    own, *others = sorted({int(each.attrs["step"].total_seconds()) for each in series})
    if others:
        steps = " and ".join(map(describe, [own, *others]))
        raise ValueError(f"{source}: its columns must have one step, and they have {steps}")
    step = own if env_step is None else parse_step("env_step", env_step)
    target = Target(step, parse_step("max_gap", max_gap, allow_zero=True))
    unscaled = Source(source.path, scale=source.scale)
    signals = np.column_stack(
        [converted(each, None, unscaled, target) for each in _from_zero(series, own, target.unit)]
    )
    if np.isnan(signals).all():
        raise ValueError(f"{source} is all gaps, or shorter than one step of {describe(step)}")
    if source.peak is None:
        return signals
    if not (largest := np.nanmax(signals)) > 0:
        raise ValueError(f"{source}: no value is positive, so it cannot be scaled to a peak")
    return signals / largest * source.peak


def _from_zero(series: list[pd.Series], step: int, unit: str) -> list[pd.Series]:
    """The series over one span, and marked as being in this unit, so that none is converted.

    Their times are counted from the first reading. Steps then begin at the readings, and a reading
    at 00:04 is not shared out between the steps from 00:00 and from 00:05.
    """
    first = min(each.index[0] for each in series)
    last = max(each.index[-1] for each in series)
    elapsed = pd.timedelta_range(0, last - first, freq=pd.Timedelta(seconds=step))
    moved = [each.reindex(first + elapsed).set_axis(elapsed) for each in series]
    for each, read in zip(moved, series, strict=True):
        each.attrs = read.attrs | {"unit": unit}
    return moved
