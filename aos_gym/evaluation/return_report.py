"""Sum up a sweep of returns, and write its tables, figure and page."""

import dataclasses
from dataclasses import dataclass, field
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from aos_gym._core.support import files
from aos_gym._core.support.intervals import student_interval
from aos_gym._experiments.guarding import Promising
from aos_gym.evaluation import bootstrap, page
from aos_gym.evaluation.against import Row
from aos_gym.evaluation.bootstrap import RESAMPLES, Estimate, Interval
from aos_gym.evaluation.figures import STYLE, training_curves
from aos_gym.evaluation.leads import Lead, Leads
from aos_gym.evaluation.methods import Method, methods_of
from aos_gym.evaluation.return_sweep import Returns, ReturnSweep
from aos_gym.evaluation.table import Table
from aos_gym.evaluation.writer import Section, Writer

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


@dataclass(frozen=True, eq=False)
class ReturnScore:
    method: Method
    promising: Promising
    # As [run, episode]. The episodes of all the evaluation's seeds follow each other.
    returns: np.ndarray = field(repr=False)
    mean: Estimate = field(repr=False)
    share_played: float | None  # None with no guard
    reason: str | None  # why the promise was withheld
    waiting: str | None  # why the guard kept the policy waiting, under the first seed that it did
    controller: "ReturnScore | None" = field(repr=False)  # None in the controller's own score

    @property
    def policy(self) -> str:
        return self.method.name

    @property
    def labels(self) -> dict[str, object]:
        settings = dataclasses.asdict(self.promising) | {"context": self.promising.context_label}
        return {"policy": self.policy, **settings}

    def lead_over(self, other: "ReturnScore") -> tuple[float, Interval | None]:
        """The mean of the differences on the same episodes, and Student's interval for it."""
        by_episode = self.returns.mean(axis=0) - other.returns.mean(axis=0)
        lead = self.mean - other.mean
        if len(by_episode) < 2:
            return lead.value, None
        return lead.value, lead.with_seeds(student_interval(by_episode))

    def row(self) -> dict[str, object]:
        low, high = self.mean.interval() or (None, None)
        lead, interval = self.lead_over(self.controller) if self.controller else (None, None)
        lead_low, lead_high = interval or (None, None)
        return self.labels | {
            "mean_return": self.mean.value,
            "interval_low": low,
            "interval_high": high,
            "worst_return": float(self.returns.min()),
            "share_played": self.share_played,
            "reason": self.reason,
            "lead": lead,
            "lead_low": lead_low,
            "lead_high": lead_high,
            "waiting": self.waiting,
        }

    def texts(self) -> tuple[str, ...]:
        """Under `HEADINGS`."""
        guarded = self.share_played is not None
        return (
            self.policy,
            str(self.promising),
            _figure(self.mean.value),
            " to ".join(map(_figure, self.mean.interval() or ())),
            self._lead_text(),
            _figure(self.returns.min()),
            f"{self.share_played:.1%}" if guarded else "",
            "withheld" if self.reason else "holds" if guarded else "",
        )

    def _lead_text(self) -> str:
        if self.controller is None:
            return ""
        lead, interval = self.lead_over(self.controller)
        return f"{_figure(lead)} ± {_figure(interval[1] - lead)}" if interval else _figure(lead)


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def summarize(results: Returns) -> list[ReturnScore]:
    """A score for each method and guard. The controller's results must come first."""
    return _scores(results, methods_of(series.policy for series, _ in results))


def of_each_run(results: Returns) -> list[ReturnScore]:
    """The same for each policy by itself."""
    names = (series.policy.name for series, _ in results)
    return _scores(results, {name: Method.of_one(name) for name in names})


def leads(scores: list[ReturnScore], against: Row) -> Leads:
    rival = next(s for s in scores if (s.method, s.promising) == (against.method, against.guard))
    found = [
        Lead({"policy": s.policy, "guard": str(s.promising)}, s.labels, *s.lead_over(rival))
        for s in scores
        if s is not rival
    ]
    is_large = any(abs(lead.value) >= 1000 for lead in found)
    return Leads(str(against), "mean return", found, form="z,.1f" if is_large else "z.4g")


def waiting_notes(scores: list[ReturnScore]) -> list[str]:
    """A note for each policy that a guard kept waiting, about the first guard that did."""
    notes: dict[str, str] = {}
    for score in scores:
        if score.waiting:
            note = f"Note on {score.policy}, under {score.promising}: {score.waiting}"
            notes.setdefault(score.policy, note)
    return list(notes.values())


