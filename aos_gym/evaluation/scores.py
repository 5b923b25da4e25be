"""A suite's scores: the share of the possible saving that a policy makes, with its uncertainty."""

import math
from dataclasses import dataclass, replace

import numpy as np

from aos_gym._core.support.text import count
from aos_gym.evaluation import bootstrap
from aos_gym.evaluation.against import Row
from aos_gym.evaluation.bootstrap import Estimate
from aos_gym.evaluation.leads import BETTER, WORSE, Lead, Leads, verdict_on
from aos_gym.evaluation.methods import Method, methods_of
from aos_gym.evaluation.results import Result
from aos_gym.evaluation.suites import ReadySuite
from aos_gym.evaluation.sweep import Results
from aos_gym.evaluation.table import STAR, Table, interval_text
from aos_gym.rules.catalog import STORED_HEADINGS

VERDICTS = {BETTER: "beats", WORSE: "is WORSE than"}


@dataclass(frozen=True)
class OnCase:
    cost: float
    rule_cost: float
    optimum: float
    share: Estimate


@dataclass(frozen=True)
class Entrant:
    """A method under one guard."""

    method: Method
    guard: str  # in words
    cases: dict[str, OnCase | str]  # or why it failed there
    runs: tuple["Entrant", ...] = ()  # of a method with several seeds

    @property
    def policy(self) -> str:
        return self.method.name

    @property
    def labels(self) -> dict[str, object]:
        return {"policy": self.policy, "guard": STORED_HEADINGS.get(self.guard, self.guard)}

    @property
    def failures(self) -> dict[str, str]:
        return {name: why for name, why in self.cases.items() if isinstance(why, str)}

    @property
    def share(self) -> Estimate | None:
        """The mean over the cases, unless it failed on one."""
        shares = [each.share for each in self.cases.values() if isinstance(each, OnCase)]
        return None if self.failures else bootstrap.mean(shares)


@dataclass(frozen=True)
class Ranking:
    suite: ReadySuite
    policies: dict[str, list[Entrant]]  # of each method, the best first: alone, and then guarded
    own: tuple[str, ...]  # the user's policies
    seen: dict[str, list[str]]  # the cases whose data a policy was trained on

    def is_own(self, policy: str) -> bool:
        return any(run in self.own for run in self.policies[policy][0].method.runs)

    def cases_seen(self, method: Method) -> list[str]:
        return list(dict.fromkeys(case for run in method.runs for case in self.seen.get(run, [])))

    def shown_name(self, policy: str) -> str:
        name = f"{STAR}{policy}" if self.is_own(policy) else policy
        return f"{name} †" if self.cases_seen(self.policies[policy][0].method) else name

    def table(self) -> Table:
        guards = [each.guard for each in next(iter(self.policies.values()))]
        rows = []
        for policy, (first, *others) in self.policies.items():
            interval = interval_text(first.share.interval() if first.share else None)
            scores = [figure(each.share) for each in others]
            rows.append([self.shown_name(policy), figure(first.share), interval, *scores])
        return Table(["policy", f"score, {guards[0]}", "95% interval", *guards[1:]], rows)

    def verdicts(self) -> list[str]:
        """On each of the user's methods, against the best baseline."""
        alone = [entrants[0] for entrants in self.policies.values()]
        baselines = [each for each in alone if not self.is_own(each.policy)]
        verdicts = [_verdict(each, baselines[0]) for each in alone if self.is_own(each.policy)]
        marks = [
            f"† {each.policy} was trained on the data of {', '.join(seen)}, so its score is unfair."
            for each in alone
            if (seen := self.cases_seen(each.method))
        ]
        return verdicts + marks

    def leads(self, against: Row) -> Leads:
        rival, found = self.policies[against.method.name][against.place], []
        for entrant in (each for entrants in self.policies.values() for each in entrants):
            if entrant is rival:
                continue
            shown = {"policy": self.shown_name(entrant.policy), "guard": entrant.guard}
            lead = _lead(entrant, rival)
            value, interval = (lead.value, lead.interval()) if lead else (math.nan, None)
            found.append(Lead(shown, entrant.labels, value, interval))
        # A guard's settings may scale with each case's plant, so its heading names it.
        guard = f" ({rival.guard})" if against.is_guarded else ""
        return Leads(f"{rival.policy}{guard}", "the suite's score", found)


