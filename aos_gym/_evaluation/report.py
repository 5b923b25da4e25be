"""Write a finished sweep: its tables, figures, certificates, and one page that holds them all."""

from collections.abc import Iterable
from pathlib import Path

from aos_gym._evaluation import page
from aos_gym._evaluation.cells import COLUMNS
from aos_gym._evaluation.figures import draw_all
from aos_gym._evaluation.summary import HEADINGS, RESAMPLES, Score, leaderboard
from aos_gym._evaluation.sweep import Results, Sweep
from aos_gym._support import files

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
    return page.table(HEADINGS, (score.texts() for score in scores))


def _page(sweep: Sweep, scores: list[Score], figures: dict[str, bytes], worst: Results) -> str:
    paths = ", ".join(str(s["path"]) for s in sweep.scenario.sources.values() if "path" in s)
    about = (
        f"{sweep.scenario.env} on {paths or 'its bundled data'}: {sweep.episodes} test episodes, "
        f"seeds {', '.join(map(str, sweep.seeds))}."
    )
    parts = _leaderboard(sweep, scores)
    for name, image in figures.items():
        title, caption = SECTIONS[name]
        parts += [page.section(title, caption), page.image(title, image)]
    if worst:
        parts.append(page.section("Certificates", "Each guarded policy's worst episode."))
    for policy in sweep.policies:
        texts = [
            page.verbatim(f"{cell.guarding}, episode {own['episode']}", own["text"])
            for cell, own in worst
            if cell.policy is policy
        ]
        if texts:
            parts.append(page.details(policy.name, "".join(texts)))
    return page.page(about, parts)


def _leaderboard(sweep: Sweep, scores: list[Score]) -> list[str]:
    text = (
        "A ratio is total cost over the total hindsight optimum, or a range where that is only "
        f"bounded. Intervals come from {RESAMPLES:,} resamples of the episodes. σ is the "
        "forecasts' noise and μ their bias."
    )
    # In a large sweep, the first table keeps one setting of each guard.
    firsts = {guarding.guard: guarding for guarding in reversed(sweep.guardings)}.values()
    board = [score for score in leaderboard(scores, sweep.forecasts[0]) if score.guarding in firsts]
    parts = [page.section("Leaderboard", text), _table(board)]
    if len(firsts) < len(sweep.guardings) or len(sweep.forecasts) > 1:
        tables = (
            page.details(f"σ = {noise:g}, μ = {bias:g}", _table(leaderboard(scores, (noise, bias))))
            for noise, bias in sweep.forecasts
        )
        parts.append(page.details("Every guard and forecast setting", "".join(tables)))
    return parts
