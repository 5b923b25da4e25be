"""`evaluate --suite`: one score for each policy, over a fixed list of cases."""

import argparse
import dataclasses
import textwrap
from pathlib import Path

from aos_gym._cli import console, data_flags, guard_flags
from aos_gym._cli.policy_flags import statistics_of
from aos_gym._cli.progress import announce, open_store
from aos_gym._core.support import checks
from aos_gym._experiments.guarding import FLAGGED, NO_GUARD, OPTIONS
from aos_gym._experiments.scenario import Scenario
from aos_gym.agents._stored.run_folder import Run
from aos_gym.evaluation import policies
from aos_gym.evaluation.guards import guardings, usual_guards
from aos_gym.evaluation.overlap import cases_seen
from aos_gym.evaluation.policies import Policy
from aos_gym.evaluation.suites import SUITES, Case, Suite

# What may be given beside --suite. All else would change its cases.
FREE = {
    *("command", "command_line", "suite", "run", "policy", "out", "jobs", "scheduler"),
    *("overwrite", "vec_normalize", "correct_forecasts", "raw", "guard"),
    *FLAGGED,
    *OPTIONS,
}


def run(flags: argparse.Namespace) -> None:
    from aos_gym.evaluation import scores, suite_report, summary, sweep

    suite = SUITES[checks.choice("--suite", flags.suite, SUITES)]
    for name, value in vars(flags).items():
        if name not in FREE and value is not None and value is not False:
            raise ValueError(f"a suite fixes its cases, so it takes no {data_flags.flag(name)}")
    scenarios = [_scenario(flags, case) for case in suite.cases]
    baselines = [policies.resolve(name, scenarios[0], None, None) for name in suite.baselines]
    if suite.corrects:
        baselines = policies.with_corrected(baselines, scenarios[0])
    own, seen = _entered(flags, suite, scenarios[0], baselines)

    guards = guard_flags.choices([NO_GUARD, *(flags.guard or usual_guards(scenarios))])
    sweeps = [
        sweep.Sweep(
            scenario,
            baselines + own,
            guardings(guards, scenario, guard_flags.options(flags, scenario)),
            forecasts=[(case.noise, case.bias)],
            seeds=[0],
            episodes=scenario.make("test").episodes,
            case=case.name,
            site=f"{case.site}-",
        )
        for case, scenario in zip(suite.cases, scenarios, strict=True)
    ]
    first = sweeps[0]
    sizes = {"cases": len(sweeps), "policies": len(first.policies), "guards": len(first.guardings)}
    announce(sizes, first.episodes)
    settings = {"suite": suite.name, "suite_version": suite.version}
    with open_store(flags, suite.name, settings, {}) as (store, progress):
        results = sweep.run(sweeps, store, progress)
    ranked = scores.ranked_policies(suite, results, summary.guard_names(first))
    ranking = scores.Ranking(suite, ranked, tuple(policy.name for policy in own), seen)
    suite_report.write_all(store.folder, ranking, results)

    title = (
        f"The suite {suite.name}, version {suite.version}: the share of the possible saving "
        f"against {suite.rule}, {suite.about}."
    )
    print("", textwrap.fill(title, 100), "", sep="\n")
    console.print_table(*ranking.table(), text_columns=1)
    broken = summary.broken_bounds([pair for cells in results for pair in cells])
    console.print_paragraphs([*ranking.verdicts(), *broken])
    print(f"\nWrote scores.csv and results.csv to {store.folder}")
    print(f"Open {store.folder / 'report.html'} for the ranking and each case.")


def _scenario(flags: argparse.Namespace, case: Case) -> Scenario:
    if not flags.raw:
        return case.scenario
    scenario = dataclasses.replace(case.scenario, arguments=case.scenario.arguments | {"raw": True})
    scenario.make("test")
    return scenario


def _entered(
    flags: argparse.Namespace, suite: Suite, scenario: Scenario, baselines: list[Policy]
) -> tuple[list[Policy], dict[str, list[str]]]:
    """The user's policies, and the cases whose data each was trained on."""
    specs = dict.fromkeys([*([str(flags.run)] if flags.run else []), *(flags.policy or ())])
    own: list[Policy] = []
    seen, statistics = dict[str, list[str]](), statistics_of(flags)
    for spec in (spec for spec in specs if spec not in suite.baselines):
        policy = policies.resolve(spec, scenario, statistics.get(spec), None)
        while any(policy.name == other.name for other in baselines + own):
            policy = dataclasses.replace(policy, name=f"{policy.name} ({spec})")
        entries = (
            policies.with_corrected([policy], scenario) if flags.correct_forecasts else [policy]
        )
        own += entries
        if Path(spec).is_dir() and isinstance(
            trained_on := Run.open(Path(spec)).scenario, Scenario
        ):
            seen |= dict.fromkeys((each.name for each in entries), cases_seen(suite, trained_on))
    return own, seen
