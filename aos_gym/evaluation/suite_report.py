"""Write a suite's scores, and a page that opens with its ranking."""

import itertools
from collections.abc import Iterator
from html import escape
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from aos_gym._core.support import files
from aos_gym.evaluation import page
from aos_gym.evaluation.cells import COLUMNS
from aos_gym.evaluation.figures import STYLE, to_png
from aos_gym.evaluation.scores import Entrant, OnCase, Ranking, Share, figure
from aos_gym.evaluation.summary import RESAMPLES, broken_bounds
from aos_gym.evaluation.sweep import Results
from aos_gym.rules.catalog import STORED_HEADINGS

SCORE_COLUMNS = (
    *("suite", "suite_version", "policy", "guard", "case", "score", "interval_low"),
    *(
        "interval_high",
        "cost",
        "rule_cost",
        "optimum",
        "trained_on_it",
        "failure",
        "format_version",
    ),
)
LOWEST = -0.25  # of the scores that are drawn to scale


def write_all(folder: Path, ranking: Ranking, results: list[Results]) -> None:
    suite, version = ranking.suite, {"format_version": files.VERSIONS["results"]}
    episodes = (
        {"case": case.name, **cell.labels, **row, **version}
        for case, cells in zip(suite.cases, results, strict=True)
        for cell, result in cells
        for row in result["rows"]
    )
    files.write_csv(folder / "results.csv", ("case", *COLUMNS), episodes)
    entrants = [entrant for each in ranking.policies.values() for entrant in each]
    rows = (row for entrant in entrants for row in _score_rows(ranking, entrant))
    files.write_csv(folder / "scores.csv", SCORE_COLUMNS, rows)
    with matplotlib.rc_context(STYLE):
        images = {"ranking": to_png(_ranking(ranking)), "cases": to_png(_cases(ranking))}
    for name, image in images.items():
        files.write_atomic(folder / f"{name}.png", image)

    method = (
        f"A score is the share of the possible saving: {suite.rule} has 0, and hindsight 1. It is "
        f"the mean over the cases. Intervals come from {RESAMPLES:,} resamples of their episodes."
    )
    parts = [
        *page.notes(broken_bounds([pair for cells in results for pair in cells])),
        page.image("The ranking", images["ranking"]),
        *(f"<p class=lead>{escape(verdict)}</p>" for verdict in ranking.verdicts()),
        page.table(*ranking.table(), text_columns=1),
        f"<p>{escape(method)}</p>",
        page.section("Each case", "The score of each policy alone."),
        page.image("Each case", images["cases"]),
        *(_case_details(ranking, case.name) for case in suite.cases),
    ]
    about = f"The suite {suite.name}, version {suite.version}: {suite.about}."
    files.write_atomic(folder / "report.html", page.page(about, parts))


def _score_rows(ranking: Ranking, entrant: Entrant) -> Iterator[dict[str, object]]:
    """The suite's own score stands under the case "all"."""
    seen = ranking.seen.get(entrant.policy, [])

    def row(case: str, share: Share | None, **more: object) -> dict[str, object]:
        low, high = share.interval if share else (None, None)
        return {
            "suite": ranking.suite.name,
            "suite_version": ranking.suite.version,
            "policy": entrant.policy,
            "guard": STORED_HEADINGS.get(entrant.guard, entrant.guard),
            "case": case,
            "score": share and share.value,
            "interval_low": low,
            "interval_high": high,
            "trained_on_it": bool(seen) if case == "all" else case in seen,
            "format_version": files.VERSIONS["scores"],
            **more,
        }

    yield row("all", entrant.share, failure=next(iter(entrant.failures.values()), None))
    for case, own in entrant.cases.items():
        if isinstance(own, str):
            yield row(case, None, failure=own)
        else:
            yield row(case, own.share, cost=own.cost, rule_cost=own.rule_cost, optimum=own.optimum)


def _case_details(ranking: Ranking, case: str) -> str:
    rows = []
    for policy, entrants in ranking.policies.items():
        for entrant in entrants:
            names = [ranking.shown_name(policy), entrant.guard]
            if isinstance(own := entrant.cases[case], str):
                rows.append([*names, "failed", own, "", ""])
                continue
            interval = "{:.3f} to {:.3f}".format(*own.share.interval)
            costs = (f"{cost:,.2f}" for cost in (own.cost, own.optimum))
            rows.append([*names, figure(own.share), interval, *costs])
    headings = ["policy", "guard", "score", "95% interval", "cost", "the optimum's"]
    return page.details(case, page.table(headings, rows))


def _ranking(ranking: Ranking) -> Figure:
    drawing = Figure((10, 1.1 + 0.36 * len(ranking.policies)))
    axes = drawing.subplots()
    for y, (policy, (first, *others)) in enumerate(ranking.policies.items()):
        if share := first.share:
            color = "C1" if policy in ranking.own else "C0"
            axes.barh(y, max(share.value, LOWEST), height=0.62, color=color, alpha=0.75)
            axes.plot(np.maximum(share.interval, LOWEST), [y, y], color="k", linewidth=1.2)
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
