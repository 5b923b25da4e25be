"""The figures of the report. Each is None if the sweep holds nothing for it to show."""

import io
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, TypeAlias

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from aos_gym._experiments.guarding import NO_GUARD
from aos_gym.agents._stored.run_folder import Row
from aos_gym.evaluation.cells import Cell
from aos_gym.evaluation.methods import CORRECTED, methods_of
from aos_gym.evaluation.policies import BASELINES, BLIND, Policy
from aos_gym.evaluation.results import Result
from aos_gym.evaluation.summary import Score
from aos_gym.evaluation.sweep import Results, Sweep

STYLE: Any = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "figure.constrained_layout.use": True,
    "font.size": 9,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # TrueType, since many publishers refuse Type 3 fonts
    "text.parse_math": False,  # a policy's name may hold dollar signs
}
MARKERS = "os^DvPX"  # one for each rule
RATIO = "cost / optimum"
CURVES = {
    "proposed": "raw proposals, unguarded",
    "paid": "paid by the plant",
    "learner_return": "the learner's own episodes",
    "plant_return": "all of the plant's",
    "controller_return": "the controller",
}
Points: TypeAlias = list[tuple[float, float]]


def to_png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=120)
    return buffer.getvalue()


def to_pdf(figure: Figure) -> bytes:
    """It holds no date, so the same figure always gives the same file."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="pdf", metadata={"CreationDate": None})
    return buffer.getvalue()


def draw_all(sweep: Sweep, results: Results, scores: list[Score]) -> dict[str, Figure]:
    unit = "" if sweep.scenario.has_signals else " (MW)"
    with matplotlib.rc_context(STYLE):
        figures = {
            "week": _week(sweep, results),
            "figure2": _dispatch(sweep, results),
            "figure3a": _against_forecasts(sweep, scores, 0, f"forecast noise σ{unit}"),
            "figure3b": _against_forecasts(sweep, scores, 1, f"forecast bias μ{unit}"),
            "tradeoff": _tradeoff(sweep, scores),
            "training": training_curves(sweep.policies),
        }
        return {name: figure for name, figure in figures.items() if figure is not None}


def _featured(sweep: Sweep) -> list[str]:
    """The policies, trained ones first."""

    def dullness(policy: Policy) -> tuple[bool, ...]:
        return policy.kind in BASELINES, policy.kind in BLIND, policy.kind != "random"

    return [policy.name for policy in sorted(sweep.policies, key=dullness)]


def _panels(count: int, height: float, sharey: bool = False) -> tuple[Figure, Iterator[Axes]]:
    columns = min(count, 2 if count == 4 else 3)
    rows = math.ceil(count / columns)
    figure = Figure((10, rows * height))
    panels = figure.subplots(rows, columns, squeeze=False, sharey=sharey).ravel()
    for spare in panels[count:]:
        spare.remove()
    return figure, iter(panels)


def _log_scale(axes: Axes) -> None:
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    axes.yaxis.set_major_locator(
        LogLocator(subs=(1, 1.25, 1.5, 2, 3, 5) if high / low < 20 else (1, 2, 5))
    )
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())


def _shade(axes: Axes, steps: list[int], label: str) -> None:
    bars = [(step - 0.5, 1) for step in steps]
    full_height = axes.get_xaxis_transform()
    axes.broken_barh(
        bars,
        (0, 1),
        transform=full_height,
        label=label,
        color="C1",
        alpha=0.22,
        linewidth=0,
        antialiased=False,
    )


def _title(cell: Cell) -> str:
    guard = f"under {cell.guarding}" if cell.guarding.is_guarded else "alone"
    return f"{cell.policy.name} {guard}"


def _week(sweep: Sweep, results: Results) -> Figure | None:
    """The plant's own drawing: of the rule that it runs today, and of the best policy guarded."""
    task, cells = sweep.scenario.make("test").task, sweep.headline(results)
    rules = [pair for pair in cells if pair[0].policy.kind == task.own_fallback][:1]
    stars = [pair for pair in cells if pair[0].policy.name == _featured(sweep)[0]][-1:]
    if not (shown := [pair for pair in dict(rules + stars).items() if "first_actions" in pair[1]]):
        return None
    figure = Figure((10, 3.2 * len(shown)))
    for part, (cell, result) in zip(
        figure.subfigures(len(shown), squeeze=False).flat, shown, strict=True
    ):
        task.draw(part, 0, np.array(result["first_actions"]))
        part.axes[0].set_title(_title(cell))
    return figure


