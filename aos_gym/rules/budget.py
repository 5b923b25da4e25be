"""The budget guard: follow the advice whenever the plant can afford it.

The budget is the fallback's total, plus a slack on that, plus a fixed allowance. The plant follows
the advice only if it could then still rejoin the fallback and be within the budget. Following the
fallback never breaks that condition, so the plant's total stays within the budget for any advice.
The idea follows expert-robustified learning (Li, Yang and Ren, 2023).

On a plant with prices, a step may earn, and prices may leave the range that the reserve assumes.
docs/guarantees.md has the proofs. A dispatcher applies the same test to a real plant.
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

from aos_gym import theory
from aos_gym._core.oracles.oracle import Oracle
from aos_gym._core.oracles.price_range import Day, Outliers, Span, remembered, widest
from aos_gym._core.oracles.trajectory import Trajectory
from aos_gym._core.problems.prices import F, P, S
from aos_gym._core.problems.problem import AnyProblem, Problem, switching_everything
from aos_gym._core.support import checks, records
from aos_gym.rules.base import Claim, Flag, Formula, Number
from aos_gym.rules.corollaries import over_the_work_function
from aos_gym.rules.extended import ExtendedRule, FullStep
from aos_gym.rules.run import Run


class Default(float):
    """A setting that the user has not chosen, so that a plant may replace it with its own."""


DEFAULT_SLACK, DEFAULT_ALLOWANCE = Default(0.05), Default(48)


class BudgetTotals(NamedTuple):
    """The state of the budget guard. It stays at zero without prices and without `max_credit`."""

    # These three change the budget.
    earned: Number = 0.0  # by the fallback, in the steps whose cost was negative
    unforeseen: Number = 0.0  # what faults of the plant have cost, which the policy did not cause
    written_off: Number = 0.0  # the credit that went beyond `max_credit`
    # These two do not.
    outliers: Outliers = ()  # the recent days that had a price outside the stated range
    debt: Number = 0.0  # the most by which such prices have taken the credit below zero


@dataclass(frozen=True)
class Budget(ExtendedRule):
    """The budget guard: at most the fallback's cost + slack·Σ|its costs| + the allowance.

    It plays the advice whenever it could still move to the fallback and be within that budget. In a
    home, prices outside `price_range` add `unforeseen`, which is at most a battery at those prices.

    Args:
        slack: by default 0.05, but 0.01 in a home.
        allowance: by default 48, but on an island or in a home it scales with the plant.
        max_credit: what the budget has left beyond this is written off, so that old savings
            cannot be gambled away. By default nothing is.
    """

    slack: float = DEFAULT_SLACK
    allowance: float = DEFAULT_ALLOWANCE
    max_credit: float | None = None

    name: ClassVar[str] = "budget"
    takes_arrays: ClassVar[bool] = True
    deterministic: ClassVar[bool] = True
    allows_earning: ClassVar[bool] = True
    prefers_own_fallback: ClassVar[bool] = True

    def __post_init__(self) -> None:
        for name in ("slack", "allowance", "max_credit"):
            value = getattr(self, name)
            if not isinstance(value, Default) and (value is not None or name != "max_credit"):
                object.__setattr__(self, name, checks.number(name, value, low=0))

    def start(self) -> BudgetTotals:
        return BudgetTotals()

    def decide(self, state: BudgetTotals, step: FullStep) -> tuple[Flag, BudgetTotals]:  # type: ignore[override]
        oracle, own, previous_fallback = step.oracle, step.own, step.previous_fallback
        before = with_prices(oracle, state, step.f, step.index) if oracle.priced else state
        before = self.capped(oracle, before, own, previous_fallback)
        totals = with_earnings(oracle, before, step.fallback) if oracle.priced else before

        paid = step.paid_with_advice
        following = self.affords(oracle, totals, paid, step.with_advice, step.fallback)
        if totals.outliers and following is not True:  # a wider range has raised the reserve
            shortfall = -self.credit(oracle, before, own, previous_fallback)
            totals = with_debt(oracle, totals, oracle.where(following, 0.0, shortfall), own)
        return following, totals

    def affords(
        self,
        oracle: Oracle,
        totals: BudgetTotals,
        paid: Number,
        own: Trajectory,
        fallback: Trajectory,
    ) -> Flag:
        """The budget test: whether a plant that has paid so much could rejoin the fallback."""
        return paid + reserve(oracle, totals, own, fallback) <= self.budget(totals, fallback)

    def budget(self, totals: BudgetTotals, fallback: Trajectory) -> Number:
        # The slack is on Σ|cost|, which is the fallback's total plus twice what it has earned.
        adjustments = 2 * self.slack * totals.earned + totals.unforeseen - totals.written_off
        return (1 + self.slack) * fallback.total + self.allowance + adjustments

    def credit(
        self, oracle: Oracle, totals: BudgetTotals, own: Trajectory, fallback: Trajectory
    ) -> Number:
        """What the budget has left, after the plant's total and the reserve."""
        return self.budget(totals, fallback) - own.total - reserve(oracle, totals, own, fallback)

    def capped(
        self, oracle: Oracle, totals: BudgetTotals, own: Trajectory, fallback: Trajectory
    ) -> BudgetTotals:
        """The totals, with any credit beyond `max_credit` written off."""
        if self.max_credit is None:
            return totals
        excess = oracle.maximum(self.credit(oracle, totals, own, fallback) - self.max_credit, 0.0)
        return totals._replace(written_off=totals.written_off + excess)

    def bounds(self, run: Run) -> dict[str, Claim]:
        factor, term = theory.budget_bound(self.slack, self.allowance)
        term += 2 * self.slack * run.fallback_earnings + run.unforeseen
        claims: dict[str, Claim] = {"budget": Formula(factor, "fallback", term)}
        if run.has_metric:
            claims["work_function"] = over_the_work_function(run, factor, term)
        return claims

    @classmethod
    def usual_settings(cls, problem: AnyProblem, oracle: Oracle) -> dict[str, float]:
        """The plant's own settings, or else an allowance that pays for switching everything."""
        usual = Budget().fitted_to(oracle)
        allowance = usual.allowance
        if (
            isinstance(problem, Problem)
            and (everything := switching_everything(problem)) is not None
        ):
            allowance = everything
        return {"slack": usual.slack, "allowance": allowance}

    def fitted_to(self, oracle: Oracle) -> Self:
        def fitted(given: float, plants_own: float | None) -> float:
            is_open = isinstance(given, Default) and plants_own is not None
            return float(plants_own if is_open else given)  # type: ignore[arg-type]

        slack = fitted(self.slack, oracle.usual_slack)
        return replace(self, slack=slack, allowance=fitted(self.allowance, oracle.usual_allowance))

    def figures(self, state: BudgetTotals, decided: Trajectory) -> dict[str, object]:
        return {"fallback_earnings": state.earned, "unforeseen": state.unforeseen + state.debt}

    def restored_state(self, stored: dict[str, Any]) -> BudgetTotals:
        outliers = tuple(
            Day(checks.whole("a day", day, 0), Span(*(checks.number("a price", x) for x in span)))
            for day, span in stored["outliers"]
        )
        return records.rebuilt(BudgetTotals, stored, lowest=0, outliers=outliers)

    def migrate(self, version: int, stored: dict[str, Any]) -> None:
        if version == 2:  # which had no prices, and so no state
            stored["rule"] = BudgetTotals()._asdict()
        if version == 3:  # what it had counted as unforeseen stays in its budget
            stored["rule"] |= {"outliers": [], "debt": 0.0}


