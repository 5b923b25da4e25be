"""What a dispatcher answers. docs/live.md describes the fields."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any, TypeAlias

from aos_gym._live.books import Books, LiveGuard
from aos_gym._problems.problem import Signal
from aos_gym._support import files

Answer: TypeAlias = dict[str, Any]  # as JSON holds it. Each kind of plant has fields of its own


def answer_to(
    time: datetime,
    until: datetime,
    guard: LiveGuard,
    books: Books,
    signal: Signal,
    *,
    reason: str | None,
    notes: Iterable[str],
    dry_run: bool,
) -> Answer:
    """It stands `until` the step ends. `reason` says why the proposal is not played, if so."""
    plant, own, run = guard.plant, books.own, guard.certificate(books)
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