def _dispatch(sweep: Sweep, results: Results) -> Figure:
    """The paper's Figure 2, and below it the same policy under each kind of guard."""
    star, rule = _featured(sweep)[0], sweep.scenario.profile.guards.fallbacks[0]
    shown: dict[tuple[str, str], tuple[Cell, Result]] = {}
    for cell, result in results:
        key = cell.policy.name, cell.guarding.guard
        if cell.policy.name == star or key == (rule, NO_GUARD):
            shown.setdefault(key, (cell, result))
    demand, level, unit, one_scale = sweep.scenario.make("test").task.labels
    figure = Figure((10, 0.4 + 1.8 * len(shown)))
    panels = figure.subplots(len(shown), sharex=True, sharey=True, squeeze=False).ravel()
    ordered = sorted(shown.values(), key=lambda pair: pair[0].policy.name != rule)
    for axes, (cell, result) in zip(panels, ordered, strict=True):
        beside = axes if one_scale else second_axis(axes, demand)
        beside.plot(result["demand"], color="0.55", linewidth=0.9, label=demand)
        axes.plot(result["levels"], drawstyle="steps-mid", linewidth=1.4, label=level)
        if "overridden" in result:
            _shade(axes, result["overridden"], "the guard changed the action")
        else:  # all that the first release stored
            _shade(axes, result["on_fallback"], "the guard was on its fallback")
        costs = (float(result["rows"][0][key]) for key in ("cost", "optimum"))
        title = "{}: cost {:,.1f}, optimum {:,.1f}".format(_title(cell), *costs)
        axes.set(title=title, ylabel=unit if one_scale else level)
    panels[-1].set_xlabel(f"step of the first {sweep.scenario.episode_name('test')}")
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries.keys(), loc="outside upper right", ncols=3)
    return figure


def second_axis(axes: Axes, label: str) -> Axes:
    """On the right, and drawn behind the first."""
    second = axes.twinx()
    second.set_ylabel(label, color="0.4")
    second.spines.right.set_visible(True)
    axes.set_zorder(second.get_zorder() + 1)
    axes.patch.set_visible(False)
    return second


