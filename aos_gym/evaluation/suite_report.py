"""Write a suite's scores, and a page that opens with its ranking."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from aos_gym._core.support import files
from aos_gym.evaluation import page
from aos_gym.evaluation.bootstrap import RESAMPLES, Estimate
from aos_gym.evaluation.cells import COLUMNS
from aos_gym.evaluation.figures import STYLE
from aos_gym.evaluation.leads import Leads
from aos_gym.evaluation.scores import Entrant, OnCase, Ranking, figure
from aos_gym.evaluation.summary import broken_bounds
from aos_gym.evaluation.sweep import Results
from aos_gym.evaluation.table import Table, interval_text
from aos_gym.evaluation.writer import Section, Writer

CASE_HEADINGS = ["policy", "guard", "score", "95% interval", "cost", "the optimum's"]
LOWEST = -0.25  # of the scores that are drawn to scale


def write_all(
    folder: Path,
    ranking: Ranking,
    results: list[Results],
    leads: Leads | None = None,
    sections: Sequence[Section] = (),
) -> None:
    """The `sections` stand after the ranking."""
    suite, version = ranking.suite, {"format_version": files.VERSIONS["results"]}
    episodes = (
        {"case": case.name, **cell.labels, **row, **version}
        for case, cells in zip(suite.cases, results, strict=True)
        for cell, result in cells
        for row in result["rows"]
    )
    files.write_csv(folder / "results.csv", ("case", *COLUMNS), episodes)
    writer = Writer(folder)
    entrants = [entrant for each in ranking.policies.values() for entrant in each]
    runs = [run for entrant in entrants for run in entrant.runs or [entrant]]
    writer.csv("scores", [row for run in runs for row in _score_rows(ranking, run)], "scores")
    methods = [
        row | entrant.method.labels
        for entrant in entrants
        if entrant.runs
        for row in _score_rows(ranking, entrant)
    ]
    writer.csv("methods", methods, "scores")
    with matplotlib.rc_context(STYLE):
        bars, grid = _ranking(ranking), _cases(ranking)

    how = (
        f"A score is the share of the possible saving: {suite.rule} has 0, and hindsight 1. It is "
        f"the mean over the cases. Intervals come from {RESAMPLES:,} resamples of their episodes, "
        "and cases that cover the same times are resampled together."
    )
    if methods:
        how += " A row of several seeds is their mean, and its interval is over the seeds too."
    parts = [
        *page.notes(broken_bounds([pair for cells in results for pair in cells])),
        writer.figure("ranking", "The ranking", bars),
        *map(page.lead, ranking.verdicts()),
        writer.table("ranking", ranking.table(), text_columns=1),
        page.paragraph(how),
        writer.leads(leads, "scores"),
        *map(writer.section, sections),
        page.section("Each case", "The score of each policy alone."),
        writer.figure("cases", "Each case", grid),
        *_case_tables(writer, ranking),
    ]
    writer.page(f"The suite {suite.name}, version {suite.version}: {suite.about}.", parts)


def _score_rows(ranking: Ranking, entrant: Entrant) -> Iterator[dict[str, object]]:
    """The suite's own score stands under the case "all"."""
    seen = ranking.cases_seen(entrant.method)

    def row(case: str, share: Estimate | None, **more: object) -> dict[str, object]:
        low, high = (share.interval() if share else None) or (None, None)
        return {
            "suite": ranking.suite.name,
            "suite_version": ranking.suite.version,
            **entrant.labels,
            "case": case,
            "score": share and share.value,
            "interval_low": low,
            "interval_high": high,
            **dict.fromkeys(("cost", "rule_cost", "optimum")),
            "trained_on_it": bool(seen) if case == "all" else case in seen,
            "failure": None,
            **more,
        }

    yield row("all", entrant.share, failure=next(iter(entrant.failures.values()), None))
    for case, own in entrant.cases.items():
        if isinstance(own, str):
            yield row(case, None, failure=own)
        else:
            yield row(case, own.share, cost=own.cost, rule_cost=own.rule_cost, optimum=own.optimum)


def _case_tables(writer: Writer, ranking: Ranking) -> list[str]:
    """The page has a table for each case, and cases.tex has them all in one."""
    tables = {case.name: _case_rows(ranking, case.name) for case in ranking.suite.cases}
    together = [[case, *row] for case, rows in tables.items() for row in rows]
    writer.latex("cases", Table(["case", *CASE_HEADINGS], together), text_columns=3)
    return [page.details(case, page.table(CASE_HEADINGS, rows)) for case, rows in tables.items()]


def _case_rows(ranking: Ranking, case: str) -> list[list[str]]:
    rows = []
    for policy, entrants in ranking.policies.items():
        for entrant in entrants:
            names = [ranking.shown_name(policy), entrant.guard]
            if isinstance(own := entrant.cases[case], str):
                rows.append([*names, "failed", own, "", ""])
                continue
            costs = (f"{cost:,.2f}" for cost in (own.cost, own.optimum))
            rows.append([*names, figure(own.share), interval_text(own.share.interval()), *costs])
    return rows


def _ranking(ranking: Ranking) -> Figure:
    drawing = Figure((10, 1.1 + 0.36 * len(ranking.policies)))
    axes = drawing.subplots()
    for y, (policy, (first, *others)) in enumerate(ranking.policies.items()):
        if share := first.share:
            color = "C1" if ranking.is_own(policy) else "C0"
            axes.barh(y, max(share.value, LOWEST), height=0.62, color=color, alpha=0.75)
            if interval := share.interval():
                axes.plot(np.maximum(interval, LOWEST), [y, y], color="k", linewidth=1.2)
        axes.text(1.01, y, figure(share), va="center")
        for marker, guarded in zip(itertools.cycle("Dos^v"), others):
            if guarded.share:
                at, label = max(guarded.share.value, LOWEST), None if y else guarded.guard
                axes.plot(at, y + 0.2, marker, color="0.25", markersize=4, label=label)
    axes.axvline(0, color="0.4", linewidth=0.8)
    axes.set_yticks(range(len(ranking.policies)), map(ranking.shown_name, ranking.policies))
    axes.set(xlim=(LOWEST - 0.02, 1), ylim=(len(ranking.policies) - 0.5, -0.5))
    axes.set_xlabel(
        f"share of the possible saving against {ranking.suite.rule}, with its 95% interval"
    )
    axes.set_title(f"The suite {ranking.suite.name}")
    if axes.get_legend_handles_labels()[0]:
        drawing.legend(loc="outside upper right", ncols=4)
    return drawing


def _cases(ranking: Ranking) -> Figure:
    cases = [case.name for case in ranking.suite.cases]
    scores = np.array(
        [
            [
                own.share.value if isinstance(own, OnCase) else np.nan
                for own in each[0].cases.values()
            ]
            for each in ranking.policies.values()
        ]
    )
    drawing = Figure((10, 1.3 + 0.3 * len(scores)))
    axes = drawing.subplots()
    axes.imshow(scores, cmap="RdYlGn", vmin=-1, vmax=1, aspect="auto", alpha=0.6)
    for (y, x), score in np.ndenumerate(scores):
        axes.text(x, y, "failed" if np.isnan(score) else f"{score:z.2f}", ha="center", va="center")
    axes.set_xticks(range(len(cases)), cases, rotation=30, ha="right")
    axes.set_yticks(range(len(scores)), map(ranking.shown_name, ranking.policies))
    return drawing