def reserve(oracle: Oracle, totals: BudgetTotals, own: Trajectory, fallback: Trajectory) -> Number:
    """The most that it can cost to rejoin the fallback, at the range of prices as it stands."""
    if totals.outliers and (span := widest(oracle, totals.outliers)):
        return oracle.reserve_within(span, own, fallback)
    return oracle.reserve(own, fallback)


def with_prices(oracle: Oracle[P, F, S], totals: BudgetTotals, f: F, index: int) -> BudgetTotals:
    """Note any price of this step that lies outside the stated range, and forget old ones."""
    if (span := oracle.outlying(f)) is None and not totals.outliers:
        return totals
    today = index // oracle.steps_a_day
    return totals._replace(outliers=remembered(oracle, totals.outliers, today, span))


def with_earnings(oracle: Oracle, totals: BudgetTotals, fallback: Trajectory) -> BudgetTotals:
    """Add what the fallback has earned in its latest step."""
    return BudgetTotals(totals.earned + oracle.maximum(-fallback.cost, 0.0), *totals[1:])


def with_debt(oracle: Oracle, totals: BudgetTotals, owed: Number, own: Trajectory) -> BudgetTotals:
    """Note how far prices have taken the credit below zero. The largest debt counts, not the sum.

    Prices can explain no more than the worth of one battery. Any debt beyond that is left out, so
    that it breaks the bound. A debt as small as rounding error counts as zero.
    """
    owed = oracle.minimum(owed, oracle.battery_worth(widest(oracle, totals.outliers)))
    owed = oracle.where(owed > 1e-12 * oracle.maximum(own.total, -own.total), owed, 0.0)
    return totals._replace(debt=oracle.maximum(totals.debt, owed))
