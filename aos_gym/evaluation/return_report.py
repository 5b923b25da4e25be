"""Sum up a sweep of returns, and write its tables, figure and page."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from aos_gym._core.support import files
from aos_gym._core.support.intervals import student_interval
from aos_gym._experiments.guarding import Promising
from aos_gym.evaluation import page
from aos_gym.evaluation.figures import STYLE, to_png, training_curves
from aos_gym.evaluation.return_sweep import Returns, ReturnSweep
from aos_gym.evaluation.summary import RESAMPLES

HEADINGS = (
    "policy",
    "guard",
    "mean return",
    "95% interval",
    "lead, at 95%",
    "worst episode",
    "proposals played",
    "promise",
)
COLUMNS = (
    "policy",
    "promise",
    "slack",
    "allowance",
    "seed",
    "episode",
    "return",
    "steps",
    "overridden_steps",
    "format_version",
    "best_return",
    "risk",
    "period",
    "recovery",
    "context",
)
Episodes: TypeAlias = dict[tuple[int, float], float]  # returns, by seed and episode


@dataclass(frozen=True)
class ReturnScore:
    policy: str
    promising: Promising
    mean_return: float
    interval_low: float | None  # None for a single episode
    interval_high: float | None
    worst_return: float
    share_played: float | None  # None with no guard
    reason: str | None  # why the promise was withheld
    lead: float | None  # the mean lead over the controller on the same episodes; None for its own
    lead_low: float | None  # None for a single episode too
    lead_high: float | None
    waiting: str | None  # why the guard kept the policy waiting, under the first seed that it did

    def row(self) -> dict[str, object]:
        fields = dataclasses.asdict(self)
        settings = fields.pop("promising") | {"context": self.promising.context_label}
        return {"policy": fields.pop("policy"), **settings, **fields}

    def texts(self) -> tuple[str, ...]:
        """Under `HEADINGS`."""
        low, high, guarded = self.interval_low, self.interval_high, self.share_played is not None
        return (
            self.policy,
            str(self.promising),
            _figure(self.mean_return),
            "" if low is None or high is None else f"{_figure(low)} to {_figure(high)}",
            self._lead_text(),
            _figure(self.worst_return),
            f"{self.share_played:.1%}" if guarded else "",
            "withheld" if self.reason else "holds" if guarded else "",
        )

    def _lead_text(self) -> str:
        if self.lead is None:
            return ""
        if self.lead_high is None:
            return _figure(self.lead)
        return f"{_figure(self.lead)} ± {_figure(self.lead_high - self.lead)}"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def summarize(results: Returns) -> list[ReturnScore]:
    """A score for each policy and guard. The controller's results must come first."""
    groups: dict[tuple[str, Promising], Returns] = {}
    for series, result in results:
        groups.setdefault((series.policy.name, series.promising), []).append((series, result))
    controllers, *others = groups.values()
    baseline = _by_episode(controllers)
    return [_score(controllers, None), *(_score(seeds, baseline) for seeds in others)]


def waiting_notes(scores: list[ReturnScore]) -> list[str]:
    """A note for each policy that a guard kept waiting, about the first guard that did."""
    notes: dict[str, str] = {}
    for score in scores:
        if score.waiting:
            note = f"Note on {score.policy}, under {score.promising}: {score.waiting}"
            notes.setdefault(score.policy, note)
    return list(notes.values())


def _by_episode(seeds: Returns) -> Episodes:
    return {
        (series.seed, row["episode"]): row["return"]
        for series, result in seeds
        for row in result["rows"]
    }


def _paired_lead(own: Episodes, baseline: Episodes) -> tuple[float, float | None, float | None]:
    """The mean of the differences on the same episodes, and Student's interval for it."""
    leads = np.array([earned - baseline[episode] for episode, earned in own.items()])
    low, high = student_interval(leads) if len(leads) > 1 else (None, None)
    return float(leads.mean()), low, high


