"""Adaptive Online Switching (AOS): Algorithm 2 of https://arxiv.org/abs/2202.03519

Daan Rutten, Nicolas Christianson, Debankur Mukherjee and Adam Wierman, "Smoothed Online
Optimization with Unreliable Predictions".

At step t the advice stands at p(t) and pays Adv(t), and the fallback stands at r(t) and pays
Rob(t). Adv[a..b] is the sum over steps a to b, and gap(t) is the switching cost between p(t) and
r(t), with gap(0) = 0. Time is cut into stages. The first begins at T = 1, and each has two modes:

    1. Follow the advice. Play p(t) as long as

           Adv[T..t-1] + gap(t-1) + Rob(t) + gap(t)  ≥  (1 + δ)·Adv[T..t]

       The left side is the cost of this stage with a detour: over to the fallback, one step there,
       and back. Let M be the first step at which the test fails, and play r(M).

    2. Follow the fallback. From step M + 1, play r(t) as long as

           Rob[M+1..t] + gap(t) - gap(M)  ≤  (1 + δ)·Adv[M+1..t] + γ·Adv[T..t]

       The left side is what the time on the fallback has cost, counting any growth in the cost of
       the way back. At the first step at which the test fails, play p(t), and let a new stage
       begin with T = t.

Test 1 must fail in the end if the advice keeps paying more than the fallback, since δ·Adv[T..t]
grows with the stage. Test 2 ends the stay on the fallback before it costs much more than the advice
would have. So the plant pays at most 1 + δ + γ times the advice's total, whatever the fallback is.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from aos_gym import theory
from aos_gym.rules.base import Claim, Flag, Formula, Number, Rule, State, Step, where
from aos_gym.rules.corollaries import against_the_advice, over_the_work_function
from aos_gym.rules.run import Run


class Stage(NamedTuple):
    """The state of AOS after step t: its mode, and the running totals of the current stage.

    `decide` passes these five values on as a plain tuple, which is quicker to make.
    """

    following: Flag = True  # whether it is in mode 1, following the advice
    advice: Number = 0.0  # Adv[T..t]
    advice_since_leaving: Number = 0.0  # Adv[M+1..t]
    fallback_since_leaving: Number = 0.0  # Rob[M+1..t]
    gap_on_leaving: Number = 0.0  # gap(M)


@dataclass(frozen=True)
class AOS(Rule):
    """Adaptive Online Switching (Algorithm 2): at most 1 + δ + γ times the advice's cost.

    Args:
        delta: δ > 0. The larger, the sooner the guard leaves the advice.
        gamma: γ > 0. The larger, the longer it stays away.
    """

    delta: float = 0.1
    gamma: float = 0.01

    name: ClassVar[str] = "aos"
    takes_arrays: ClassVar[bool] = True
    deterministic: ClassVar[bool] = True

    def __post_init__(self) -> None:
        self.require_positive("delta", "gamma")

    def start(self) -> Stage:
        return Stage()

    def decide(self, state: State, step: Step) -> tuple[Flag, State]:
        """Work out the next state in either mode, and take that of the current one."""
        was_following, advice_before, advice_since, fallback_since, gap_on_leaving = state
        advice = advice_before + step.advice_cost

        # Mode 1 (line 4 in the paper): stay on the advice, unless a detour is cheap beside it.
        with_a_detour = advice_before + step.fallback_cost + step.previous_gap + step.gap
        stays = with_a_detour >= (1 + self.delta) * advice
        # If it leaves, this step is M, from which the totals of mode 2 start.
        after_mode_1 = stays, advice, 0.0, 0.0, step.gap

        # Mode 2 (line 9): return to the advice once the fallback has cost too much.
        advice_since = advice_since + step.advice_cost
        fallback_since = fallback_since + step.fallback_cost
        on_the_fallback = fallback_since + step.gap - gap_on_leaving
        returns = on_the_fallback > (1 + self.delta) * advice_since + self.gamma * advice
        # If it returns, a new stage begins, whose only step so far is this one.
        advice = where(returns, step.advice_cost, advice)
        after_mode_2 = returns, advice, advice_since, fallback_since, gap_on_leaving

        state = where(was_following, after_mode_1, after_mode_2)
        following = state[0]
        return following, state

    def bounds(self, run: Run) -> dict[str, Claim]:
        """Three bounds for good advice (consistency), and up to three for any (robustness)."""
        # That factor times the advice; so also times the raw proposals, which cost no less; and
        # times the optimum, as far as the proposals are accurate.
        claims = against_the_advice(run, factor=1 + self.delta + self.gamma)
        claims["alpha"] = self._robustness_of_the_paper(run)

        # Ours, which needs no α. At the defaults it is 222 × the fallback + 21 × the largest gap.
        factor, term = theory.diameter_bound(self.delta, self.gamma, run.diameter)
        claims["diameter"] = Formula(factor, "fallback", term)

        if not run.has_metric:
            why = "it does not carry over to a plant with state, where free power can move the gap"
            claims |= dict.fromkeys(("accuracy", "alpha", "diameter"), why)
        if run.settings["fallback"] == "work_function":
            claims["work_function"] = over_the_work_function(run, factor, term)
        return claims

    def _robustness_of_the_paper(self, run: Run) -> Claim:
        """Theorem 3.2: a multiple of the optimum, however bad the advice is.

        It needs hitting costs that rise by at least α for each unit of distance from their
        minimizer, and a δ that is large enough for that α, which the paper calls feasible.
        """
        if run.settings["fallback"] != "minimizer":
            return "it needs the minimizer as the fallback"
        if run.alpha is None:
            return "α was not measured"
        if run.alpha == 0:
            return "α is 0: a hitting cost had more than one minimizer"
        alpha = min(run.alpha, 1e9)  # α is infinite where only one action is allowed
        if not theory.is_feasible(alpha, self.delta):
            needed = theory.smallest_delta(alpha)
            return f"α = {alpha:.3g} needs δ > {needed:.4g} to be feasible, and δ is {self.delta:g}"
        if run.fallback_error is None:
            return "the minimizer's solver error ε is unknown"
        ratio = theory.robustness(alpha, self.delta, self.gamma, run.fallback_error)
        return Formula(ratio, "optimum")
