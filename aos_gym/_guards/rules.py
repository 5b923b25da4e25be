"""AOS and the budget guard.

A rule is its settings, and a function from the last ledger and this step's shadows to a ruling.
It branches only through its oracle, so one statement serves a single plant and a batch alike.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

from aos_gym._core.oracles.oracle import Oracle
from aos_gym._core.oracles.price_range import Outliers, remembered, widest
from aos_gym._core.problems.prices import F, P, S
from aos_gym._core.support import checks
from aos_gym._core.support.arithmetic import Amount, Flag
from aos_gym._guards.ledger import Ledger, Ruling, Shadows, Trail


@dataclass(frozen=True)
class AOS:
    """Adaptive Online Switching (Algorithm 2): at most 1 + δ + γ times the advice's cost.

    Args:
        delta: δ > 0. The larger, the sooner the guard leaves the advice.
        gamma: γ > 0. The larger, the longer it stays away.
    """

    delta: float = 0.1
    gamma: float = 0.01

    name: ClassVar[str] = "aos"

    def __post_init__(self) -> None:
        object.__setattr__(self, "delta", checks.positive("delta", self.delta))
        object.__setattr__(self, "gamma", checks.positive("gamma", self.gamma))


@dataclass(slots=True)
class Stage:
    """The sums of AOS's current stage, which began at step T_k and left the advice at step M."""

    following: Flag = True  # whether the advice was played last
    advice: Amount = 0.0  # Adv[T_k..t]
    advice_since_leaving: Amount = 0.0  # Adv[M+1..t]
    fallback_since_leaving: Amount = 0.0  # Rob[M+1..t]
    gap_on_leaving: Amount = 0.0  # d(r_M, p_M)


def switch(
    rule: AOS, oracle: Oracle[P, F, S], f: F, last: Ledger[P, S, Stage], now: Shadows[P, S]
) -> Ruling[P, S, Stage]:
    where, stage = oracle.where, last.decided.state
    advice = stage.advice + now.advice.cost
    advice_since = stage.advice_since_leaving + now.advice.cost
    fallback_since = stage.fallback_since_leaving + now.fallback.cost

    # Line 4: stay with the advice, unless a detour by the fallback would have saved enough.
    detour = stage.advice + now.fallback.cost + last.shadows.gap + now.gap
    stays = detour >= (1 + rule.delta) * advice
    # Line 9, negated: give up the fallback, and start a new stage.
    away = fallback_since + now.gap - stage.gap_on_leaving
    returns = away > (1 + rule.delta) * advice_since + rule.gamma * advice

    was_following = stage.following
    following = where(was_following, stays, returns)
    just_returned = where(was_following, False, returns)
    stage = Stage(
        following=following,
        advice=where(just_returned, now.advice.cost, advice),
        advice_since_leaving=where(was_following, 0.0, advice_since),
        fallback_since_leaving=where(was_following, 0.0, fallback_since),
        gap_on_leaving=where(was_following, now.gap, stage.gap_on_leaving),
    )
    target = oracle.either(following, now.advice, now.fallback)
    return Ruling(stage, oracle.follow(f, last.decided.trail, target), following)


class Usual(float):
    """A setting that nobody chose, and that a plant may replace with its own."""


USUAL_SLACK, USUAL_ALLOWANCE = Usual(0.05), Usual(48)


@dataclass(frozen=True)
class Budget:
    """The budget guard: at most the fallback's cost + slack·Σ|its costs| + the allowance.

    It plays the advice whenever it could still move to the fallback and be within that budget. In a
    home, prices outside `price_range` add `unforeseen`, which is at most a battery at those prices.

    Args:
        slack: by default 0.05, but 0.01 in a home.
        allowance: by default 48, but on an island or in a home it scales with the plant.
        max_credit: what the budget has left beyond this is written off, so that old savings
            cannot be gambled away. By default nothing is.
    """

    slack: float = USUAL_SLACK
    allowance: float = USUAL_ALLOWANCE
    max_credit: float | None = None

    name: ClassVar[str] = "budget"

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not isinstance(value, Usual) and (value is not None or name != "max_credit"):
                object.__setattr__(self, name, checks.number(name, value, low=0))


