"""A `ProblemEnv` on signals that were read from a file."""

from typing import Any

import numpy as np

from aos_gym.envs.problem.env import ProblemEnv
from aos_gym.envs.problem.variants import variant


def with_signals(env: ProblemEnv, signals: np.ndarray, **changes: Any) -> ProblemEnv:
    """A `variant` whose signals have the type of the environment's own. NaN marks their gaps."""
    if not isinstance(changes.get("forecast", env.task.settings.forecast), str):
        raise ValueError(
            "the environment is registered with an array of forecasts, which cannot go with other "
            "signals. With --load, pass --forecast persistence or --forecast perfect"
        )
    own = env.task.series.values
    if signals.shape[1:] != own.shape[1:]:
        raise ValueError(
            f"the run's signals have shape {signals.shape[1:]}, and the environment's now have "
            f"shape {own.shape[1:]}"
        )
    if own.dtype.kind == "i" and np.isnan(signals).any():
        # Whole numbers cannot hold NaN, so only the episodes between the gaps are kept.
        series = variant(env, signals=signals, gaps=True, **changes).task.series
        signals = signals[(series.starts[:, None] + np.arange(series.steps)).ravel()]
    return variant(env, signals=signals.astype(own.dtype), gaps=True, **changes)
