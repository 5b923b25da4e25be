"""One guarded step, for every rule and every oracle: plan it, and then keep it."""

import math
from collections.abc import Callable
from typing import Generic, TypeAlias

import numpy as np

from aos_gym._core.oracles.fallbacks import Controller, fallback_for, reset_controller, standing_at
from aos_gym._core.oracles.oracle import Observation, Oracle
from aos_gym._core.problems.domain import Action
from aos_gym._core.problems.prices import F, P, S
from aos_gym._core.problems.problem import Signal
from aos_gym._core.support import checks
from aos_gym._guards.aobd import AOBD, Descent, descend
from aos_gym._guards.ledger import Found, Ledger, Measures, Ruling, Shadows
from aos_gym._guards.muting import MuteAlarm
from aos_gym._guards.rules import AOS, Budget, Purse, Stage, fitted, spend, switch
from aos_gym._guards.settings import Settings, Tuned

Rule: TypeAlias = AOS | Budget | AOBD
RuleState: TypeAlias = Stage | Purse | Descent
# For each rule: the function that states it, and its first state.
RULES: dict[str, tuple[Callable[..., Ruling], RuleState]] = {
    AOS.name: (switch, Stage()),
    Budget.name: (spend, Purse()),
    AOBD.name: (descend, Descent()),
}
FILTERS = ("smooth", "ftp", "none")


def _tuning(rule: Rule) -> Tuned:
    if isinstance(rule, AOS):
        return {"delta": rule.delta, "gamma": rule.gamma}
    if isinstance(rule, AOBD):
        return {"delta": rule.delta}
    tuning: Tuned = {"slack": rule.slack, "allowance": rule.allowance}
    if rule.max_credit is not None:
        tuning["max_credit"] = rule.max_credit
    return tuning


