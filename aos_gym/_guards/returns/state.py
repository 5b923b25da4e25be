"""A return guard's state as JSON. It holds neither the task's state nor the controller's."""

import dataclasses
from typing import Any

import numpy as np

from aos_gym._core.support import checks, files, records
from aos_gym._core.support.values import pack, unpack
from aos_gym._guards.returns.average import Losses
from aos_gym._guards.returns.by_turns import Turn, TurnTotals
from aos_gym._guards.returns.episodes import Start
from aos_gym._guards.returns.promise import Promise, Running
from aos_gym._guards.returns.totals import ReturnTotals


def dump_promise(guard: Promise, task: str) -> str:
    running = guard.running
    state = {
        "settings": _identity(guard, task),
        "books": dataclasses.asdict(guard.totals),  # the released format's key for the totals
        "sums": guard.sums(),
        "allowance": guard.allowance,
        "seeds": guard.seeds,
        "ended": guard.ended,
        "episode": None if running is None else _packed(running, guard.progress()),
        "granted": None if running is None else running.granted,
        "mask": None if running is None else pack(running.mask),
    }
    return files.dumps("return-state", state)


def load_promise(guard: Promise, task: str, text: str | bytes) -> None:
    """Load a saved state, if it is undamaged and was saved with the same settings.

    Otherwise this raises a `ValueError`, and the guard is unchanged.
    """
    migrations = [_from_version_1, _from_version_2, _from_version_3]
    stored = files.loads("return-state", text, "the guard state", migrations)
    try:
        if not (changed := files.differences(stored["settings"], _identity(guard, task))):
            return _restore(guard, stored)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise ValueError(f"the guard state is damaged: {error!r:.300}") from None
    raise ValueError(
        f"the guard state was saved with other settings: {changed}. Other settings make a new "
        "promise, so start a new guard, and load nothing into it"
    )


def _identity(guard: Promise, task: str) -> dict[str, object]:
    """The settings that a saved state must match. A setting that is absent counts as None."""
    return {**vars(guard.terms), "context": guard.terms.named_context, "task": task}


def _packed(running: Running, progress: tuple[object, ...]) -> object:
    counts = running.steps, running.overridden_steps
    try:
        return pack((*running.start, running.observation, *counts, progress))
    except ValueError as error:
        raise ValueError(f"save between this task's episodes: {error}") from None


def _restore(guard: Promise, stored: dict[str, Any]) -> None:
    """Everything is checked before anything changes."""
    state = guard.restored(stored["sums"])
    state["totals"] = records.rebuilt(ReturnTotals, stored["books"])
    state["seeds"] = stored["seeds"] and [checks.whole("a seed", x, 0) for x in stored["seeds"]]
    if stored["allowance"] is not None:
        state["allowance"] = checks.number("allowance", stored["allowance"], low=0)
    ended, running = bool(stored["ended"]), None
    if stored["episode"] is not None:
        seed, options, observation, *counts, progress = unpack(stored["episode"])
        steps, overridden = (checks.whole("a step count", count, 0) for count in counts)
        granted = None if stored["granted"] is None else bool(stored["granted"])
        start, mask = Start(seed, options), unpack(stored["mask"])
        running = Running(start, observation, steps, overridden, granted, mask)
        guard.resume(running, progress)
    vars(guard).update(state, ended=ended, running=running)


def _from_version_1(stored: dict[str, Any]) -> None:
    stored |= {"sums": None, "granted": None}
    stored["books"] |= {"audited_episodes": 0, "granted_episodes": 0, "doubt": None}


def _from_version_2(stored: dict[str, Any]) -> None:
    """Upgrade a state of version 2, which had no "randomized" promise and no recovery."""
    if (old := stored["sums"]) is None:
        return
    shortfalls, counts = np.reshape(old["mean"]["shortfalls"], (-1, 2)).T
    spread = (
        counts @ (shortfalls - np.average(shortfalls, weights=counts)) ** 2 if counts.size else 0
    )
    turn_totals = TurnTotals(
        rested=1,
        measured=int(counts.sum()),
        measured_total=old["controller_total"],
        measured_size=old["controller_size"],
        measured_spread=float(spread),
        others=old["policy_episodes"],
        others_total=old["policy_total"],
        size=old["size"],
    )
    was_whole = old["last_return"] != "inf"
    losses = Losses(
        cut=old["cut_loss"],
        last_allowance=old["last_allowance"],
        last_turns=int(was_whole),
        last_total=old["last_return"] if was_whole else 0.0,
        last_cut=old["last_cut_loss"],
    )
    turn = None
    if stored["episode"] is not None:
        *_, steps, _, (earned, size) = unpack(stored["episode"])
        turn = dataclasses.asdict(Turn(bool(stored["granted"]), steps, earned, size))
    parts = {"tally": dataclasses.asdict(turn_totals), "losses": dataclasses.asdict(losses)}
    stored["sums"] = files.plain({"mean": old["mean"], "turn": turn, "recent": [], **parts})


def _from_version_3(stored: dict[str, Any]) -> None:
    """Upgrade a state of version 3, which had no context and a saving without cut episodes."""
    stored["mask"] = None
    if (sums := stored["sums"]) is None:
        return
    sums["remainder"] = {"means": [], "episodes": 0, "running": []}
    turn_totals = sums["tally"]
    turn_totals["first_wait"] = 0
    if "losses" in sums:
        sums["losses"] |= {"cut_turns": 0, "cut_total": 0.0}
        return
    # The plant's Σ|reward| was not kept. This is at most that, and equal if rewards keep one sign.
    size = float(turn_totals["measured_size"]) + abs(float(turn_totals["others_total"]))
    sums |= {"forecaster": None, "plant_size": {"total": size, "recent": 0.0}}
    # A may now be smaller. Whatever was lost beyond the smaller budget shows in `last_loss`.
    beliefs, slack = sums["beliefs"], stored["settings"]["slack"]
    budget = slack * min(float(turn_totals["size"]), size) + float(beliefs["last_allowance"])
    beliefs["last_bound"] = min(float(beliefs["last_bound"]), budget)
