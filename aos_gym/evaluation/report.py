"""Write a finished sweep: its tables, figures, certificates, and one page that holds them all."""

from collections.abc import Sequence
from pathlib import Path

from aos_gym._core.support import files
from aos_gym._core.support.text import count
from aos_gym._experiments.scenario import NOTHING_HELD_OUT
from aos_gym.evaluation import operator, page
from aos_gym.evaluation.bootstrap import RESAMPLES
from aos_gym.evaluation.cells import COLUMNS, Cell
from aos_gym.evaluation.figures import draw_all
from aos_gym.evaluation.headline import Headline
from aos_gym.evaluation.leads import Leads
from aos_gym.evaluation.results import Worst
from aos_gym.evaluation.summary import (
    HEADINGS,
    Score,
    broken_bounds,
    fallbacks_in_words,
    leaderboard,
    of_each_run,
    ranked,
    remarks,
)
from aos_gym.evaluation.sweep import Results, Sweep
from aos_gym.evaluation.table import Table
from aos_gym.evaluation.writer import Section, Writer

SECTIONS = {
    "week": (
        "A week's dispatch",
        "Who supplied the load in the first {episode}, above the battery's charge. What lies "
        "above the line was stored, spilled or sold.",
    ),
    "figure2": (
        "Dispatch (Figure 2)",
        "The first {episode}. Shading marks the steps at which a guard changed the action.",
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


def write_all(
    folder: Path,
    sweep: Sweep,
    results: Results,
    scores: list[Score],
    headline: Headline | None,
    leads: Leads | None = None,
    sections: Sequence[Section] = (),
) -> None:
    """The `sections` stand after the leaderboard, and replace any figure with the same stem."""
    writer = Writer(folder)
    version = {"format_version": files.VERSIONS["results"]}
    rows = (cell.labels | row | version for cell, result in results for row in result["rows"])
    files.write_csv(folder / "results.csv", COLUMNS, rows)
    writer.csv("summary", [score.row() for score in of_each_run(results)], "results")
    methods = [score.row() | score.method.labels for score in scores if score.method.has_seeds]
    writer.csv("methods", methods, "results")
    writer.csv("operations", operator.rows(sweep, results), "results")
    worst = [(cell, own["worst"]) for cell, own in sweep.headline(results) if "worst" in own]
    kept = [c.labels | {"episode": w["episode"], "certificate": w["data"]} for c, w in worst]
    files.write_atomic(folder / "certificates.json", files.dumps("results", {"worst": kept}))
    parts, episode = _leaderboard(writer, sweep, scores), sweep.scenario.episode_name("test")
    if headline:
        parts = _for_the_operator(writer, sweep, results, headline, parts)
    parts += [writer.leads(leads, "results"), *map(writer.section, sections)]
    for name, figure in draw_all(sweep, results, scores).items():
        if any(section.stem == name for section in sections):
            continue
        title, caption = SECTIONS[name]
        shown = writer.section(Section(title, caption.format(episode=episode), name, figure=figure))
        parts.append(page.details(title, shown) if headline and name != "week" else shown)
    notes = [] if sweep.scenario.holds_out("test") else [NOTHING_HELD_OUT]
    parts = page.notes(notes + broken_bounds(results)) + parts + _certificates(sweep, worst)
    writer.page(_about(sweep), parts)


def _about(sweep: Sweep) -> str:
    scenario = sweep.scenario
    paths = dict.fromkeys(str(each["path"]) for each in scenario.sources.values() if "path" in each)
    data = ", ".join(paths) or ("its own data" if scenario.registration else "its bundled data")
    episodes = count(sweep.episodes, scenario.episode_name("test"))
    return f"{scenario.env} on {data}: {episodes}, seeds {', '.join(map(str, sweep.seeds))}."


def _for_the_operator(
    writer: Writer, sweep: Sweep, results: Results, headline: Headline, leaderboard: list[str]
) -> list[str]:
    episode = sweep.scenario.episode_name("test")
    text = (
        f"Totals over the {episode}s{sweep.scenario.on_forecasts(*sweep.forecasts[0])}. Guards: "
        f"{'; '.join(str(each) for each in sweep.guardings)}."
    )
    table = operator.table(sweep, results)
    operations = writer.section(
        Section("For the operator", text, "operations", table, text_columns=2)
    )
    return [
        *headline.write(writer),
        writer.table("saving", operator.brief(sweep, results, headline.rule), text_columns=1),
        page.details("How the plant ran under each policy", operations),
        page.details("Ratios to the best plan in hindsight", "".join(leaderboard)),
    ]


def _certificates(sweep: Sweep, worst: list[tuple[Cell, Worst]]) -> list[str]:
    parts = [page.section("Certificates", "Each guarded policy's worst episode.")] if worst else []
    for policy in sweep.policies:
        texts = [
            page.verbatim(f"{cell.guarding}, episode {own['episode']}", own["text"])
            for cell, own in worst
            if cell.policy is policy
        ]
        if texts:
            parts.append(page.details(policy.name, "".join(texts)))
    return parts


def _leaderboard(writer: Writer, sweep: Sweep, scores: list[Score]) -> list[str]:
    text = "Total cost over the total hindsight optimum, or a range where that is only bounded"
    text += f"{sweep.scenario.on_forecasts(*sweep.forecasts[0])}. {fallbacks_in_words(sweep)}"
    board = leaderboard(sweep, scores, sweep.forecasts[0])
    rows = {
        forecast: [list(score.texts()) for score in ranked(scores, forecast)]
        for forecast in sweep.forecasts
    }
    together = [row for own in rows.values() for row in own]
    writer.latex("summary", Table(list(HEADINGS), together), text_columns=2)
    tables = [
        page.details(
            f"forecast noise σ = {noise:g} and bias μ = {bias:g}", page.table(HEADINGS, own)
        )
        for (noise, bias), own in rows.items()
    ]
    title = f"Worst episodes, and intervals from {RESAMPLES:,} resamples of the episodes"
    return [
        page.section("Leaderboard", " ".join([text, *remarks(sweep, scores)])),
        writer.table("leaderboard", board, text_columns=1),
        page.details(title, "".join(tables)),
    ]
