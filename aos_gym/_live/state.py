"""All that a dispatcher keeps between two readings, and its file."""

import dataclasses
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from aos_gym._guards.rules import Budget
from aos_gym._live.books import Books, LiveGuard
from aos_gym._live.memory import Memory
from aos_gym._live.readings import Clock
from aos_gym._sites.site import steps_a_day
from aos_gym._support import checks, files
from aos_gym._support.values import pack, unpack
from aos_gym.envs._profile import our_ids, profile_of


@dataclass(frozen=True)
class Terms:
    """What the books were opened under. It holds for as long as they do, whoever the agent is."""

    env: str
    plant: dict[str, Any]
    price_range: tuple[float, float] | None  # in a home
    fallback: str
    slack: float
    allowance: float
    max_credit: float
    dry_run: bool

    def built_plant(self) -> Any:
        profile = profile_of(checks.choice("the environment", self.env, our_ids()))
        plant = profile.inputs.arguments({"plant": self.plant})["plant"]
        return (
            dataclasses.replace(plant, price_range=self.price_range) if self.price_range else plant
        )

    def guard(self) -> LiveGuard:
        plant, live = self.built_plant(), profile_of(self.env).live
        assert live is not None
        return LiveGuard(
            live(plant), Budget(self.slack, self.allowance, self.max_credit), self.fallback
        )


@dataclass(frozen=True)
class State:
    terms: Terms
    guard: LiveGuard  # which follows from those
    books: Books
    clock: Clock
    memory: Memory
    reading: str  # a digest of the latest
    answer: dict[str, Any]

    def to_json(self) -> str:
        content = {
            "terms": vars(self.terms),
            "books": self.guard.stored(self.books),
            "clock": [
                self.clock.latest.isoformat(),
                self.clock.begun.isoformat(),
                self.clock.changed,
            ],
            "memory": pack(self.memory.series),
            "reading": self.reading,
            "answer": self.answer,
        }
        return files.dumps("dispatch-state", content)

    @classmethod
    def open(cls, path: Path) -> "State":
        stored = files.loads("dispatch-state", path.read_bytes(), path)
        try:
            guard = (terms := Terms(**stored["terms"])).guard()
            (*times, changed), series = stored["clock"], unpack(stored["memory"])
            latest, begun = map(datetime.fromisoformat, times)
            checks.finite(
                "the latest step", [series["net_load"][-1], *(x[-1] for x in series.values())]
            )
            series = {name: np.asarray(x, float) for name, x in series.items()}
            memory = Memory(series, steps_a_day(guard.plant.model.hours))
            books, clock = guard.restored(stored["books"]), Clock(latest, begun, changed)
            answer = dict(stored["answer"])
            return cls(terms, guard, books, clock, memory, stored["reading"], answer)
        except Exception as error:  # whatever a changed value makes a plant raise
            raise ValueError(f"{path} is damaged: {error!r:.300}") from None
