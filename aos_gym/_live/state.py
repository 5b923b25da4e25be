"""All that a dispatcher keeps between two readings, and its file."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from aos_gym._core.oracles.trajectory import Trajectory
from aos_gym._core.support import checks, files, records
from aos_gym._core.support.values import pack, unpack
from aos_gym._live.answers import Answer
from aos_gym._live.clock import DAY, Clock
from aos_gym._live.guard import LiveGuard, LiveTotals
from aos_gym._live.history import History, history_of
from aos_gym._live.memory import Memory
from aos_gym._live.migration import from_version_1
from aos_gym._live.pauses import Pause, Place, after_a_wrong_date, recent
from aos_gym._live.readings import Reading
from aos_gym._live.terms import Terms
from aos_gym.envs.sites.live_plant import LivePlant
from aos_gym.rules import Budget


@dataclass(frozen=True)
class State:
    name: str  # the run's name, which tells its lines in a log from those of other runs
    terms: Terms
    guard: LiveGuard  # built from the terms
    totals: LiveTotals
    clock: Clock
    memory: Memory
    pauses: tuple[Pause, ...]
    reading: str  # a digest of the latest reading
    answer: Answer

    def place_of(self, reading: Reading) -> Place:
        time, totals, memory = reading.time, self.totals, self.memory
        step = timedelta(hours=memory.step_hours)
        self.clock.require_alike(time)
        if place := after_a_wrong_date(self.pauses, time, step, totals.steps):
            return place
        if not totals.steps and time < self.clock.begun - DAY:  # the very first date was wrong
            return Place(Clock.at(time, step), 0, memory, 0, 0, (), is_corrected=True)
        clock, steps = self.clock.moved(time, step, reading.digest() == self.reading)
        pauses = recent(self.pauses, step, totals.steps)
        if (steps - 1) * step >= DAY:
            pauses += (Pause(self.clock, memory, totals.steps, totals.missed_steps, time),)
        return Place(clock, steps, memory, steps, totals.missed_steps, pauses)

    def history(self) -> History | None:
        loads, hours = self.memory.series["net_load"], self.memory.step_hours
        return history_of(self.clock.hours() + hours * np.arange(1 - len(loads), 1), loads)

    def to_json(self) -> str:
        content = {
            "name": self.name,
            "terms": self.terms.stored(),
            "books": _stored_totals(self.guard.plant, self.totals),  # the released format's key
            "clock": _stored_clock(self.clock),
            "memory": pack(self.memory.series),
            "pauses": [_stored_pause(pause) for pause in self.pauses],
            "reading": self.reading,
            "answer": self.answer,
        }
        return files.dumps("dispatch-state", content)

    @classmethod
    def open(cls, path: Path) -> "State":
        stored = files.loads("dispatch-state", path.read_bytes(), path, [from_version_1])
        try:
            terms = Terms(**stored["terms"])
            guard = terms.guard()
            step_hours = guard.plant.plant.step_hours
            memory = _restored_memory(stored["memory"], step_hours)
            checks.finite("the latest step", [memory.load, *map(np.sum, memory.prices.values())])
            return cls(
                name=str(stored["name"]),
                terms=terms,
                guard=guard,
                totals=_restored_totals(guard.plant, stored["books"]),
                clock=_restored_clock(*stored["clock"]),
                memory=memory,
                pauses=tuple(_restored_pause(each, step_hours) for each in stored["pauses"]),
                reading=stored["reading"],
                answer=dict(stored["answer"]),
            )
        except Exception as error:  # whatever a changed value makes a plant raise
            raise ValueError(f"{path} is damaged: {error!r:.300}") from None


def _stored_clock(clock: Clock) -> list[str]:
    return [clock.latest.isoformat(), clock.begun.isoformat(), clock.changed]


def _restored_clock(latest: str, begun: str, changed: str) -> Clock:
    return Clock(datetime.fromisoformat(latest), datetime.fromisoformat(begun), changed)


def _stored_pause(pause: Pause) -> dict[str, object]:
    return pause._asdict() | {
        "clock": _stored_clock(pause.clock),
        "memory": pack(pause.memory.series),
        "resumed": pause.resumed.isoformat(),
    }


def _restored_pause(stored: dict[str, Any], step_hours: float) -> Pause:
    return Pause(
        clock=_restored_clock(*stored["clock"]),
        memory=_restored_memory(stored["memory"], step_hours),
        steps=checks.whole("steps", stored["steps"], 0),
        missed_steps=checks.whole("missed_steps", stored["missed_steps"], 0),
        resumed=datetime.fromisoformat(stored["resumed"]),
    )


def _stored_totals(plant: LivePlant, totals: LiveTotals) -> dict[str, object]:
    def stored(trajectory: Trajectory) -> list[object]:
        return [
            plant.decode(trajectory.point),
            plant.stored_state(trajectory.state),
            trajectory.total,
        ]

    trajectories = {"own": stored(totals.own), "fallback": stored(totals.fallback)}
    others = {name: value for name, value in vars(totals).items() if name != "budget_totals"}
    # "purse" is the released format's key for the budget's totals.
    return others | trajectories | {"purse": totals.budget_totals._asdict()}


def _restored_totals(plant: LivePlant, stored: dict[str, Any]) -> LiveTotals:
    def trajectory(name: str) -> Trajectory:
        action, state, total = stored[name]
        point = plant.encode(action)
        return Trajectory(
            point, plant.restored_state(state, point), checks.number("a total", total)
        )

    budget_totals = Budget().restored_state(stored["purse"])
    trajectories = {"own": trajectory("own"), "fallback": trajectory("fallback")}
    return records.rebuilt(LiveTotals, stored, 0, None, budget_totals=budget_totals, **trajectories)


def _restored_memory(stored: object, step_hours: float) -> Memory:
    series = {name: np.asarray(values, float) for name, values in unpack(stored).items()}
    return Memory(series, step_hours)


def is_a_state(path: Path) -> bool:
    with path.open("rb") as file:
        return b"aos-gym/dispatch-state" in file.read(100)