def figure(share: Estimate | None) -> str:
    return "failed" if share is None else f"{share.value:z.3f}"


def _lead(entrant: Entrant, rival: Entrant) -> Estimate | None:
    own, theirs = entrant.share, rival.share
    return own - theirs if own and theirs else None


def _verdict(entrant: Entrant, best: Entrant) -> str:
    if (lead := _lead(entrant, best)) is None:
        case, why = next(iter(entrant.failures.items()))
        failed = count(len(entrant.failures), "case")
        return f"{entrant.policy} has no score: {failed} failed. On {case}, {why}."
    interval = lead.interval()
    verdict = VERDICTS.get(verdict_on(interval), "is NOT shown to beat")
    certainty = f"and {interval_text(interval)} at 95%" if interval else "with no interval"
    return (
        f"{entrant.policy} {verdict} the best baseline, {best.policy}: its lead is "
        f"{lead.value:z.3f}, {certainty}."
    )


def ranked_policies(
    suite: ReadySuite, results: list[Results], guards: list[str]
) -> dict[str, list[Entrant]]:
    """`results` are of each case, and hold each policy under each of these guards, in order."""
    runs = _of_each_run(suite, results, guards)
    policies = {
        method.name: [
            _of_method(method, [runs[name, guard] for name in method.runs])
            for guard in range(len(guards))
        ]
        for method in dict.fromkeys(methods_of(cell.policy for cell, _ in results[0]).values())
    }

    def place(policy: str) -> float:
        return -share.value if (share := policies[policy][0].share) else np.inf

    return {policy: policies[policy] for policy in sorted(policies, key=place)}


def _of_each_run(
    suite: ReadySuite, results: list[Results], guards: list[str]
) -> dict[tuple[str, int], Entrant]:
    """Under the policy's name and the guard's place."""
    entrants: dict[tuple[str, int], Entrant] = {}
    calendars: dict[str, int] = {}
    for case, cells in zip(suite.cases, results, strict=True):
        rule = next(result for cell, result in cells if cell.policy.kind == suite.rule)
        calendar = calendars.setdefault(case.calendar or case.site, len(calendars))
        for i, (cell, result) in enumerate(cells):
            name, guard = cell.policy.name, i % len(guards)
            entrant = entrants.setdefault(
                (name, guard), Entrant(Method.of_one(name), guards[guard], {})
            )
            entrant.cases[case.name] = result.get("failure") or _on_case(result, rule, calendar)
    return entrants


def _share(saved: np.ndarray, possible: np.ndarray) -> np.ndarray:
    return saved / np.maximum(possible, 1e-9)


def _on_case(result: Result, rule: Result, calendar: int) -> OnCase:
    cost, optimum = (np.array([row[key] for row in result["rows"]]) for key in ("cost", "optimum"))
    rule_cost = np.array([row["cost"] for row in rule["rows"]])
    share = bootstrap.of_totals(_share, rule_cost - cost, rule_cost - optimum, calendar=calendar)
    return OnCase(float(cost.sum()), float(rule_cost.sum()), float(optimum.sum()), share)


def _of_method(method: Method, runs: list[Entrant]) -> Entrant:
    """The mean over its runs. It fails on a case where any of them does."""
    if not method.has_seeds:
        return runs[0]

    def on_case(name: str) -> OnCase | str:
        if failures := [run.failures[name] for run in runs if name in run.failures]:
            return failures[0]
        played = [own for run in runs if isinstance(own := run.cases[name], OnCase)]
        share = bootstrap.over_seeds([each.share for each in played], method.agents)
        return replace(played[0], cost=float(np.mean([each.cost for each in played])), share=share)

    cases = {name: on_case(name) for name in runs[0].cases}
    return Entrant(method, runs[0].guard, cases, tuple(runs))
