"""The budget guard on a real plant: decide, and settle once the step's load is known.

docs/guarantees.md has the proof.
"""

from dataclasses import dataclass, replace
from typing import Generic

from aos_gym._guards.bounds import ROUNDING
from aos_gym._guards.fallbacks import fallback_for, standing_at
from aos_gym._guards.ledger import Trail
from aos_gym._guards.rules import Budget, Purse, budget, capped, credit, with_earnings
from aos_gym._live.certificate import LiveCertificate
from aos_gym._problems.prices import F, P, S
from aos_gym._problems.problem import Signal
from aos_gym._sites.live_plant import LivePlant


@dataclass(frozen=True)
class Books(Generic[P, S]):
    """The trails stand before the step that is running, and their points are what it plays."""

    own: Trail[P, S]
    fallback: Trail[P, S]
    purse: Purse
    overrun: float = 0.0
    drifted: float = 0.0  # Σ|measured − modelled charge|
    throughput: float = 0.0  # Σ|modelled change of charge|
    steps: int = 0  # that are settled
    missed_steps: int = 0
    overridden_steps: int = 0


class LiveGuard(Generic[P, F, S]):
    """Its methods return new books, and change nothing."""

    def __init__(self, plant: LivePlant[P, F, S], rule: Budget, fallback: str) -> None:
        self.plant, self.rule, self.fallback = plant, rule, fallback
        fallback_for(plant, fallback)  # refuses one that this plant lacks

    def opened(self, energy: float, running: list[bool] | None) -> Books[P, S]:
        first = self.plant.first_trail()
        first = Trail(first.point, self.plant.measured(first.state, energy, 0, running))
        return Books(first, first, Purse())

    def settled(self, books: Books[P, S], signal: Signal) -> Books[P, S]:
        """Play both chosen actions again, on the load that was measured."""
        plant, f = self.plant, self.plant.reveal(signal)
        own = plant.advance(f, books.own, books.own.point)
        fallback = plant.advance(f, books.fallback, books.fallback.point)
        purse = with_earnings(plant, books.purse, fallback)
        if not plant.foresaw(f) and not plant.differ(own.point, plant.tracking(fallback)):
            covered = fallback.cost + plant.reserve(books.own, books.fallback)
            purse.unforeseen += max(float(own.cost + plant.reserve(own, fallback) - covered), 0.0)
        left = float(credit(self.rule, plant, purse, own, fallback))
        moved = abs(plant.energy(own.state) - plant.energy(books.own.state))
        return replace(
            books,
            own=own,
            fallback=fallback,
            purse=purse,
            overrun=max(books.overrun, -left),
            throughput=books.throughput + moved,
            steps=books.steps + 1,
        )

    def measured(
        self, books: Books[P, S], energy: float | None, missed: int, running: list[bool] | None
    ) -> Books[P, S]:
        """The fallback's battery suffers what the plant's does. No `energy` keeps the model's."""
        plant, own, fallback = self.plant, books.own, books.fallback
        modelled = plant.energy(own.state)
        ours = modelled if energy is None else energy
        drift = ours - modelled
        theirs = min(max(plant.energy(fallback.state) + drift, 0.0), plant.battery.energy)
        own = replace(own, state=plant.measured(own.state, ours, missed, running))
        fallback = replace(fallback, state=plant.measured(fallback.state, theirs, missed, None))

        reserve = float(plant.reserve(own, fallback))
        rise = reserve - float(plant.reserve(books.own, books.fallback))
        unforeseen = books.purse.unforeseen + (rise if rise > ROUNDING * reserve else 0.0)
        return replace(
            books,
            own=own,
            fallback=fallback,
            purse=replace(books.purse, unforeseen=unforeseen),
            drifted=books.drifted + (0.0 if missed else abs(drift)),
            missed_steps=books.missed_steps + missed,
        )

    def by_rule(self, name: str, signal: Signal, trail: Trail[P, S]) -> P:
        """What a fallback would play from there."""
        rule, f = fallback_for(self.plant, name), self.plant.reveal(signal)
        return rule.step(f, standing_at(trail), trail.point, None).point

    def decided(
        self, books: Books[P, S], signal: Signal, proposal: P | None
    ) -> tuple[Books[P, S], bool]:
        """On the present load; and whether the proposal passed. With none, the plant tracks."""
        plant, f = self.plant, self.plant.reveal(signal)
        purse = capped(self.rule, plant, books.purse, books.own, books.fallback)
        usual = self.by_rule(self.fallback, signal, books.fallback)
        fallback = plant.advance(f, books.fallback, usual)

        point, following = plant.tracking(fallback), False
        if proposal is not None:
            own = plant.advance(f, books.own, proposal)
            left = credit(self.rule, plant, with_earnings(plant, purse, fallback), own, fallback)
            if left >= 0:
                point, following = proposal, True
        overridden = proposal is None or bool(plant.differ(point, proposal))
        books = replace(
            books,
            own=replace(books.own, point=point),
            fallback=replace(books.fallback, point=usual),
            purse=purse,
            overridden_steps=books.overridden_steps + overridden,
        )
        return books, following

    def certificate(self, books: Books[P, S]) -> LiveCertificate:
        rule, purse = self.rule, books.purse
        whole_budget = float(budget(rule, replace(purse, written_off=0.0), books.fallback))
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
            bound=whole_budget + books.overrun,
            credit=float(credit(rule, self.plant, purse, books.own, books.fallback)),
            drift=books.drifted / max(books.throughput, self.plant.battery.energy, 1e-300),
        )
