"""Write a finished sweep: its tables, figures, certificates, and one page that holds them all."""

import base64
from collections.abc import Iterable
from html import escape
from pathlib import Path

from aos_gym._evaluation.cells import COLUMNS
from aos_gym._evaluation.figures import draw_all
from aos_gym._evaluation.summary import HEADINGS, RESAMPLES, Score, leaderboard
from aos_gym._evaluation.sweep import Results, Sweep
from aos_gym._support import files
from aos_gym._support.version import VERSION

SECTIONS = {
    "figure2": (
        "Dispatch (Figure 2)",
        "The first test episode. Shading marks the steps at which a guard played its fallback.",
    ),
    "figure3a": ("Noisy forecasts (Figure 3a)", "The band is the policy's own 95% interval."),
    "figure3b": ("Biased forecasts (Figure 3b)", "The band is the policy's own 95% interval."),
    "tradeoff": (
        "Good advice against bad",
        "Each guard's lowest and highest ratio over all policies and forecasts in this sweep. "
        "Lower left is better.",
    ),
    "training": (
        "Cost during training",
        "What the plant paid while the agent explored, beside what its proposals would have cost.",
    ),
}
STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2530; max-width: 62rem; margin: 2rem auto;
       padding: 0 1rem }
h2 { margin-top: 2.2rem }
img { max-width: 100% }
.scroll, pre { overflow-x: auto }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .7rem; text-align: right; white-space: nowrap }
:is(th, td):nth-child(-n+2) { text-align: left }
th { border-bottom: 2px solid #1c2530 }
tr.first td { border-top: 1px solid #ccd3da }
td:nth-child(5) { font-weight: 600 }
pre { background: #f3f5f7; padding: .8rem; font-size: 13px }
summary { cursor: pointer }
"""


def write_all(folder: Path, sweep: Sweep, results: Results, scores: list[Score]) -> None:
    version = {"format_version": files.VERSIONS["results"]}
    rows = (cell.labels | row | version for cell, result in results for row in result["rows"])
    files.write_csv(folder / "results.csv", COLUMNS, rows)
    summary = [score.row() | version for score in scores]
    files.write_csv(folder / "summary.csv", list(summary[0]), summary)
    headline = (*sweep.forecasts[0], sweep.seeds[0])
    worst = [
        (cell, result["worst"])
        for cell, result in results
        if "worst" in result and (cell.noise, cell.bias, cell.seed) == headline
    ]
    kept = [c.labels | {"episode": w["episode"], "certificate": w["data"]} for c, w in worst]
    files.write_atomic(folder / "certificates.json", files.dumps("results", {"worst": kept}))
    figures = draw_all(sweep, results, scores)
    for name, image in figures.items():
        files.write_atomic(folder / f"{name}.png", image)
    files.write_atomic(folder / "report.html", _page(sweep, scores, figures, worst))


def _table(scores: Iterable[Score]) -> str:
    lines = ["<tr>" + "".join(f"<th>{heading}</th>" for heading in HEADINGS) + "</tr>"]
    before = None
    for score in scores:
        cells = "".join(f"<td>{escape(text)}</td>" for text in score.texts())
        opening = "<tr>" if score.policy == before else "<tr class=first>"
        lines.append(f"{opening}{cells}</tr>")
        before = score.policy
    return "<div class=scroll><table>" + "\n".join(lines) + "</table></div>"


def _details(title: str, content: str) -> str:
    return f"<details><summary>{escape(title)}</summary>{content}</details>"


def _page(sweep: Sweep, scores: list[Score], figures: dict[str, bytes], worst: Results) -> str:
    board = leaderboard(scores, sweep.forecasts[0])
    files = ", ".join(str(s["path"]) for s in sweep.scenario.sources.values() if "path" in s)
    parts = [
        "<!doctype html><html lang=en><meta charset=utf-8>",
        '<meta name=viewport content="width=device-width, initial-scale=1">',
        f"<title>aos-gym report</title><style>{STYLE}</style><h1>aos-gym report</h1>",
        f"<p>{escape(sweep.scenario.env)} on {escape(files) or 'its bundled data'}: "
        f"{sweep.episodes} test episodes, seeds {', '.join(map(str, sweep.seeds))}. "
        f"Made by aos-gym {VERSION}.</p><h2>Leaderboard</h2>",
        "<p>A ratio is total cost over the total hindsight optimum, or a range where that is "
        f"only bounded. Intervals come from {RESAMPLES:,} resamples of the episodes. σ is the "
        "forecasts' noise and μ their bias.</p>",
    ]
    # In a large sweep, the first table keeps one setting of each guard.
    firsts = {guarding.guard: guarding for guarding in reversed(sweep.guardings)}.values()
    parts.append(_table(score for score in board if score.guarding in firsts))
    if len(firsts) < len(sweep.guardings) or len(sweep.forecasts) > 1:
        tables = (
            _details("σ = {:g}, μ = {:g}".format(*forecast), _table(leaderboard(scores, forecast)))
            for forecast in sweep.forecasts
        )
        parts.append(_details("Every guard and forecast setting", "".join(tables)))
    for name, image in figures.items():
        (title, caption), data = SECTIONS[name], base64.b64encode(image).decode()
        parts.append(f"<h2>{title}</h2><p>{caption}</p>")
        parts.append(f'<img alt="{title}" src="data:image/png;base64,{data}">')
    if worst:
        parts.append("<h2>Certificates</h2><p>Each guarded policy's worst episode.</p>")
    for policy in sweep.policies:
        texts = [
            f"<p>{escape(str(cell.guarding))}, episode {own['episode']}</p>"
            f"<pre>{escape(own['text'])}</pre>"
            for cell, own in worst
            if cell.policy is policy
        ]
        if texts:
            parts.append(_details(policy.name, "".join(texts)))
    return "\n".join(parts) + "\n"
