"""One guarded step, for every rule and every oracle: plan it, and then keep it."""

import math
from collections.abc import Callable
from typing import Any, Generic

import numpy as np

from aos_gym._core.oracles.fallbacks import Controller, fallback_for, name_of, reset_controller
from aos_gym._core.oracles.oracle import Facts, Observation, Oracle
from aos_gym._core.oracles.trajectory import Found, Trajectory
from aos_gym._core.problems.domain import Action
from aos_gym._core.problems.prices import F, P, S
from aos_gym._core.problems.problem import Signal
from aos_gym._core.support import checks
from aos_gym._core.support.arithmetic import Amount, Flag
from aos_gym._core.support.infos import Seeds
from aos_gym._core.support.values import blank
from aos_gym._guards.checked_rule import extended
from aos_gym._guards.draws import Draws, Expectation
from aos_gym._guards.muting import MuteAlarm
from aos_gym._guards.settings import stored_settings
from aos_gym._guards.state import GuardState, Measures
from aos_gym.rules.base import Rule
from aos_gym.rules.catalog import is_built_in
from aos_gym.rules.extended import ExtendedRule, FullStep

FILTERS = ("smooth", "ftp", "none")


class Engine(Generic[P, F, S]):
    """The inside of a `Guard`, which documents the arguments. `copies` is the size of a batch."""

    def __init__(
        self,
        oracle: Oracle[P, F, S],
        rule: Rule,
        advice_filter: str,
        fallback: str | Controller,
        query_every: int = 1,
        hold: str = "proposal",
        copies: int | None = None,
    ) -> None:
        self.oracle, self.copies = oracle, copies
        self.rule = rule.fitted_to(oracle) if isinstance(rule, ExtendedRule) else rule
        self.extended_rule = extended(self.rule, copies)
        # Our own rules are tested, so their answers need no checks at each step.
        deciding = self.rule if is_built_in(rule) else self.extended_rule
        self._decide: Callable[..., Any] = deciding.decide
        if not self.extended_rule.allows_earning:
            oracle.forbid_earning(type(rule).__name__)
        self.draws = Draws(copies)
        # Whether the policy or the costs can depend on what was played, and so on the draws.
        self.play_is_seen = False

        self._filter = checks.choice("advice_filter", advice_filter, FILTERS)
        self._fallback, self.has_controller = fallback_for(oracle, fallback), callable(fallback)
        self._controller = fallback
        self._query_every = checks.whole("query_every", query_every, 1)
        self._holds_decisions = checks.choice("hold", hold, ("proposal", "decision")) == "decision"
        self._always_measures = copies is not None or self._holds_decisions
        if oracle.facts().get("stateful") and (advice_filter == "ftp" or hold == "decision"):
            option = "advice_filter='ftp'" if advice_filter == "ftp" else "hold='decision'"
            raise ValueError(f"{option} has no meaning on a plant whose actions change its state")

        options = {
            "advice_filter": advice_filter,
            "fallback": name_of(fallback),
            "query_every": self._query_every,
            "hold": hold,
            **oracle.facts(),
        }
        taken = {"guard", *options, *Facts.__annotations__, *oracle.identity()}
        own = stored_settings(self.rule, taken)
        self.settings: dict[str, Any] = {"guard": rule.name, **own, **options}
        self._alarm = MuteAlarm(
            "If the policy is any good, the declared costs hide that: lower alpha, or pass "
            "advice_filter='none'. To guard a task's own return, use ReturnWrapper"
        )
        self.keep(self.first_state())

    def first_state(self) -> GuardState[P, S]:
        start = self.oracle.first_trajectory()
        return GuardState(
            steps=0,
            proposal=start,
            advice=start,
            fallback=start,
            fallback_memory=self._fallback.first_memory,
            gap=0.0,
            rule_state=self.extended_rule.start(),
            decided=start,
            executed=start,
        )

    def restart(self, seed: Seeds = None) -> None:
        reset_controller(self._controller)
        self.draws.reset(seed)
        self.keep(self.first_state())

    def end_episode(self) -> None:
        least = self.state.overridden_steps
        if self.copies:
            least = np.min(least)
        self._alarm.episode_ended(self.state.steps, int(least))

    def plan(self, signal: Signal, action: Action, seen: Observation) -> GuardState[P, S]:
        """The state after one more step. Nothing changes, so a step that raises loses nothing.

        If the fallback is a controller, it is shown `seen`.
        """
        oracle, last = self.oracle, self.state

        # 1. Reveal the hitting cost, and advance the three shadows.
        proposed = last.proposal.point if last.steps % self._query_every else oracle.encode(action)
        f = oracle.reveal(signal)
        proposal = oracle.advance(f, last.proposal, proposed)
        safe = self._fallback.step(f, last.fallback, last.fallback_memory, proposed, seen)
        if self._filter == "none":
            filtered = Found(oracle.where(proposal.hitting < math.inf, proposed, safe.point))
        else:  # "ftp" is "smooth" as if the advice already stood at the proposal
            anchor = last.advice if self._filter == "smooth" else proposal
            filtered = oracle.track(f, anchor, proposal, safe.point)
        advice = oracle.advance(f, last.advice, filtered.point)
        fallback = oracle.advance(f, last.fallback, safe.point)

        # 2. Let the rule choose between the advice and the fallback.
        step = blank(FullStep)
        step.oracle, step.f, step.index = oracle, f, last.steps
        step.advice, step.advice_cost, step.advice_total = advice, advice.cost, advice.total
        step.fallback, step.previous_fallback = fallback, last.fallback
        step.fallback_cost, step.fallback_total = fallback.cost, fallback.total
        step.gap = gap = oracle.gap(advice, fallback)
        step.previous_gap = last.gap
        step.own = last.decided
        step.tried = step.chosen = None
        now = blank(GuardState)
        following, now.rule_state = self._decide(last.rule_state, step)
        now.expectation = last.expectation
        if type(following) is not bool or last.expectation is not None:
            following, now.expectation = self._draw(following, step)

        # 3. Move the plant.
        if step.chosen is not None:
            executed = step.chosen
        elif following is True:
            executed = step.tried or oracle.follow(f, last.decided, advice)
        else:
            target = fallback if following is False else oracle.either(following, advice, fallback)
            executed = oracle.follow(f, last.decided, target)
        now.decided = executed
        if self._holds_decisions:
            executed, following = self._hold(f, executed, following)

        # 4. Record the step, with what the certificate needs.
        now.steps = last.steps + 1
        now.proposal, now.advice, now.fallback = proposal, advice, fallback
        now.fallback_memory, now.gap = safe.memory, gap
        now.executed, now.following = executed, following
        now.switches = last.switches + (following != last.following)
        now.advice_steps = last.advice_steps + following
        now.overridden_steps = last.overridden_steps + oracle.differ(executed.point, proposed)
        now.measures = measures = last.measures
        alpha = oracle.alpha(f)
        if (
            self._always_measures
            or alpha < measures.alpha
            or gap > measures.diameter
            or (filtered.error or filtered.failed or safe.error or safe.failed)
        ):
            now.measures = self._measured(now, alpha, filtered, safe)
        return now

    def keep(self, state: GuardState[P, S]) -> None:
        """Take a planned step as played."""
        self.state = state

    @property
    def needs_proposal(self) -> bool:
        return self.state.steps % self._query_every == 0

    def _draw(self, choice: Flag | Amount, step: FullStep) -> tuple[Flag, Expectation | None]:
        """Turn a rule's choice into a flag. From its first probability on, keep its expectation."""
        last, is_flag = self.state, np.asarray(choice).dtype == bool
        if is_flag and last.expectation is None:
            return (np.asarray(choice) if self.copies else bool(choice)), None
        if (expectation := last.expectation) is None:
            # So far every draw has paid the same. A battery may still have to catch up.
            followed = self.oracle.either(last.following, last.advice, last.fallback)
            total = last.decided.total + self.oracle.reserve(last.decided, followed)
            expectation = Expectation(total, probability=1.0 * last.following)
        probability = 1.0 * choice
        return self.draws.number < probability, expectation.after(probability, step)

    def _hold(
        self, f: F, decided: Trajectory[P, S], following: Flag
    ) -> tuple[Trajectory[P, S], Flag]:
        """Between queries, stay at the last executed point unless it has become forbidden."""
        oracle, last = self.oracle, self.state
        held = oracle.follow(f, last.executed, last.executed)
        stays = not self.needs_proposal and held.hitting < math.inf
        executed = oracle.follow(f, last.executed, oracle.either(stays, held, decided))
        return executed, oracle.where(stays, last.following, following)

    def _slope(self, executed: Trajectory[P, S], decided: Trajectory[P, S]) -> Amount:
        """How much more a held action costs than the rule's, for each unit of their distance."""
        where = self.oracle.where
        rise, distance = executed.hitting - decided.hitting, self.oracle.gap(executed, decided)
        slope = rise / where(distance > 0, distance, 1.0)
        return where((distance == 0) & (rise > 0), math.inf, slope)

    def _measured(
        self, now: GuardState[P, S], alpha: Amount, filtered: Found[P], safe: Found[P]
    ) -> Measures:
        maximum, last = self.oracle.maximum, self.state.measures
        lipschitz = last.lipschitz
        if self._holds_decisions:
            lipschitz = maximum(lipschitz, self._slope(now.executed, now.decided))
        return Measures(
            alpha=self.oracle.minimum(last.alpha, alpha),
            diameter=maximum(last.diameter, now.gap),
            filter_error=maximum(last.filter_error, filtered.error),
            fallback_error=maximum(last.fallback_error, safe.error),
            solver_failures=last.solver_failures + safe.failed + filtered.failed,
            lipschitz=lipschitz,
            uncounted_steps=last.uncounted_steps,
        )