def fitted(rule: Budget, oracle: Oracle) -> Budget:
    """The rule with the plant's own settings, where none were chosen."""
    slack, allowance = (
        own if own is not None and isinstance(given, Usual) else float(given)
        for given, own in (
            (rule.slack, oracle.usual_slack),
            (rule.allowance, oracle.usual_allowance),
        )
    )
    return Budget(slack, allowance, rule.max_credit)


@dataclass(slots=True)
class Purse:
    """What moves the budget, beside the fallback's total."""

    earned: Amount = 0.0  # by the fallback, in the steps whose cost was negative
    unforeseen: Amount = 0.0  # what faults have cost. They are not the policy's doing
    written_off: Amount = 0.0
    # These two leave the budget as it is.
    outliers: Outliers = ()
    debt: Amount = 0.0  # the most by which those have taken the credit below 0


def budget(rule: Budget, purse: Purse, fallback: Trail) -> Amount:
    moved = 2 * rule.slack * purse.earned + purse.unforeseen - purse.written_off
    return (1 + rule.slack) * fallback.total + rule.allowance + moved


def reserve(oracle: Oracle, purse: Purse, own: Trail, fallback: Trail) -> Amount:
    """At the range of prices as it stands."""
    if purse.outliers and (span := widest(oracle, purse.outliers)):
        return oracle.reserve_within(span, own, fallback)
    return oracle.reserve(own, fallback)


def credit(rule: Budget, oracle: Oracle, purse: Purse, own: Trail, fallback: Trail) -> Amount:
    """What the budget has left, after the reserve."""
    return budget(rule, purse, fallback) - own.total - reserve(oracle, purse, own, fallback)


def with_prices(oracle: Oracle[P, F, S], purse: Purse, f: F, step: int) -> Purse:
    if (span := oracle.outlying(f)) is None and not purse.outliers:
        return purse
    today = step // oracle.steps_a_day
    return replace(purse, outliers=remembered(oracle, purse.outliers, today, span))


def capped(rule: Budget, oracle: Oracle, purse: Purse, own: Trail, fallback: Trail) -> Purse:
    if rule.max_credit is None:
        return purse
    beyond = oracle.maximum(credit(rule, oracle, purse, own, fallback) - rule.max_credit, 0.0)
    written_off = purse.written_off + beyond
    return Purse(purse.earned, purse.unforeseen, written_off, purse.outliers, purse.debt)


def with_earnings(oracle: Oracle, purse: Purse, fallback: Trail) -> Purse:
    earned = purse.earned + oracle.maximum(-fallback.cost, 0.0)
    return Purse(earned, purse.unforeseen, purse.written_off, purse.outliers, purse.debt)


def with_debt(oracle: Oracle, purse: Purse, owed: Amount, own: Trail) -> Purse:
    """The largest debt counts, never their sum. One of the size of rounding is none.

    Prices cannot explain more than a battery, so any more is left to break the bound.
    """
    owed = oracle.minimum(owed, oracle.battery_worth(widest(oracle, purse.outliers)))
    owed = oracle.where(owed > 1e-12 * oracle.maximum(own.total, -own.total), owed, 0.0)
    return replace(purse, debt=oracle.maximum(purse.debt, owed))


def spend(
    rule: Budget, oracle: Oracle[P, F, S], f: F, last: Ledger[P, S, Purse], now: Shadows[P, S]
) -> Ruling[P, S, Purse]:
    own, before, opening = last.decided.trail, last.shadows.fallback, last.decided.state
    if oracle.priced:
        opening = with_prices(oracle, opening, f, last.steps)
    opening = capped(rule, oracle, opening, own, before)
    purse = with_earnings(oracle, opening, now.fallback) if oracle.priced else opening

    step = oracle.follow(f, own, now.advice)
    at_risk = own.total + step.hitting + step.switching + reserve(oracle, purse, step, now.fallback)
    following = at_risk <= budget(rule, purse, now.fallback)
    if following is not True:  # in a batch, it is an array
        step = oracle.follow(f, own, oracle.either(following, now.advice, now.fallback))
        if purse.outliers:  # a wider range has raised the reserve
            owed = oracle.where(following, 0.0, -credit(rule, oracle, opening, own, before))
            purse = with_debt(oracle, purse, owed, own)
    return Ruling(purse, step, following)
