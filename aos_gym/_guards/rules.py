"""AOS and the budget guard.

A rule is its settings, and a function from the last ledger and this step's shadows to a ruling.
It branches only through its oracle, so one statement serves a single plant and a batch alike.
"""

from dataclasses import dataclass
from typing import ClassVar

from aos_gym._guards.ledger import Ledger, Ruling, Shadows
from aos_gym._guards.oracle import Oracle
from aos_gym._problems.prices import F, P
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


def switch(rule: AOS, oracle: Oracle[P, F], f: F, last: Ledger[P], now: Shadows[P]) -> Ruling[P]:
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
    """An allowance that nobody chose, and that a plant may replace with its own."""


USUAL_ALLOWANCE = Usual(48)


@dataclass(frozen=True)
class Budget:
    """The budget guard: at most (1 + slack) times the fallback's cost, plus the allowance.

    It plays the advice whenever it could still move to the fallback and be within that budget. The
    allowance is by default 48, but on an island it scales with the plant.
    """

    slack: float = 0.05
    allowance: float = USUAL_ALLOWANCE

    name: ClassVar[str] = "budget"

    def __post_init__(self) -> None:
        object.__setattr__(self, "slack", checks.number("slack", self.slack, low=0))
        if not isinstance(self.allowance, Usual):
            object.__setattr__(self, "allowance", checks.number("allowance", self.allowance, low=0))


def fitted(rule: Budget, oracle: Oracle) -> Budget:
    """The rule with the plant's own allowance, unless one was chosen."""
    own = oracle.usual_allowance if isinstance(rule.allowance, Usual) else None
    return Budget(rule.slack, float(rule.allowance) if own is None else own)


@dataclass(slots=True)
class Stateless:
    pass


def spend(rule: Budget, oracle: Oracle[P, F], f: F, last: Ledger[P], now: Shadows[P]) -> Ruling[P]:
    own = last.decided.trail
    step = oracle.follow(f, own, now.advice)
    at_risk = own.total + step.hitting + step.switching + oracle.reserve(step, now.fallback)
    following = at_risk <= (1 + rule.slack) * now.fallback.total + rule.allowance
    if following is not True:  # in a batch, it is an array
        step = oracle.follow(f, own, oracle.either(following, now.advice, now.fallback))
    return Ruling(last.decided.state, step, following)
