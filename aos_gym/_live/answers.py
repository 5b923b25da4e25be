"""What a dispatcher answers. docs/live.md describes the fields."""

from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from typing import Any, TypeAlias

import numpy as np

from aos_gym._core.problems.domain import Action
from aos_gym._core.problems.problem import Signal
from aos_gym._core.support import files
from aos_gym._live.guard import LiveGuard, LiveTotals
from aos_gym.envs.sites.record import Record

Answer: TypeAlias = dict[str, Any]  # as JSON holds it. Each kind of plant has fields of its own


def answer_to(
    time: datetime,
    until: datetime,
    guard: LiveGuard,
    totals: LiveTotals,
    signal: Signal,
    *,
    reason: str | None,
    notes: Iterable[str],
    dry_run: bool,
) -> Answer:
    """The answer to a reading, which is valid `until` the step ends.

    `reason` says why the proposal is not played, and is None if it is played.
    """
    plant, own, run = guard.plant, totals.own, guard.certificate(totals)
    commands = {
        "action": plant.decode(own.point),
        **plant.commands(plant.reveal(signal), own.state, own.point),
    }
    answer = {
        "time": time.isoformat(),
        "until": until.isoformat(),
        **({"action": None, "would_command": commands} if dry_run else commands),
        "following": "advice" if reason is None else "fallback",
        "reason": reason,
        "saved": run.saved,
        "credit": run.credit,
        "notes": [*run.doubts, *notes],
        "certificate": run.as_dict(),
    }
    return files.plain(answer)


def planners_part(
    guard: LiveGuard,
    totals: LiveTotals,
    record: Record,
    now: int,
    begun: datetime,
    policy: Callable[[np.ndarray], Action] | None,
) -> Answer:
    """The weight of the user's forecast, if there is one; and the plan of this policy, if any."""
    plant, own = guard.plant, totals.own
    part: Answer = {}
    if record.forecast is not None:
        part["forecast_weight"] = plant.trust(record, now)
    if policy:
        part["plan"] = [
            {"time": (begun + i * timedelta(hours=record.step_hours)).isoformat()}
            | {name: round(value, 4) for name, value in step.items()}
            for i, step in enumerate(plant.expected(record, now, own.state, own.point, policy))
        ]
    return part
