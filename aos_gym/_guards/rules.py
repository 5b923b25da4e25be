"""AOS and the budget guard.

A rule is its settings, and a function from the last ledger and this step's shadows to a ruling.
It branches only through its oracle, so one statement serves a single plant and a batch alike.
"""

from dataclasses import dataclass
from typing import ClassVar

from aos_gym._guards.ledger import Ledger, Ruling, Shadows, Trail
from aos_gym._guards.oracle import Oracle
from aos_gym._problems.prices import F, P, S
from aos_gym._support import checks
from aos_gym._support.arithmetic import Amount, Flag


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

    It plays the advice whenever it could still move to the fallback and be within that budget.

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
    unforeseen: Amount = 0.0  # what the reserve did not cover, and is not the policy's doing
    written_off: Amount = 0.0


def budget(rule: Budget, purse: Purse, fallback: Trail) -> Amount:
    moved = 2 * rule.slack * purse.earned + purse.unforeseen - purse.written_off
    return (1 + rule.slack) * fallback.total + rule.allowance + moved


def credit(rule: Budget, oracle: Oracle, purse: Purse, own: Trail, fallback: Trail) -> Amount:
    """What the budget has left, after the reserve."""
    return budget(rule, purse, fallback) - own.total - oracle.reserve(own, fallback)


def capped(rule: Budget, oracle: Oracle, purse: Purse, own: Trail, fallback: Trail) -> Purse:
    if rule.max_credit is None:
        return purse
    beyond = oracle.maximum(credit(rule, oracle, purse, own, fallback) - rule.max_credit, 0.0)
    return Purse(purse.earned, purse.unforeseen, purse.written_off + beyond)


def with_earnings(oracle: Oracle, purse: Purse, fallback: Trail) -> Purse:
    earned = purse.earned + oracle.maximum(-fallback.cost, 0.0)
    return Purse(earned, purse.unforeseen, purse.written_off)


def spend(
    rule: Budget, oracle: Oracle[P, F, S], f: F, last: Ledger[P, S, Purse], now: Shadows[P, S]
) -> Ruling[P, S, Purse]:
    own, before = last.decided.trail, last.shadows.fallback
    purse = capped(rule, oracle, last.decided.state, own, before)
    purse = with_earnings(oracle, purse, now.fallback) if oracle.priced else purse
    step = oracle.follow(f, own, now.advice)
    at_risk = own.total + step.hitting + step.switching + oracle.reserve(step, now.fallback)
    following = at_risk <= budget(rule, purse, now.fallback)
    if following is not True:  # in a batch, it is an array
        step = oracle.follow(f, own, oracle.either(following, now.advice, now.fallback))
        if oracle.priced:  # at a price outside its range, the reserve may not cover the step
            covered = now.fallback.cost + oracle.reserve(own, before)
            beyond = oracle.maximum(step.cost + oracle.reserve(step, now.fallback) - covered, 0.0)
            purse.unforeseen = purse.unforeseen + oracle.where(
                following | oracle.foresaw(f), 0.0, beyond
            )
    return Ruling(purse, step, following)
