"""A suite with the policies that are entered in it: a sweep for each case, and their ranking."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from aos_gym._experiments import guard_choices
from aos_gym._experiments.guard_choices import Choice, Options
from aos_gym._experiments.guarding import NO_GUARD
from aos_gym._experiments.scenario import Scenario
from aos_gym.evaluation import guards, policies, scores, summary
from aos_gym.evaluation.lineup import Entry, lined_up
from aos_gym.evaluation.overlap import cases_seen
from aos_gym.evaluation.policies import Policy
from aos_gym.evaluation.suites import ReadySuite
from aos_gym.evaluation.sweep import Results, Sweep, episodes_to_play


@dataclass(frozen=True)
class SuiteSweep:
    suite: ReadySuite
    sweeps: list[Sweep]  # one for each case
    own: tuple[str, ...]  # the names of the user's policies
    seen: dict[str, list[str]]  # for some of those, the cases whose data they were trained on

    @classmethod
    def of(
        cls,
        suite: ReadySuite,
        entries: Sequence[Entry],
        choices: Sequence[Choice] | None,
        options_for: Callable[[Scenario], Options],
        corrects: bool = False,
    ) -> "SuiteSweep":
        """Each policy also plays with no guard. If it `corrects`, each entry has such a twin."""
        if choices is None:
            choices = guard_choices.choices_of(
                guards.usual_guards([x.scenario for x in suite.cases])
            )
        choices = [Choice(NO_GUARD), *choices]
        entries = [each for each in entries if each.name or each.text not in suite.baselines]
        sweeps: list[Sweep] = []
        for case in suite.cases:
            scenario = case.scenario
            try:
                if not (sweeps and suite.is_uniform):
                    baselines, entered = _policies(suite, scenario, entries, corrects)
                guardings = guard_choices.guardings(choices, scenario, options_for(scenario))
            except ValueError as error:
                if suite.is_uniform:
                    raise
                raise ValueError(f"on the case {case.name}, {error}") from error
            own = [policy for twins in entered for policy in twins]
            sweeps.append(
                Sweep(
                    scenario,
                    baselines + own,
                    guardings,
                    forecasts=[(case.noise, case.bias)],
                    seeds=[0],
                    episodes=episodes_to_play(scenario, case.episodes),
                    case=case.name,
                    site=f"{case.site}-",
                )
            )
        _require_as_many_guards(sweeps)
        seen: dict[str, list[str]] = {}
        for entry, twins in zip(entries, entered, strict=True):
            if (run := entry.run) and isinstance(run.scenario, Scenario):
                names = (policy.name for policy in twins)
                seen |= dict.fromkeys(names, cases_seen(suite, run.scenario))
        return cls(suite, sweeps, tuple(policy.name for policy in own), seen)

    @property
    def settings(self) -> dict[str, object]:
        """No policy is among them, so that one folder keeps the work of all that are entered."""
        return {"suite": self.suite.name, "suite_version": self.suite.version}

    @property
    def sizes(self) -> dict[str, int]:
        first = self.sweeps[0]
        sizes = {"policies": len(first.policies), "guards": len(first.guardings)}
        return {"cases": len(self.sweeps), **sizes}

    def ranking(self, results: list[Results]) -> scores.Ranking:
        ranked = scores.ranked_policies(self.suite, results, summary.guard_names(self.sweeps[0]))
        return scores.Ranking(self.suite, ranked, self.own, self.seen)


def _policies(
    suite: ReadySuite, scenario: Scenario, entries: Sequence[Entry], corrects: bool
) -> tuple[list[Policy], list[list[Policy]]]:
    """The baselines; and for each entry its policy, with any twin that is corrected."""
    baselines = [policies.resolve(name, scenario, None, None) for name in suite.baselines]
    if suite.corrects:
        baselines = policies.with_corrected(baselines, scenario)
    own = lined_up(entries, scenario, baselines)[len(baselines) :]
    return baselines, [policies.with_corrected([x], scenario) if corrects else [x] for x in own]


def _require_as_many_guards(sweeps: Sequence[Sweep]) -> None:
    for sweep in (each for each in sweeps if len(each.guardings) != len(sweeps[0].guardings)):
        raise ValueError(
            f"two of the guards are the same on one of the cases {sweeps[0].case} and "
            f"{sweep.case}, and differ on the other. Give those guards all their settings"
        )
