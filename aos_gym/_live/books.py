"""The budget guard on a real plant: decide, and settle once the step's load is known.

docs/guarantees.md has the proof.
"""

from dataclasses import dataclass, replace
from typing import Generic

from aos_gym._core.oracles.fallbacks import fallback_for, standing_at
from aos_gym._core.oracles.price_range import widest
from aos_gym._core.problems.prices import F, P, S
from aos_gym._core.problems.problem import Signal
from aos_gym._guards.bounds import ROUNDING
from aos_gym._guards.ledger import Trail
from aos_gym._guards.rules import (
    Budget,
    Purse,
    budget,
    capped,
    credit,
    reserve,
    with_debt,
    with_earnings,
    with_prices,
)
from aos_gym._live.certificate import LiveCertificate
from aos_gym.envs.sites.live_plant import LivePlant


@dataclass(frozen=True)
class Books(Generic[P, S]):
    """The trails stand before the step that is running, and their points are what it plays."""

    own: Trail[P, S]
    fallback: Trail[P, S]
    purse: Purse
    largest_allowance: float  # so far
    following: bool = False  # whether the running step plays a proposal that passed the test
    overriding: bool = False  # whether it plays something other than the proposal
    overrun: float = 0.0
    drifted: float = 0.0  # Σ|measured − modelled charge|
    throughput: float = 0.0  # Σ|modelled change of charge|
    steps: int = 0  # that are settled
    missed_steps: int = 0
    overridden_steps: int = 0


class LiveGuard(Generic[P, F, S]):
    """Its methods return new books, and change nothing.

    With no `allowance` that is one battery's worth, at the range of prices as it stands. With no
    `max_credit` that is the allowance.
    """

    def __init__(
        self,
        plant: LivePlant[P, F, S],
        fallback: str,
        slack: float,
        allowance: float | None,
        max_credit: float | None,
    ) -> None:
        self.plant, self.fallback = plant, fallback
        self._slack, self._allowance, self._max_credit = slack, allowance, max_credit
        fallback_for(plant, fallback)  # these two refuse bad settings
        self._rule(Purse())

    def _rule(self, purse: Purse) -> Budget:
        if (allowance := self._allowance) is None:
            allowance = float(self.plant.battery_worth(widest(self.plant, purse.outliers)))
        max_credit = allowance if self._max_credit is None else self._max_credit
        return Budget(self._slack, allowance, max_credit)

    def _credit(self, purse: Purse, own: Trail[P, S], fallback: Trail[P, S]) -> float:
        return float(credit(self._rule(purse), self.plant, purse, own, fallback))

    def opened(self, energy: float, running: list[bool] | None) -> Books[P, S]:
        first = self.plant.first_trail()
        first = Trail(first.point, self.plant.measured(first.state, energy, 0, running))
        return Books(first, first, Purse(), self._rule(Purse()).allowance)

    def _played(self, books: Books[P, S], signal: Signal) -> tuple[Purse, Trail[P, S], Trail[P, S]]:
        plant, f = self.plant, self.plant.reveal(signal)
        own = plant.advance(f, books.own, books.own.point)
        fallback = plant.advance(f, books.fallback, books.fallback.point)
        return with_earnings(plant, books.purse, fallback), own, fallback

    def settled(self, books: Books[P, S], expected: Signal, measured: Signal) -> Books[P, S]:
        """Play both chosen actions again, on the load that was measured.

        An overrun is only what that load has cost beyond the expected one.
        """
        plant, overrun = self.plant, books.overrun
        purse, own, fallback = self._played(books, measured)
        if books.following:
            if (left := self._credit(purse, own, fallback)) < 0:
                misjudged = self._credit(*self._played(books, expected)) - left
                overrun = max(overrun, min(-left, misjudged))
        elif purse.outliers:
            purse = with_debt(plant, purse, self._owed(books), own)
        moved = abs(plant.energy(own.state) - plant.energy(books.own.state))
        return replace(
            books,
            own=own,
            fallback=fallback,
            purse=purse,
            overriding=False,
            overrun=overrun,
            throughput=books.throughput + moved,
            steps=books.steps + 1,
        )

    def _owed(self, books: Books[P, S]) -> float:
        """How far a wider range has taken the credit below what the bound already covers."""
        covered = books.overrun + books.largest_allowance - self._rule(books.purse).allowance
        return -self._credit(books.purse, books.own, books.fallback) - covered

    def measured(
        self,
        books: Books[P, S],
        energy: float,
        running: list[bool] | None,
        *,
        missed: int = 0,
        on_time: bool = True,
    ) -> Books[P, S]:
        """The fallback's battery suffers what the plant's does.

        Only a step whose readings came `on_time` shows how the battery drifts from its model.
        """
        plant, own, fallback = self.plant, books.own, books.fallback
        drift = energy - plant.energy(own.state)
        theirs = min(max(plant.energy(fallback.state) + drift, 0.0), plant.battery.energy)
        own = replace(own, state=plant.measured(own.state, energy, missed, running))
        fallback = replace(fallback, state=plant.measured(fallback.state, theirs, missed, None))

        after = float(reserve(plant, books.purse, own, fallback))
        rise = after - float(reserve(plant, books.purse, books.own, books.fallback))
        is_rounding = rise <= ROUNDING * max(after, books.largest_allowance)
        unforeseen = books.purse.unforeseen + (0.0 if is_rounding else rise)
        return replace(
            books,
            own=own,
            fallback=fallback,
            purse=replace(books.purse, unforeseen=unforeseen),
            drifted=books.drifted + (abs(drift) if on_time and not missed else 0.0),
            missed_steps=books.missed_steps + missed,
        )

    def by_rule(self, name: str, signal: Signal, trail: Trail[P, S]) -> P:
        """What a fallback would play from there."""
        rule, f = fallback_for(self.plant, name), self.plant.reveal(signal)
        return rule.step(f, standing_at(trail), trail.point, None).point

    def decided(self, books: Books[P, S], signal: Signal, proposal: P | None) -> Books[P, S]:
        """On the present load. With no proposal, the plant tracks. A step may be decided anew."""
        plant, f = self.plant, self.plant.reveal(signal)
        purse = with_prices(plant, books.purse, f, books.steps)
        rule = self._rule(purse)
        purse = capped(rule, plant, purse, books.own, books.fallback)
        usual = self.by_rule(self.fallback, signal, books.fallback)
        fallback = plant.advance(f, books.fallback, usual)

        point, following = plant.tracking(fallback), False
        if proposal is not None:
            own = plant.advance(f, books.own, proposal)
            if self._credit(with_earnings(plant, purse, fallback), own, fallback) >= 0:
                point, following = proposal, True
        overriding = proposal is None or bool(plant.differ(point, proposal))
        return replace(
            books,
            own=replace(books.own, point=point),
            fallback=replace(books.fallback, point=usual),
            purse=purse,
            largest_allowance=max(books.largest_allowance, rule.allowance),
            following=following,
            overriding=overriding,
            overridden_steps=books.overridden_steps - books.overriding + overriding,
        )

    def certificate(self, books: Books[P, S]) -> LiveCertificate:
        purse = books.purse
        rule = replace(self._rule(purse), allowance=books.largest_allowance)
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
            unforeseen=float(purse.unforeseen + purse.debt),
            overrun=books.overrun,
            bound=whole_budget + float(purse.debt) + books.overrun,
            credit=self._credit(purse, books.own, books.fallback),
            drift=books.drifted / max(books.throughput, self.plant.battery.energy, 1e-300),
            debt=float(purse.debt),
        )
