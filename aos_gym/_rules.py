"""The online rules. Each decides, from one step's `Situation`, which point to play.

A rule holds only its settings. Its state is a small tuple that it takes and returns, and it
branches through `oracle.where`, so one statement serves a single plant and a batch alike.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from aos_gym import _checks
from aos_gym._oracles import Oracle


class Situation(NamedTuple):
    """What a rule may look at in step t."""

    f: Any  # the hitting cost f_t
    previous: Any  # x_{t−1}
    advice: Any  # p_t
    fallback: Any  # r_t
    advice_hitting: Any  # f_t(p_t)
    advice_cost: Any  # Adv(t)
    fallback_cost: Any  # Rob(t)
    gap: Any  # d(p_t, r_t)
    previous_gap: Any  # d(p_{t−1}, r_{t−1})
    paid: Any  # the rule's own cost before this step
    fallback_total: Any  # Rob[1..t]


Choice = tuple[Any, Any, Any]  # the next state, the point to play, and whether it is the advice


class Stage(NamedTuple):
    following: Any  # whether the advice was played last
    advice: Any  # Adv[T_k..t]
    advice_since_leaving: Any  # Adv[M+1..t]
    fallback_since_leaving: Any  # Rob[M+1..t]
    gap_on_leaving: Any  # d(r_M, p_M)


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
    _start: ClassVar[Any] = Stage(True, 0.0, 0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        object.__setattr__(self, "delta", _checks.positive("delta", self.delta))
        object.__setattr__(self, "gamma", _checks.positive("gamma", self.gamma))

    def _choose(self, state: Stage, now: Situation, oracle: Oracle) -> Choice:
        where, was_following = oracle.where, state.following
        advice = state.advice + now.advice_cost
        advice_since = state.advice_since_leaving + now.advice_cost
        fallback_since = state.fallback_since_leaving + now.fallback_cost

        # Line 4: stay with the advice.
        stays = (
            state.advice + now.fallback_cost + now.previous_gap + now.gap
            >= (1 + self.delta) * advice
        )
        # Line 9, negated: give up the fallback and start a new stage.
        returns = (
            fallback_since + now.gap - state.gap_on_leaving
            > (1 + self.delta) * advice_since + self.gamma * advice
        )
        following = where(was_following, stays, returns)
        state = Stage(
            following,
            where(following > was_following, now.advice_cost, advice),
            where(was_following, 0.0, advice_since),
            where(was_following, 0.0, fallback_since),
            where(was_following, now.gap, state.gap_on_leaving),
        )
        return state, where(following, now.advice, now.fallback), following


class Stateless(NamedTuple):
    pass


@dataclass(frozen=True)
class Budget:
    """The budget guard: at most (1 + slack) times the fallback's cost, plus the allowance.

    It plays the advice whenever it could still move to the fallback and be within that budget.
    """

    slack: float = 0.05
    allowance: float = 48.0

    name: ClassVar[str] = "budget"
    _start: ClassVar[Any] = Stateless()

    def __post_init__(self) -> None:
        object.__setattr__(self, "slack", _checks.number("slack", self.slack, low=0))
        object.__setattr__(self, "allowance", _checks.number("allowance", self.allowance, low=0))

    def _choose(self, state: Stateless, now: Situation, oracle: Oracle) -> Choice:
        at_risk = (
            now.paid + now.advice_hitting + oracle.distance(now.previous, now.advice) + now.gap
        )
        following = at_risk <= (1 + self.slack) * now.fallback_total + self.allowance
        return state, oracle.where(following, now.advice, now.fallback), following