class Engine(Generic[P, F, S]):
    """The inside of a `Guard`, whose arguments it takes."""

    def __init__(
        self,
        oracle: Oracle[P, F, S],
        rule: Rule,
        advice_filter: str,
        fallback: str | Controller,
        query_every: int,
        hold: str,
    ) -> None:
        rule = fitted(rule, oracle) if isinstance(rule, Budget) else rule
        if not isinstance(rule, Budget):
            oracle.forbid_earning()
        self.oracle, self.rule = oracle, rule
        self._decide, self._first_state = RULES[rule.name]
        self._filter = checks.choice("advice_filter", advice_filter, FILTERS)
        self._fallback, self.has_controller = fallback_for(oracle, fallback), callable(fallback)
        self._query_every = checks.whole("query_every", query_every, 1)
        self._holds_decisions = checks.choice("hold", hold, ("proposal", "decision")) == "decision"
        if oracle.facts().get("stateful") and (advice_filter == "ftp" or hold == "decision"):
            option = "advice_filter='ftp'" if advice_filter == "ftp" else "hold='decision'"
            raise ValueError(f"{option} has no meaning on a plant whose actions change its state")
        self.settings: Settings = {
            "guard": rule.name,
            **_tuning(rule),
            "advice_filter": advice_filter,
            "fallback": "controller" if callable(fallback) else fallback,
            "query_every": self._query_every,
            "hold": hold,
            **oracle.facts(),
        }
        self._controller = fallback
        self._alarm = MuteAlarm(
            "If the policy is any good, the declared costs hide that: lower alpha, or pass "
            "advice_filter='none'. To guard a task's own return, use ReturnWrapper"
        )
        self.keep(self.blank())

    def restart(self) -> None:
        reset_controller(self._controller)
        self.keep(self.blank())

    def end_episode(self) -> None:
        least = int(np.min(self.ledger.measures.overridden_steps))  # of any copy in a batch
        self._alarm.episode_ended(self.ledger.steps, least)

    def blank(self) -> Ledger[P, S, RuleState]:
        """The ledger before the first step."""
        start = self.oracle.first_trail()
        shadows = standing_at(start, self._fallback.first_lead)
        ruling = Ruling(self._first_state, start, following=True)
        return Ledger(0, shadows, decided=ruling, executed=ruling, measures=Measures())

    def plan(self, signal: Signal, action: Action, seen: Observation) -> Ledger[P, S, RuleState]:
        """The ledger after one more step. Nothing changes, so a step that raises loses nothing.

        A controller, if it is the fallback, is shown `seen`.
        """
        oracle, last = self.oracle, self.ledger
        proposal = oracle.encode(action) if self.needs_proposal else last.shadows.proposal.point
        f = oracle.reveal(signal)
        shadows = self._advance_shadows(f, proposal, seen)
        decided = self._decide(self.rule, oracle, f, last, shadows)
        executed = self._hold(f, decided) if self._holds_decisions else decided
        measures = self._measure(f, shadows, decided, executed)
        return Ledger(last.steps + 1, shadows, decided, executed, measures)

    def keep(self, ledger: Ledger[P, S, RuleState]) -> None:
        """Take a planned step as played."""
        self.ledger = ledger
        self.needs_proposal = ledger.steps % self._query_every == 0

    def _advance_shadows(self, f: F, proposal: P, seen: Observation) -> Shadows[P, S]:
        oracle, last = self.oracle, self.ledger.shadows
        proposed = oracle.advance(f, last.proposal, proposal)
        fallback = self._fallback.step(f, last, proposal, seen)
        if self._filter == "none":
            advice = Found(oracle.where(proposed.hitting < math.inf, proposal, fallback.point))
        else:  # "ftp" is "smooth" as if the advice already stood at the proposal
            own = last.advice if self._filter == "smooth" else proposed
            advice = oracle.track(f, own, proposed, fallback.point)
        advised = oracle.advance(f, last.advice, advice.point)
        fallen_back = oracle.advance(f, last.fallback, fallback.point)
        return Shadows(
            proposal=proposed,
            advice=advised,
            fallback=fallen_back,
            gap=oracle.gap(advised, fallen_back),
            filtering=advice,
            falling_back=fallback,
        )

    def _hold(self, f: F, decided: Ruling[P, S, RuleState]) -> Ruling[P, S, RuleState]:
        """Between queries, stay at the last executed point unless it has become forbidden."""
        oracle, last = self.oracle, self.ledger.executed
        held = oracle.follow(f, last.trail, last.trail)
        stays = not self.needs_proposal and held.hitting < math.inf
        target = oracle.either(stays, held, decided.trail)
        following = oracle.where(stays, last.following, decided.following)
        return Ruling(decided.state, oracle.follow(f, last.trail, target), following)

    def _measure(
        self,
        f: F,
        now: Shadows[P, S],
        decided: Ruling[P, S, RuleState],
        executed: Ruling[P, S, RuleState],
    ) -> Measures:
        oracle, last = self.oracle, self.ledger.measures
        maximum, lipschitz = oracle.maximum, last.lipschitz
        if self._holds_decisions:
            rise = executed.trail.hitting - decided.trail.hitting
            run = oracle.gap(executed.trail, decided.trail)
            # A rise over no distance has no slope that bounds it.
            slope = rise / oracle.where(run > 0, run, 1.0)
            lipschitz = maximum(lipschitz, oracle.where((run == 0) & (rise > 0), math.inf, slope))
        overridden = oracle.differ(executed.trail.point, now.proposal.point)
        return Measures(
            switches=last.switches + (executed.following != self.ledger.executed.following),
            advice_steps=last.advice_steps + executed.following,
            overridden_steps=last.overridden_steps + overridden,
            uncounted_steps=last.uncounted_steps,
            solver_failures=last.solver_failures + now.falling_back.failed + now.filtering.failed,
            alpha=oracle.minimum(last.alpha, oracle.alpha(f)),
            diameter=maximum(last.diameter, now.gap),
            filter_error=maximum(last.filter_error, now.filtering.error),
            fallback_error=maximum(last.fallback_error, now.falling_back.error),
            lipschitz=lipschitz,
        )
