"""The worst cases in a report: their table, the episode that was found, and the guards compared."""

from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from aos_gym._experiments.guarding import NO_GUARD
from aos_gym.evaluation.figures import MARKERS, RATIO, STYLE, second_axis
from aos_gym.evaluation.policies import BASELINES, BLIND
from aos_gym.evaluation.worst.findings import STEM, Finding, Findings
from aos_gym.evaluation.worst.found import FORMAT
from aos_gym.evaluation.writer import Section, Writer

DRAWN_STEPS = 128
MOST_PANELS = 5
SMALL_OPTIMUM = 0.25  # of the mean; below it, an episode's ratio says little
FAR_OFF = 2  # times the worst under any guard; no guard beyond this would flatten the chart


def write_files(folder: Path, findings: Findings) -> list[Section]:
    """Write worst_case.csv and the inputs, and return the report's sections."""
    for finding in findings.each:
        finding.found.save(folder / finding.file_name)
    Writer(folder).csv(STEM, findings.rows(), FORMAT)

    with matplotlib.rc_context(STYLE):
        episode, tradeoff = _episodes(findings), _tradeoff(findings)
    text = " ".join([f"{findings.title}.", *findings.remarks()])
    return [
        Section("The worst case", text, STEM, findings.table(), None, findings.text_columns),
        Section(
            "The inputs that were found",
            "For each guard, the episode with the worst ratio, of those whose optimum is not "
            "small. Each panel has the steps at which its own play is farthest from the optimum.",
            f"{STEM}_episode",
            figure=episode,
        ),
        Section(
            "Good advice against bad",
            "For each rule and setting, the best of the searched policies on ordinary inputs, and "
            "the worst that was found for any of them. Lower left is better.",
            "tradeoff",
            figure=tradeoff,
        ),
    ]


def _episodes(findings: Findings) -> Figure:
    """Of one policy, a trained one if there is any, under each guard."""

    def dullness(finding: Finding) -> tuple[bool, bool]:
        return finding.cell.policy.kind in BASELINES, finding.cell.policy.kind in BLIND

    featured = min(findings.each, key=dullness)
    shown = [
        each
        for each in findings.each
        if each.cell.policy is featured.cell.policy and each.sweep is featured.sweep
    ][:MOST_PANELS]
    figure = Figure((10, 0.5 + 2.1 * len(shown)))
    for finding, axes in zip(shown, figure.subplots(len(shown), squeeze=False).flat, strict=True):
        _draw_episode(axes, finding)
    lines = {line.get_label(): line for axes in figure.axes for line in axes.get_lines()}
    figure.legend(handles=list(lines.values()), loc="outside upper right", ncols=4)
    return figure


def _draw_episode(axes: Axes, finding: Finding) -> None:
    found, task = finding.found, finding.sweep.scenario.make("test").task
    is_typical = found.optima >= SMALL_OPTIMUM * found.optima.mean()
    episode = int(
        np.flatnonzero(is_typical)[(found.costs[is_typical] / found.optima[is_typical]).argmax()]
    )
    played, best = (task.level(each[episode]) for each in (found.actions, found.optimal_actions))
    steps = _farthest_steps(played, best)
    signal, level, unit, one_scale = task.labels
    beside = axes if one_scale else second_axis(axes, signal)
    forecasts = found.forecasts[episode, steps]
    beside.plot(steps, forecasts, "C3", linewidth=0.8, alpha=0.7, label=f"{signal}, as forecast")
    beside.plot(steps, found.signals[episode, steps], color="0.45", label=f"{signal}, true")
    axes.plot(steps, played[steps], "C0", drawstyle="steps-mid", linewidth=2, label="played")
    axes.plot(steps, best[steps], "k--", drawstyle="steps-mid", linewidth=1.1, label="the optimum")
    paid, optimum = found.costs[episode], found.optima[episode]
    cost = "expected cost" if found.in_expectation else "cost"
    axes.set(
        title=f"{finding.title}, episode {episode}: {cost} {paid:,.1f}, best plan {optimum:,.1f}",
        xlabel="step",
        ylabel=unit if one_scale else level,
    )


def _farthest_steps(played: np.ndarray, best: np.ndarray) -> np.ndarray:
    """The stretch of `DRAWN_STEPS` in which the two differ the most."""
    apart = np.abs(played - best).reshape(len(played), -1).sum(axis=1)
    length = min(DRAWN_STEPS, len(apart))
    return np.convolve(apart, np.ones(length), "valid").argmax() + np.arange(length)


def _tradeoff(findings: Findings) -> Figure:
    points: dict[str, tuple[str, float, float]] = {}  # each guard's rule, its best and its worst
    for finding in findings.each:
        rule, found = finding.cell.guarding.guard, finding.found
        _, best, worst = points.get(finding.guard, (rule, np.inf, 0.0))
        points[finding.guard] = rule, min(best, found.ordinary), max(worst, found.ratio)
    rules = list(dict.fromkeys(rule for rule, _, _ in points.values()))
    guarded = [worst for rule, _, worst in points.values() if rule != NO_GUARD]
    broken = {finding.guard for finding in findings.each if finding.found.broken}
    figure = Figure((10, 4.5))
    axes = figure.subplots()
    for label, (rule, best, worst) in points.items():
        if rule == NO_GUARD:
            axes.set_title(f"With no guard: {best:.3f} at best, and {worst:.3f} at worst")
        if rule != NO_GUARD or worst <= FAR_OFF * max(guarded, default=np.inf):
            marker = MARKERS[rules.index(rule) % len(MARKERS)]
            note = ": its bound is BROKEN" if label in broken else ""
            axes.plot(best, worst, marker, markersize=8, alpha=0.85, label=label + note)
    axes.set(xlabel=f"{RATIO} on ordinary inputs", ylabel=f"{RATIO} on the worst inputs found")
    axes.margins(0.12)
    figure.legend(loc="outside right upper")
    return figure