def _scores(results: Returns, methods: dict[str, Method]) -> list[ReturnScore]:
    groups: dict[tuple[Method, Promising], Returns] = {}
    for series, result in results:
        key = methods[series.policy.name], series.promising
        groups.setdefault(key, []).append((series, result))
    scores: list[ReturnScore] = []
    for (method, _), own in groups.items():
        scores.append(_score(method, own, controller=scores[0] if scores else None))
    return scores


def _score(method: Method, own: Returns, controller: ReturnScore | None) -> ReturnScore:
    by_run: dict[str, list[float]] = {name: [] for name in method.runs}
    for series, result in own:
        by_run[series.policy.name] += [row["return"] for row in result["rows"]]
    returns, share = np.array(list(by_run.values()), float), None
    if certificates := [result["data"] for _, result in own if "data" in result]:
        rows = [row for _, result in own for row in result["rows"]]
        overridden, steps = (sum(row[key] for row in rows) for key in ("overridden_steps", "steps"))
        share = 1 - overridden / steps
    return ReturnScore(
        method=method,
        promising=own[0][0].promising,
        returns=returns,
        mean=bootstrap.over_seeds([bootstrap.of_mean(run) for run in returns], method.agents),
        share_played=share,
        reason=next((each["reason"] for each in certificates if each["reason"]), None),
        # The certificates of earlier releases have no such key.
        waiting=next((each["waiting"] for each in certificates if each.get("waiting")), None),
        controller=controller,
    )


def write_all(
    folder: Path,
    sweep: ReturnSweep,
    results: Returns,
    scores: list[ReturnScore],
    leads: Leads | None = None,
) -> None:
    writer, version = Writer(folder), {"format_version": files.VERSIONS["returns"]}
    rows = (series.labels | row | version for series, result in results for row in result["rows"])
    files.write_csv(folder / "results.csv", COLUMNS, rows)
    writer.csv("summary", [score.row() for score in of_each_run(results)], "returns")
    methods = [score.row() | score.method.labels for score in scores if score.method.has_seeds]
    writer.csv("methods", methods, "returns")
    guarded = [(series, result) for series, result in results if "data" in result]
    last = [series.labels | {"certificate": result["data"]} for series, result in guarded]
    files.write_atomic(folder / "certificates.json", files.dumps("returns", {"last": last}))

    about = (
        f"{sweep.task.env}, with the controller {sweep.controller.imported.spec}: {sweep.episodes} "
        f"{'periods' if sweep.period else 'episodes'} for each of the seeds "
        f"{', '.join(map(str, sweep.seeds))}."
    )
    how = (
        f"Every row meets the same episodes. Intervals come from {RESAMPLES:,} resamples of them. "
        "The lead is over the controller, episode by episode, with Student's interval. Under a "
        "guard, or on a plant that never stops, one episode changes the next, so the intervals are "
        "rough. A guarded row includes the controller's steps, and is no score of the policy alone."
    )
    if methods:
        how += " A row of several seeds is their mean, and its intervals are over the seeds too."
    table = Table(list(HEADINGS), [list(score.texts()) for score in scores])
    with matplotlib.rc_context(STYLE):
        means, curves = _draw(scores), training_curves(sweep.policies)
    parts = [
        writer.section(Section("Returns", how, "returns", table, means, text_columns=2)),
        writer.leads(leads, "returns"),
    ]
    if curves:
        text = "The plant's episodes include the controller's, which pay for the learner's."
        parts.append(writer.section(Section("During training", text, "training", figure=curves)))
    parts.append(page.section("Certificates", "Each guard's, after its last episode."))
    for series, result in guarded:
        text = page.verbatim(f"seed {series.seed}", result["text"])
        parts.append(page.details(f"{series.policy.name} under {series.promising}", text))
    writer.page(about, parts)


def _draw(scores: list[ReturnScore]) -> Figure:
    """The first score is the controller's."""
    figure = Figure((10, 0.9 + 0.35 * len(scores)))
    axes, names = figure.subplots(), []
    axes.axvline(scores[0].mean.value, color="0.6", linewidth=0.9, linestyle="--")
    for y, score in enumerate(scores):
        alone = score.share_played is None
        color = "0.25" if alone else "C0"
        if interval := score.mean.interval():
            axes.plot(interval, [y, y], color=color)
        axes.plot(score.mean.value, y, "o", color=color)
        names.append(f"{score.policy}, {'alone' if alone else score.promising}")
    axes.set_yticks(range(len(scores)), names)
    axes.set(xlabel="mean return, with its 95% interval", ylim=(len(scores) - 0.5, -0.5))
    return figure
