"""The budget guard on a real plant: decide, and settle once the step's load is known.

docs/guarantees.md has the proof.
"""

import dataclasses
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

from aos_gym._guards.bounds import ROUNDING
from aos_gym._guards.fallbacks import fallback_for
from aos_gym._guards.ledger import Found, PlantState, Shadows, Trail
from aos_gym._guards.oracle import Oracle
from aos_gym._guards.rules import Budget, Purse, budget, capped, credit, with_earnings
from aos_gym._live.certificate import LiveCertificate
from aos_gym._problems.problem import Signal
from aos_gym._support import checks


class LivePlant(Oracle, Protocol):
    """One plant's oracle, with what it takes to run the real thing."""

    model: Any
    size: float  # a power that its load cannot exceed by far

    def energy(self, state: PlantState, /) -> float: ...

    def measured(self, state: PlantState, energy: float, waited: int, running: Any) -> PlantState:
        """After so many more steps than the model knows of; `running` may be None."""

    def tracking(self, target: Trail, /) -> Any:
        """The plain action that follows it, on any load."""

    def commands(self, signal: Signal, state: PlantState, point: Any, /) -> dict[str, Any]:
        """An action as a person or an inverter needs it."""


@dataclass(frozen=True)
class Books:
    """The trails stand before the step that is running, and their points are what it plays."""

    own: Trail
    fallback: Trail
    purse: Purse
    overrun: float = 0.0
    drifted: float = 0.0  # Σ|measured − modelled charge|
    throughput: float = 0.0  # Σ|modelled change of charge|
    steps: int = 0  # that are settled
    missed_steps: int = 0
    overridden_steps: int = 0


class Decided(NamedTuple):
    books: Books
    following: bool


class LiveGuard:
    """Its methods return new books, and change nothing."""

    def __init__(self, plant: LivePlant, rule: Budget, fallback: str) -> None:
        self.plant, self.rule, self.fallback = plant, rule, fallback
        fallback_for(plant, fallback)

    def opened(self, energy: float, running: Any) -> Books:
        first = self.plant.first_trail()
        first = Trail(first.point, self.plant.measured(first.state, energy, 0, running))
        return Books(first, first, Purse())

    def settled(self, books: Books, signal: Signal) -> Books:
        """Play both chosen actions again, on the load that was measured."""
        plant, f = self.plant, self.plant.reveal(signal)
        own, fallback = (plant.advance(f, each, each.point) for each in (books.own, books.fallback))
        purse = with_earnings(plant, books.purse, fallback)
        if not plant.foresaw(f) and not plant.differ(own.point, plant.tracking(fallback)):
            covered = fallback.cost + plant.reserve(books.own, books.fallback)
            purse.unforeseen += max(float(own.cost + plant.reserve(own, fallback) - covered), 0.0)
        overrun = max(books.overrun, -float(credit(self.rule, plant, purse, own, fallback)))
        moved = abs(plant.energy(own.state) - plant.energy(books.own.state))
        counts: dict[str, Any] = {"steps": books.steps + 1, "throughput": books.throughput + moved}
        return replace(books, own=own, fallback=fallback, purse=purse, overrun=overrun, **counts)

    def measured(self, books: Books, energy: float | None, missed: int, running: Any) -> Books:
        """The fallback's battery suffers what the plant's does. No `energy` keeps the model's."""
        plant, own, fallback = self.plant, books.own, books.fallback
        modelled = plant.energy(own.state)
        drift = 0.0 if energy is None else energy - modelled
        theirs = min(max(plant.energy(fallback.state) + drift, 0.0), plant.model.battery.energy)
        own = replace(
            own,
            state=plant.measured(
                own.state, modelled if energy is None else energy, missed, running
            ),
        )
        fallback = replace(fallback, state=plant.measured(fallback.state, theirs, missed, None))
        rise = float(plant.reserve(own, fallback) - plant.reserve(books.own, books.fallback))
        rise = rise if rise > ROUNDING * plant.reserve(own, fallback) else 0.0
        return replace(
            books,
            own=own,
            fallback=fallback,
            purse=replace(books.purse, unforeseen=books.purse.unforeseen + rise),
            drifted=books.drifted + (0.0 if missed else abs(drift)),
            missed_steps=books.missed_steps + missed,
        )

    def by_rule(self, name: str, signal: Signal, trail: Trail) -> Any:
        """What a fallback would play from there."""
        last = Shadows(trail, trail, trail, 0.0, Found(trail.point), Found(trail.point))
        f = self.plant.reveal(signal)
        return fallback_for(self.plant, name).step(f, last, trail.point, None).point

    def decided(self, books: Books, signal: Signal, proposal: Any) -> Decided:
        """On the present load. With no proposal, the plant tracks the fallback."""
        plant, f = self.plant, self.plant.reveal(signal)
        purse = capped(self.rule, plant, books.purse, books.own, books.fallback)
        theirs = plant.advance(
            f, books.fallback, self.by_rule(self.fallback, signal, books.fallback)
        )
        following = proposal is not None and bool(
            credit(
                self.rule,
                plant,
                with_earnings(plant, purse, theirs),
                plant.advance(f, books.own, proposal),
                theirs,
            )
            >= 0
        )
        point = proposal if following else plant.tracking(theirs)
        books = replace(
            books,
            own=replace(books.own, point=point),
            fallback=replace(books.fallback, point=theirs.point),
            purse=purse,
            overridden_steps=books.overridden_steps
            + (proposal is None or bool(plant.differ(point, proposal))),
        )
        return Decided(books, following)

    def certificate(self, books: Books) -> LiveCertificate:
        rule, purse = self.rule, books.purse
        return LiveCertificate(
            fallback=self.fallback,
            slack=rule.slack,
            allowance=rule.allowance,
            max_credit=rule.max_credit,
            steps=books.steps,
            missed_steps=books.missed_steps,
            overridden_steps=books.overridden_steps,
            cost=float(books.own.total),
            fallback_cost=float(books.fallback.total),
            unforeseen=float(purse.unforeseen),
            overrun=books.overrun,
            bound=float(budget(rule, replace(purse, written_off=0.0), books.fallback))
            + books.overrun,
            credit=float(credit(rule, self.plant, purse, books.own, books.fallback)),
            drift=books.drifted / max(books.throughput, self.plant.model.battery.energy, 1e-300),
        )

    def stored(self, books: Books) -> dict[str, Any]:
        trails = {
            name: [
                self.plant.decode(trail.point),
                self.plant.stored_state(trail.state),
                trail.total,
            ]
            for name, trail in (("own", books.own), ("fallback", books.fallback))
        }
        return vars(books) | trails | {"purse": dataclasses.asdict(books.purse)}

    def restored(self, stored: dict[str, Any]) -> Books:
        def trail(action: Any, state: Any, total: Any) -> Trail:
            point = self.plant.encode(action)
            return Trail(
                point, self.plant.restored_state(state, point), checks.number("a total", total)
            )

        purse = Purse(**{name: checks.number(name, x, 0) for name, x in stored["purse"].items()})
        figures: dict[str, Any] = {
            field.name: (checks.whole if field.type is int else checks.number)(
                field.name, stored[field.name], 0
            )
            for field in dataclasses.fields(Books)[3:]
        }
        return Books(trail(*stored["own"]), trail(*stored["fallback"]), purse, **figures)
