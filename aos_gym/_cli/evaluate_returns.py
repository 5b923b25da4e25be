"""`evaluate` with a trusted controller: returns on any registered task."""

import argparse
import warnings

from aos_gym._cli import console, promise_flags, worst_case_flags
from aos_gym._cli.policy_flags import chosen_policies
from aos_gym._cli.progress import announce, folder_for, open_store
from aos_gym._core.support import checks
from aos_gym.agents._stored.run_folder import Run
from aos_gym.evaluation.sweep import checked_seeds

EPISODES = 100


def run(flags: argparse.Namespace, own: Run | None) -> None:
    from aos_gym.evaluation import return_report, return_sweep
    from aos_gym.evaluation.against import row_named

    worst_case_flags.refuse(flags, "needs a hindsight optimum, and a task's own return has none")
    controller = promise_flags.controller(flags, own)
    if own and (before := own.controllers_name()) not in (None, flags.fallback.partition("(")[0]):
        note = f"{own.folder} was trained from the controller {before}, and its agent departs from"
        warnings.warn(f"{note} {flags.fallback} here", stacklevel=1)
    task, promisings = promise_flags.task(flags, own), promise_flags.promisings(flags, own)
    chosen = chosen_policies(flags, own, task, controller)
    seeds = checked_seeds("--seed", flags.seed)
    episodes = checks.whole("--episodes", EPISODES if flags.episodes is None else flags.episodes, 1)
    announce(
        {"policies": len(chosen), "guards": 1 + len(promisings), "seeds": len(seeds)}, episodes
    )
    plan = return_sweep.ReturnSweep(task, controller, chosen, promisings, seeds, episodes)
    for promising in promisings:  # so that nothing is written for a guard that does not fit
        promising.wrap(task.make("test"), controller.imported.controller()).close()
    rival = None if flags.against is None else row_named(flags.against, plan)
    folder = folder_for(flags, "returns", plan.settings)
    with open_store(flags, folder, plan.settings, task.sources) as (store, progress):
        results = return_sweep.run(plan, store, progress)
        scores = return_report.summarize(results)
        leads = return_report.leads(scores, rival) if rival else None
        return_report.write_all(folder, plan, results, scores, leads)

    for reason in dict.fromkeys(score.reason for score in scores if score.reason):
        warnings.warn(f"a promise is withheld: {reason}", stacklevel=1)
    unit = f"period(s) of {plan.period:,} steps" if plan.period else "episode(s)"
    pairs = "period by period" if plan.period else "episode by episode"
    print(f"Return on {plan.episodes * len(plan.seeds)} {unit} of {task.env}\n")
    console.print_table(return_report.HEADINGS, (score.texts() for score in scores))
    print(f"\nThe lead is over the controller, {pairs}.")
    console.print_paragraphs(return_report.waiting_notes(scores))
    console.print_leads(leads)
    print(f"\nWrote results.csv and summary.csv to {folder}")
    print(f"Open {folder / 'report.html'} for the figure and the certificates.")
