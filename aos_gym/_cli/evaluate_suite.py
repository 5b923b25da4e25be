"""`evaluate --suite`: one score for each policy, over a fixed list of cases."""

import argparse
import dataclasses
import textwrap
from functools import partial

from aos_gym._cli import console, data_flags, guard_flags, worst_case_flags
from aos_gym._cli.policy_flags import entries
from aos_gym._cli.progress import announce, folder_for, open_store
from aos_gym._experiments.guard_choices import choices_of
from aos_gym._experiments.guarding import FLAGGED, OPTIONS
from aos_gym.evaluation import sweep
from aos_gym.evaluation.own_suites import suite_of
from aos_gym.evaluation.suites import ReadyCase

# What may be given beside --suite. All else would change its cases.
FREE = {
    *("suite", "run", "policy", "out", "jobs", "scheduler"),
    *("overwrite", "vec_normalize", "correct_forecasts", "raw", "guard", "against"),
    *worst_case_flags.NAMES,
    *FLAGGED,
    *OPTIONS,
}


def run(flags: argparse.Namespace) -> None:
    from aos_gym.evaluation import suite_report, summary
    from aos_gym.evaluation.against import row_named
    from aos_gym.evaluation.suite_sweep import SuiteSweep

    for name in flags.given:
        if name not in FREE:
            raise ValueError(f"a suite fixes its cases, so it takes no {data_flags.flag(name)}")
    suite = suite_of(flags.suite)
    if flags.raw:
        suite = suite._replace(cases=tuple(map(_with_raw_data, suite.cases)))
    entered = entries(flags, [*([str(flags.run)] if flags.run else []), *(flags.policy or ())])
    guards = choices_of(flags.guard) if flags.guard else None
    options_for = partial(guard_flags.options, flags)
    plan = SuiteSweep.of(suite, entered, guards, options_for, flags.correct_forecasts)
    first = plan.sweeps[0]
    rival = None if flags.against is None else row_named(flags.against, first)
    named = [*plan.own, *(name for name in flags.policy or () if name in suite.baselines)]
    searched = named or [policy.name for policy in first.policies]
    searches = worst_case_flags.searches(flags, plan.sweeps, searched)
    announce(plan.sizes, max(each.episodes for each in plan.sweeps))
    folder = folder_for(flags, suite.name, plan.settings)
    with open_store(flags, folder, plan.settings, {}) as (store, progress):
        results = sweep.run(plan.sweeps, store, progress)
        ranking = plan.ranking(results)
        leads = ranking.leads(rival) if rival else None
        findings, sections = worst_case_flags.search(searches, store, progress, folder)
        suite_report.write_all(folder, ranking, results, leads, sections)

    title = (
        f"The suite {suite.name}, version {suite.version}: the share of the possible saving "
        f"against {suite.rule}, {suite.about}."
    )
    print("", textwrap.fill(title, 100), "", sep="\n")
    console.print_table(*ranking.table(), text_columns=1)
    broken = summary.broken_bounds([pair for cells in results for pair in cells])
    console.print_paragraphs([*ranking.verdicts(), *broken])
    console.print_leads(leads)
    worst_case_flags.print_findings(flags, findings, folder)
    print(f"\nWrote scores.csv and results.csv to {folder}")
    print(f"Open {folder / 'report.html'} for the ranking and each case.")


def _with_raw_data(case: ReadyCase) -> ReadyCase:
    scenario = dataclasses.replace(case.scenario, arguments=case.scenario.arguments | {"raw": True})
    scenario.make("test")
    return case._replace(scenario=scenario)
