"""A dispatcher's log, as a report like an evaluation's."""

import dataclasses
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from aos_gym._core.support.text import count
from aos_gym._experiments.exposure import Exposure
from aos_gym._experiments.guarding import Guarding
from aos_gym._experiments.scenario import Scenario
from aos_gym._live.certificate import LiveCertificate
from aos_gym._live.log import Entry, read_log
from aos_gym._live.terms import Terms
from aos_gym.envs.sites.fields import plain
from aos_gym.envs.sites.forecasts import IN_WORDS
from aos_gym.evaluation import page
from aos_gym.evaluation.figures import STYLE
from aos_gym.evaluation.headline import Headline, drawn, tried
from aos_gym.evaluation.plan_figure import draw_plan
from aos_gym.evaluation.table import Table
from aos_gym.evaluation.writer import Section, Writer
from aos_gym.rules import Budget

PLANNED = "What the policy would do if the load were as expected, and the guard let it."
MODELLED = "The logged actions, played by the plant file's model from its own starting charge."


def write_all(log: Path, folder: Path) -> tuple[Headline, LiveCertificate]:
    terms, entries, other_runs = read_log(log)
    if len(entries) < 2:
        raise ValueError(f"{log} has no settled step yet: that takes two readings")
    try:
        scenario, last = _scenario(terms, entries), entries[-1]["answer"]["certificate"]
        names = {field.name for field in dataclasses.fields(LiveCertificate)}
        run = LiveCertificate(**{name: last[name] for name in names & last.keys()})
        headline = _headline(terms, scenario, entries, run)
        if other_runs:
            others = count(other_runs, "earlier run")
            headline.doubts.append(f"the log also holds {others}, and only the latest is shown")
        sections = []
        if "plan" in (answer := entries[-1]["answer"]):
            plan = draw_plan(answer, terms.built_plant().unit)
            sections.append(Section("The next 24 hours", PLANNED, "plan", figure=plan))
        actions = np.array([entry["action"] for entry in entries[:-1]])
        about = (
            f"{terms.env}, from {entries[0]['answer']['time']} to {entries[-1]['answer']['time']}."
        )
    except (KeyError, TypeError, IndexError) as error:
        raise ValueError(f"{log} is damaged: {error!r}") from None
    task = scenario.make("test").task
    with matplotlib.rc_context(STYLE):
        task.draw(week := Figure((10, 3.6)), 0, actions)
    sections.append(Section("The latest week", MODELLED, "week", figure=week))
    totals = scenario.profile.benchmark.operator_table(task, task.operations(0, actions)) or {}
    operations = Table(list(totals), [list(totals.values())])
    folder.mkdir(parents=True, exist_ok=True)
    writer = Writer(folder)
    parts = [
        *headline.write(writer),
        *map(writer.section, sections),
        page.details("How the plant ran", writer.table("operations", operations, text_columns=0)),
        page.details("Certificate", page.verbatim("After the last step.", str(run))),
    ]
    writer.page(about, parts)
    return headline, run


def _scenario(terms: Terms, entries: list[Entry]) -> Scenario:
    """A scenario with one episode, made of the loads and prices that were settled."""
    signals = np.array([np.atleast_1d(entry["settled"]) for entry in entries[1:]], float)
    series = dict(zip(("net_load", "buy", "sell"), signals.T[:, None], strict=False))
    return Scenario(terms.env, {"plant": plain(terms.built_plant()), "lookahead": 0}, series)


def _headline(
    terms: Terms, scenario: Scenario, entries: list[Entry], run: LiveCertificate
) -> Headline:
    """The report's headline. The saving comes from the dispatcher's logged totals.

    Only the results under other allowances come from replaying the proposals on the model.
    """

    def counted(name: str) -> np.ndarray:
        return np.array([[entry["answer"]["certificate"][name] for entry in entries]], float)

    guarding = Guarding(
        Budget.name,
        slack=terms.slack,
        allowance=run.allowance,
        advice_filter="none",
        fallback=terms.fallback,
        max_credit=run.max_credit,
    )
    modelled, by_allowance = tried(
        scenario, np.array([[e["proposal"] for e in entries[:-1]]]), guarding
    )
    added = {
        "faults and unforeseen prices": counted("unforeseen")[:, 1:],
        "a misjudged load": counted("overrun")[:, 1:],
    }
    if (first := entries[0]["answer"]["certificate"])["steps"]:  # the log began in mid-run
        left = max(first["bound"] - first["cost"] - first["allowance"], 0.0)
        added["what was left of the bound before this log"] = np.full((1, len(entries) - 1), left)
    costs = np.diff(counted("cost")), np.diff(counted("fallback_cost"))
    exposure = Exposure(guarding, *costs, modelled.step_hours, added)
    who, forecasts = (
        " and ".join(dict.fromkeys(names))
        for names in (
            (str(e["policy"]) for e in entries),
            (IN_WORDS[e["forecast"]] for e in entries),
        )
    )
    days = f"{(len(entries) - 1) * exposure.step_hours / 24:,.1f} days"
    days += " of a dry run" if terms.dry_run else ""
    sentences = [
        f"{who} {exposure.saving()} in {days}, on {forecasts}.",
        exposure.worst_case("so far"),
    ]
    doubts = run.doubts
    if run.missed_steps:
        doubts.append(f"{run.missed_steps:,} steps had no reading, and are not in the totals")
    return Headline(terms.fallback, sentences, doubts, drawn(exposure, by_allowance))
