"""The budget guard on a real plant: decide, and settle once the step's load is known.

docs/guarantees.md has the proof.
"""

from dataclasses import dataclass, replace
from typing import Generic

from aos_gym._core.oracles.fallbacks import fallback_for
from aos_gym._core.oracles.price_range import widest
from aos_gym._core.oracles.trajectory import Trajectory
from aos_gym._core.problems.prices import F, P, S
from aos_gym._core.problems.problem import Signal
from aos_gym._guards.bounds import ROUNDING
from aos_gym._live.certificate import LiveCertificate
from aos_gym.envs.sites.live_plant import LivePlant
from aos_gym.rules.budget import (
    Budget,
    BudgetTotals,
    reserve,
    with_debt,
    with_earnings,
    with_prices,
)


@dataclass(frozen=True)
class LiveTotals(Generic[P, S]):
    """The live guard's running totals.

    The trajectories' states and costs are those before the running step, and their points are the
    actions of the running step.
    """

    own: Trajectory[P, S]
    fallback: Trajectory[P, S]
    budget_totals: BudgetTotals
    largest_allowance: float  # so far
    following: bool = False  # whether the running step plays a proposal that passed the test
    overriding: bool = False  # whether it plays something other than the proposal
    overrun: float = 0.0
    drifted: float = 0.0  # Σ|measured − modelled charge|
    throughput: float = 0.0  # Σ|modelled change of charge|
    steps: int = 0  # the steps that are settled
    missed_steps: int = 0
    overridden_steps: int = 0