def _against_forecasts(sweep: Sweep, scores: list[Score], axis: int, label: str) -> Figure | None:
    """The paper's Figure 3, with a panel for each method that reads the forecasts."""
    scores = [score for score in scores if score.forecast[1 - axis] == 0]
    methods = methods_of(sweep.policies)
    readers = {
        methods[policy.name]
        for policy in sweep.policies
        if policy.kind not in BLIND and not policy.corrected
    }
    if len({score.forecast for score in scores}) < 2 or not readers:
        return None
    # To stay legible, it draws each rule's first settings, and others that differ only in δ.
    first = {g.guard: replace(g, delta=None) for g in reversed(sweep.guardings)}
    guardings = [g for g in sweep.guardings if replace(g, delta=None) == first[g.guard]]
    alone = {score.policy: score.ratio for score in scores if not score.guarding.is_guarded}
    figure, panels = _panels(len(readers), 3.2, sharey=True)
    for method in dict.fromkeys(methods[name] for name in _featured(sweep)):
        if method not in readers:
            continue
        axes = next(panels)
        for guarding in guardings:
            own = [s for s in scores if (s.method, s.guarding) == (method, guarding)]
            points = [(s.forecast[axis], s.ratio, *(s.interval or (None, None))) for s in own]
            x, ratio, low, high = np.array(sorted(points), float).T
            if not guarding.is_guarded:
                axes.plot(x, ratio, "k.-", label="alone", zorder=3)
                axes.fill_between(x, low, high, color="k", alpha=0.08, linewidth=0)
            else:
                axes.plot(x, ratio, ".-", label=str(guarding))
        twin = methods.get(method.runs[0] + CORRECTED)
        own = [s for s in scores if s.method == twin and not s.guarding.is_guarded]
        if own:
            x, ratio = np.array(sorted((s.forecast[axis], s.ratio) for s in own)).T
            axes.plot(x, ratio, "k.--", label="alone, with corrected forecasts", zorder=3)
        for fallback, dashes in zip(
            sweep.scenario.profile.guards.fallbacks, ("--", ":"), strict=False
        ):
            if fallback in alone:
                axes.axhline(alone[fallback], color="0.5", linestyle=dashes, label=fallback)
        axes.set(title=method.name, xlabel=label, ylabel=RATIO)
    lines = {line.get_label(): line for axes in figure.axes for line in axes.get_lines()}
    figure.legend(handles=list(lines.values()), loc="outside upper center", ncols=4)
    return figure


def _tradeoff(sweep: Sweep, scores: list[Score]) -> Figure | None:
    """Each guard's cost on the best advice in the sweep, against its cost on the worst."""
    guarded = [score for score in scores if score.guarding.is_guarded]
    if not guarded or len(sweep.policies) * len(sweep.forecasts) < 2:
        return None
    figure = Figure((10, 4.5))
    axes = figure.subplots()
    rules = list(dict.fromkeys(score.guarding.guard for score in guarded))
    for guarding in sweep.guardings:
        if own := [score.ratio for score in guarded if score.guarding == guarding]:
            marker = MARKERS[rules.index(guarding.guard) % len(MARKERS)]
            axes.plot(min(own), max(own), marker, markersize=8, alpha=0.85, label=str(guarding))
    alone = [score.ratio for score in scores if not score.guarding.is_guarded]
    axes.set(xlabel=f"{RATIO} on the best advice", ylabel=f"{RATIO} on the worst advice")
    if alone:
        best, worst = (f"{x:.3f}" if x < np.inf else "infinite" for x in (min(alone), max(alone)))
        axes.set_title(f"With no guard: {best} at best, and {worst} at worst")
    axes.margins(0.12)
    figure.legend(loc="outside right upper")
    return figure


def training_curves(policies: list[Policy]) -> Figure | None:
    """A panel for each method, in which the lines of all its seeds have the same colors."""
    methods, curves = methods_of(policies), dict[str, list[tuple[str, Points]]]()
    for policy in policies:
        for line in _lines(policy.curve).items():
            curves.setdefault(methods[policy.name].name, []).append(line)
    if not curves:
        return None
    figure, panels = _panels(len(curves), 3.4)
    for (name, lines), axes in zip(curves.items(), panels, strict=False):
        keys, handles = list(dict.fromkeys(key for key, _ in lines)), {}
        for key, points in lines:
            [handles[CURVES[key]]] = axes.plot(*np.transpose(points), f"C{keys.index(key)}.-")
        axes.set(title=name, xlabel="thousands of training steps", ylabel="return an episode")
        if "paid" in keys:
            axes.set_ylabel("cost a step")
            if all(value > 0 for _, points in lines for _, value in points):
                _log_scale(axes)
        axes.legend(handles.values(), handles.keys())
    return figure


def _lines(curve: list[Row]) -> dict[str, Points]:
    lines: dict[str, Points] = {}
    for key, row in itertools.product(CURVES, curve):
        if (value := row.get(key)) is not None and math.isfinite(value):
            lines.setdefault(key, []).append(((row["steps"] or 0) / 1e3, value))
    return lines
