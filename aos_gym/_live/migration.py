"""A dispatcher's state of version 1, brought to version 2. Its terms stay as they are."""

from datetime import datetime, timedelta
from typing import Any

from aos_gym._core.support.values import pack, unpack
from aos_gym._live.clock import DAY, start_of


def from_version_1(stored: dict[str, Any]) -> None:
    # "books" and "purse" are the released format's keys for the live totals and the budget's.
    terms, totals, answer = stored["terms"], stored["books"], stored["answer"]
    step = timedelta(hours=terms["plant"]["step_hours"])
    totals["purse"] |= {"outliers": _running_prices(stored, step), "debt": 0.0}
    totals["largest_allowance"] = terms["allowance"]
    totals["following"] = answer["following"] == "advice"
    totals["overriding"] = False

    # Version 1 counted its steps from the first reading, and not from midnight.
    latest, begun = map(datetime.fromisoformat, stored["clock"][:2])
    begun = begun.astimezone(latest.tzinfo) if latest.tzinfo else begun
    if begun != start_of(begun, step):
        begun = start_of(latest, step)
    stored["clock"][1] = begun.isoformat()
    stored |= {"name": "", "pauses": _possible_pauses(totals, begun, step)}


def _running_prices(stored: dict[str, Any], step: timedelta) -> list[object]:
    """The running step's prices, as the outliers of the budget's totals.

    They may lie outside the stated range, and their step is still to be settled.
    """
    series = unpack(stored["memory"])
    if "buy" not in series:
        return []
    buy, sell = float(series["buy"][-1]), float(series["sell"][-1])
    today = stored["books"]["steps"] // max(round(DAY / step), 1)
    return [[today, [buy, max(buy, sell)]]]


def _possible_pauses(totals: dict[str, Any], begun: datetime, step: timedelta) -> list[object]:
    """Treat all missed steps as one pause, since the state may be stuck on a wrong date."""
    if totals["missed_steps"] * step < DAY:
        return []
    before = (begun - (totals["missed_steps"] + 1) * step).isoformat()
    pause = {
        "clock": [before, before, ""],
        "memory": pack({}),
        "steps": totals["steps"] - 1,
        "missed_steps": 0,
        "resumed": begun.isoformat(),
    }
    return [pause]