class LiveGuard(Generic[P, F, S]):
    """The budget guard of a dispatcher. Its methods return new totals, and change nothing.

    If `allowance` is None, it is one battery's worth at the present range of prices. If
    `max_credit` is None, it equals the allowance.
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
        self._rule(BudgetTotals())

    def _rule(self, budget_totals: BudgetTotals) -> Budget:
        if (allowance := self._allowance) is None:
            allowance = float(self.plant.battery_worth(widest(self.plant, budget_totals.outliers)))
        max_credit = allowance if self._max_credit is None else self._max_credit
        return Budget(self._slack, allowance, max_credit)

    def _credit(
        self, budget_totals: BudgetTotals, own: Trajectory[P, S], fallback: Trajectory[P, S]
    ) -> float:
        return float(self._rule(budget_totals).credit(self.plant, budget_totals, own, fallback))

    def opened(self, energy: float, running: list[bool] | None) -> LiveTotals[P, S]:
        first = self.plant.first_trajectory()
        first = Trajectory(first.point, self.plant.measured(first.state, energy, 0, running))
        return LiveTotals(first, first, BudgetTotals(), self._rule(BudgetTotals()).allowance)

    def _played(
        self, totals: LiveTotals[P, S], signal: Signal
    ) -> tuple[BudgetTotals, Trajectory[P, S], Trajectory[P, S]]:
        plant, f = self.plant, self.plant.reveal(signal)
        own = plant.advance(f, totals.own, totals.own.point)
        fallback = plant.advance(f, totals.fallback, totals.fallback.point)
        return with_earnings(plant, totals.budget_totals, fallback), own, fallback

    def settled(
        self, totals: LiveTotals[P, S], expected: Signal, measured: Signal
    ) -> LiveTotals[P, S]:
        """Settle the running step: replay the plant's and the fallback's actions on the real load.

        Only what the measured load has cost beyond the expected load counts as an overrun.
        """
        plant, overrun = self.plant, totals.overrun
        budget_totals, own, fallback = self._played(totals, measured)
        if totals.following:
            if (left := self._credit(budget_totals, own, fallback)) < 0:
                misjudged = self._credit(*self._played(totals, expected)) - left
                overrun = max(overrun, min(-left, misjudged))
        elif budget_totals.outliers:
            budget_totals = with_debt(plant, budget_totals, self._owed(totals), own)
        moved = abs(plant.energy(own.state) - plant.energy(totals.own.state))
        return replace(
            totals,
            own=own,
            fallback=fallback,
            budget_totals=budget_totals,
            overriding=False,
            overrun=overrun,
            throughput=totals.throughput + moved,
            steps=totals.steps + 1,
        )

    def _owed(self, totals: LiveTotals[P, S]) -> float:
        """How far a wider range has taken the credit below what the bound already covers."""
        covered = (
            totals.overrun + totals.largest_allowance - self._rule(totals.budget_totals).allowance
        )
        return -self._credit(totals.budget_totals, totals.own, totals.fallback) - covered

    def measured(
        self,
        totals: LiveTotals[P, S],
        energy: float,
        running: list[bool] | None,
        *,
        missed: int = 0,
        on_time: bool = True,
    ) -> LiveTotals[P, S]:
        """Adopt the measured state. The fallback's battery is shifted as much as the plant's.

        Only a step whose readings came `on_time` shows how the battery drifts from its model.
        """
        plant, own, fallback = self.plant, totals.own, totals.fallback
        drift = energy - plant.energy(own.state)
        theirs = min(max(plant.energy(fallback.state) + drift, 0.0), plant.battery.energy)
        own = replace(own, state=plant.measured(own.state, energy, missed, running))
        fallback = replace(fallback, state=plant.measured(fallback.state, theirs, missed, None))

        after = float(reserve(plant, totals.budget_totals, own, fallback))
        rise = after - float(reserve(plant, totals.budget_totals, totals.own, totals.fallback))
        is_rounding = rise <= ROUNDING * max(after, totals.largest_allowance)
        unforeseen = totals.budget_totals.unforeseen + (0.0 if is_rounding else rise)
        return replace(
            totals,
            own=own,
            fallback=fallback,
            budget_totals=totals.budget_totals._replace(unforeseen=unforeseen),
            drifted=totals.drifted + (abs(drift) if on_time and not missed else 0.0),
            missed_steps=totals.missed_steps + missed,
        )

    def by_rule(self, name: str, signal: Signal, trajectory: Trajectory[P, S]) -> P:
        """The action that the named rule would play from this trajectory's state."""
        rule, f = fallback_for(self.plant, name), self.plant.reveal(signal)
        return rule.step(f, trajectory, None, trajectory.point, None).point

    def decided(
        self, totals: LiveTotals[P, S], signal: Signal, proposal: P | None
    ) -> LiveTotals[P, S]:
        """Choose the running step's action, on the present load. A step may be decided anew.

        With no proposal, or one that exceeds the budget, the plant tracks the fallback.
        """
        plant, f = self.plant, self.plant.reveal(signal)
        budget_totals = with_prices(plant, totals.budget_totals, f, totals.steps)
        rule = self._rule(budget_totals)
        budget_totals = rule.capped(plant, budget_totals, totals.own, totals.fallback)
        usual = self.by_rule(self.fallback, signal, totals.fallback)
        fallback = plant.advance(f, totals.fallback, usual)

        point, following = plant.tracking(fallback), False
        if proposal is not None:
            own = plant.advance(f, totals.own, proposal)
            if rule.affords(
                plant, with_earnings(plant, budget_totals, fallback), own.total, own, fallback
            ):
                point, following = proposal, True
        overriding = proposal is None or bool(plant.differ(point, proposal))
        return replace(
            totals,
            own=replace(totals.own, point=point),
            fallback=replace(totals.fallback, point=usual),
            budget_totals=budget_totals,
            largest_allowance=max(totals.largest_allowance, rule.allowance),
            following=following,
            overriding=overriding,
            overridden_steps=totals.overridden_steps - totals.overriding + overriding,
        )

    def certificate(self, totals: LiveTotals[P, S]) -> LiveCertificate:
        budget_totals = totals.budget_totals
        rule = replace(self._rule(budget_totals), allowance=totals.largest_allowance)
        whole_budget = float(rule.budget(budget_totals._replace(written_off=0.0), totals.fallback))
        return LiveCertificate(
            fallback=self.fallback,
            slack=rule.slack,
            allowance=rule.allowance,
            max_credit=rule.max_credit,
            steps=totals.steps,
            missed_steps=totals.missed_steps,
            overridden_steps=totals.overridden_steps,
            cost=float(totals.own.total),
            fallback_cost=float(totals.fallback.total),
            unforeseen=float(budget_totals.unforeseen + budget_totals.debt),
            overrun=totals.overrun,
            bound=whole_budget + float(budget_totals.debt) + totals.overrun,
            credit=self._credit(budget_totals, totals.own, totals.fallback),
            drift=totals.drifted / max(totals.throughput, self.plant.battery.energy, 1e-300),
            debt=float(budget_totals.debt),
        )