def _score(seeds: Returns, baseline: Episodes | None) -> ReturnScore:
    """`baseline` has the controller's returns, and is None for the controller's own score."""
    series, _ = seeds[0]
    rows = [row for _, result in seeds for row in result["rows"]]
    returns, rng = np.array([row["return"] for row in rows]), np.random.default_rng(0)
    low = high = share = lead = lead_low = lead_high = None
    if baseline is not None:
        lead, lead_low, lead_high = _paired_lead(_by_episode(seeds), baseline)
    if len(returns) > 1:
        means = [rng.choice(returns, len(returns)).mean() for _ in range(RESAMPLES)]
        low, high = np.quantile(means, [0.025, 0.975]).tolist()
    if certificates := [result["data"] for _, result in seeds if "data" in result]:
        overridden, steps = (sum(row[key] for row in rows) for key in ("overridden_steps", "steps"))
        share = 1 - overridden / steps
    return ReturnScore(
        policy=series.policy.name,
        promising=series.promising,
        mean_return=float(returns.mean()),
        interval_low=low,
        interval_high=high,
        worst_return=float(returns.min()),
        share_played=share,
        reason=next((each["reason"] for each in certificates if each["reason"]), None),
        lead=lead,
        lead_low=lead_low,
        lead_high=lead_high,
        # The certificates of earlier releases have no such key.
        waiting=next((each["waiting"] for each in certificates if each.get("waiting")), None),
    )


def write_all(
    folder: Path, sweep: ReturnSweep, results: Returns, scores: list[ReturnScore]
) -> None:
    version = {"format_version": files.VERSIONS["returns"]}
    rows = (series.labels | row | version for series, result in results for row in result["rows"])
    files.write_csv(folder / "results.csv", COLUMNS, rows)
    summary = [score.row() | version for score in scores]
    files.write_csv(folder / "summary.csv", list(summary[0]), summary)
    guarded = [(series, result) for series, result in results if "data" in result]
    last = [series.labels | {"certificate": result["data"]} for series, result in guarded]
    files.write_atomic(folder / "certificates.json", files.dumps("returns", {"last": last}))
    files.write_atomic(folder / "returns.png", image := _draw(scores))

    about = (
        f"{sweep.task.env}, with the controller {sweep.controller.imported.spec}: {sweep.episodes} "
        f"{'periods' if sweep.period else 'episodes'} for each of the seeds "
        f"{', '.join(map(str, sweep.seeds))}."
    )
    method = (
        f"Every row meets the same episodes. Intervals come from {RESAMPLES:,} resamples of them. "
        "The lead is over the controller, episode by episode, with Student's interval. Under a "
        "guard, or on a plant that never stops, one episode changes the next, so the intervals are "
        "rough. A guarded row includes the controller's steps, and is no score of the policy alone."
    )
    parts = [
        page.section("Returns", method),
        page.table(HEADINGS, (score.texts() for score in scores)),
        page.image("Mean returns", image),
    ]
    with matplotlib.rc_context(STYLE):
        if curves := training_curves(sweep.policies):
            files.write_atomic(folder / "training.png", image := to_png(curves))
            text = "The plant's episodes include the controller's, which pay for the learner's."
            parts += [page.section("During training", text), page.image("Training", image)]
    parts.append(page.section("Certificates", "Each guard's, after its last episode."))
    for series, result in guarded:
        text = page.verbatim(f"seed {series.seed}", result["text"])
        parts.append(page.details(f"{series.policy.name} under {series.promising}", text))
    files.write_atomic(folder / "report.html", page.page(about, parts))


def _draw(scores: list[ReturnScore]) -> bytes:
    """The first score is the controller's."""
    with matplotlib.rc_context(STYLE):
        figure = Figure((10, 0.9 + 0.35 * len(scores)))
        axes, names = figure.subplots(), []
        axes.axvline(scores[0].mean_return, color="0.6", linewidth=0.9, linestyle="--")
        for y, score in enumerate(scores):
            alone = score.share_played is None
            color = "0.25" if alone else "C0"
            interval = np.array([score.interval_low, score.interval_high], float)
            axes.plot(interval, [y, y], color=color)
            axes.plot(score.mean_return, y, "o", color=color)
            names.append(f"{score.policy}, {'alone' if alone else score.promising}")
        axes.set_yticks(range(len(scores)), names)
        axes.set(xlabel="mean return, with its 95% interval", ylim=(len(scores) - 0.5, -0.5))
        return to_png(figure)
