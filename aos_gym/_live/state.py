"""All that a dispatcher keeps between two readings, and its file."""

import dataclasses
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from aos_gym._guards.ledger import Trail
from aos_gym._guards.rules import Purse
from aos_gym._live.answers import Answer
from aos_gym._live.books import Books, LiveGuard
from aos_gym._live.clock import Clock
from aos_gym._live.memory import Memory
from aos_gym._live.terms import Terms
from aos_gym._sites.live_plant import LivePlant
from aos_gym._support import checks, files, records
from aos_gym._support.values import pack, unpack


@dataclass(frozen=True)
class State:
    terms: Terms
    guard: LiveGuard  # which follows from those
    books: Books
    clock: Clock
    memory: Memory
    reading: str  # a digest of the latest
    answer: Answer

    def to_json(self) -> str:
        clock = self.clock
        content = {
            "terms": self.terms.stored(),
            "books": _stored_books(self.guard.plant, self.books),
            "clock": [clock.latest.isoformat(), clock.begun.isoformat(), clock.changed],
            "memory": pack(self.memory.series),
            "reading": self.reading,
            "answer": self.answer,
        }
        return files.dumps("dispatch-state", content)

    @classmethod
    def open(cls, path: Path) -> "State":
        stored = files.loads("dispatch-state", path.read_bytes(), path)
        try:
            terms = Terms(**stored["terms"])
            guard = terms.guard()
            latest, begun, changed = stored["clock"]
            return cls(
                terms=terms,
                guard=guard,
                books=_restored_books(guard.plant, stored["books"]),
                clock=Clock(datetime.fromisoformat(latest), datetime.fromisoformat(begun), changed),
                memory=_restored_memory(stored["memory"], guard.plant.plant.step_hours),
                reading=stored["reading"],
                answer=dict(stored["answer"]),
            )
        except Exception as error:  # whatever a changed value makes a plant raise
            raise ValueError(f"{path} is damaged: {error!r:.300}") from None


def _stored_books(plant: LivePlant, books: Books) -> dict[str, object]:
    def stored(trail: Trail) -> list[object]:
        return [plant.decode(trail.point), plant.stored_state(trail.state), trail.total]

    trails = {"own": stored(books.own), "fallback": stored(books.fallback)}
    return vars(books) | trails | {"purse": dataclasses.asdict(books.purse)}


def _restored_books(plant: LivePlant, stored: dict[str, Any]) -> Books:
    def trail(name: str) -> Trail:
        action, state, total = stored[name]
        point = plant.encode(action)
        return Trail(point, plant.restored_state(state, point), checks.number("a total", total))

    purse = records.rebuilt(Purse, stored["purse"], lowest=0)
    trails = {"own": trail("own"), "fallback": trail("fallback")}
    return records.rebuilt(Books, stored, 0, None, purse=purse, **trails)


def _restored_memory(stored: object, step_hours: float) -> Memory:
    series = {name: np.asarray(values, float) for name, values in unpack(stored).items()}
    checks.finite("the latest step", [series[name][-1] for name in {"net_load", *series}])
    return Memory(series, step_hours)
