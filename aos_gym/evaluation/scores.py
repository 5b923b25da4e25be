"""A suite's scores: the share of the possible saving that a policy makes, with its uncertainty."""

from dataclasses import dataclass

import numpy as np

from aos_gym._core.support.text import count
from aos_gym.evaluation.results import Result
from aos_gym.evaluation.suites import Suite
from aos_gym.evaluation.summary import RESAMPLES, STAR, Table
from aos_gym.evaluation.sweep import Results


@dataclass(frozen=True, eq=False)
class Share:
    """A score, and the same on each resample of the episodes. All policies meet the same ones."""

    value: float
    resampled: np.ndarray

    @property
    def interval(self) -> tuple[float, float]:
        low, high = np.quantile(self.resampled, [0.025, 0.975]).tolist()
        return low, high

    def __sub__(self, other: "Share") -> "Share":
        return Share(self.value - other.value, self.resampled - other.resampled)


@dataclass(frozen=True)
class OnCase:
    cost: float
    rule_cost: float
    optimum: float
    share: Share


@dataclass(frozen=True)
class Entrant:
    """A policy under one guard."""

    policy: str
    guard: str  # in words
    cases: dict[str, OnCase | str]  # or why it failed there

    @property
    def failures(self) -> dict[str, str]:
        return {name: why for name, why in self.cases.items() if isinstance(why, str)}

    @property
    def share(self) -> Share | None:
        """The mean over the cases, unless it failed on one."""
        shares = [each.share for each in self.cases.values() if isinstance(each, OnCase)]
        if self.failures:
            return None
        resampled = np.mean([each.resampled for each in shares], axis=0)
        return Share(float(np.mean([each.value for each in shares])), resampled)


@dataclass(frozen=True)
class Ranking:
    suite: Suite
    policies: dict[str, list[Entrant]]  # the best first; each alone, and then under the guards
    own: tuple[str, ...]  # the user's
    seen: dict[str, list[str]]  # the cases whose data a policy was trained on

    def shown_name(self, policy: str) -> str:
        name = f"{STAR}{policy}" if policy in self.own else policy
        return f"{name} †" if self.seen.get(policy) else name

    def table(self) -> Table:
        guards = [each.guard for each in next(iter(self.policies.values()))]
        rows = []
        for policy, (first, *others) in self.policies.items():
            interval = "{:.3f} to {:.3f}".format(*first.share.interval) if first.share else ""
            scores = [figure(each.share) for each in others]
            rows.append([self.shown_name(policy), figure(first.share), interval, *scores])
        return Table(["policy", f"score, {guards[0]}", "95% interval", *guards[1:]], rows)

    def verdicts(self) -> list[str]:
        """On each of the user's policies, against the best baseline."""
        best, [rival, *_] = next(x for x in self.policies.items() if x[0] not in self.own)
        verdicts = []
        for policy in self.own:
            entrant = self.policies[policy][0]
            if entrant.share is None or rival.share is None:
                case, why = next(iter(entrant.failures.items()))
                failed = count(len(entrant.failures), "case")
                verdicts.append(f"{policy} has no score: {failed} failed. On {case}, {why}.")
                continue
            low, high = (lead := entrant.share - rival.share).interval
            verdict = "beats" if low > 0 else "is NOT shown to beat"
            verdict = "is WORSE than" if high < 0 else verdict
            verdicts.append(
                f"{policy} {verdict} the best baseline, {best}: its lead is {lead.value:z.3f}, and "
                f"{low:z.3f} to {high:z.3f} at 95%."
            )
        marks = [
            f"† {policy} was trained on the data of {', '.join(cases)}, so its score is unfair."
            for policy, cases in self.seen.items()
            if cases
        ]
        return verdicts + marks


def figure(share: Share | None) -> str:
    return "failed" if share is None else f"{share.value:z.3f}"


def ranked_policies(
    suite: Suite, results: list[Results], guards: list[str]
) -> dict[str, list[Entrant]]:
    """`results` are of each case, and hold each policy under each of these guards, in order."""
    entrants: dict[tuple[str, int], Entrant] = {}
    sites = list(dict.fromkeys(case.site for case in suite.cases))
    for case, cells in zip(suite.cases, results, strict=True):
        rule = next(result for cell, result in cells if cell.policy.kind == suite.rule)
        rng, episodes = np.random.default_rng(sites.index(case.site)), len(rule["rows"])
        picks = rng.integers(episodes, size=(RESAMPLES, episodes))
        for i, (cell, result) in enumerate(cells):
            name, guard = cell.policy.name, i % len(guards)
            entrant = entrants.setdefault((name, guard), Entrant(name, guards[guard], {}))
            entrant.cases[case.name] = result.get("failure") or _on_case(result, rule, picks)
    policies: dict[str, list[Entrant]] = {}
    for entrant in entrants.values():
        policies.setdefault(entrant.policy, []).append(entrant)

    def place(policy: str) -> float:
        return -share.value if (share := policies[policy][0].share) else np.inf

    return {policy: policies[policy] for policy in sorted(policies, key=place)}


def _on_case(result: Result, rule: Result, picks: np.ndarray) -> OnCase:
    cost, optimum = (np.array([row[key] for row in result["rows"]]) for key in ("cost", "optimum"))
    rule_cost = np.array([row["cost"] for row in rule["rows"]])
    saved, possible = rule_cost - cost, rule_cost - optimum
    resampled = saved[picks].sum(axis=1) / np.maximum(possible[picks].sum(axis=1), 1e-9)
    share = Share(float(saved.sum() / possible.sum()), resampled)
    return OnCase(float(cost.sum()), float(rule_cost.sum()), float(optimum.sum()), share)
