"""What a file can hold of a problem, in order to tell it from another.

Functions cannot be stored. So the costs are compared by their values at a few signals and actions.
"""

from typing import Any

import numpy as np

from aos_gym._core.problems.metrics import AnyChange, Weighted
from aos_gym._core.problems.step_cost import StepCost
from aos_gym._core.support import checks, files
from aos_gym.envs.problem.task import ProblemTask

SIGNALS, ACTIONS = 8, 12  # at which the costs are noted


def fingerprint(task: ProblemTask) -> dict[str, object]:
    """In a form that JSON can store. It is the same for every split."""
    series, codec = task.series, task.problem.domain.codec
    places = (series.starts[:, None] + np.arange(series.steps)).ravel()
    signals = series.rows[places[np.linspace(0, len(places) - 1, SIGNALS).astype(int)]]
    start = codec.encode(task.problem.initial_action)
    points = np.vstack([start, codec.sample(np.random.default_rng(0), ACTIONS - 1)])
    probes = {"signals": signals.tolist(), "actions": points.tolist()}
    return {"form": _form(task), **probes, **_costs(task, signals, points)}


def misfit(stored: dict[str, Any], task: ProblemTask) -> str | None:
    """How the task's problem differs from a stored `fingerprint`, as far as that shows."""
    if changed := files.differences(stored["form"], _form(task)):
        return changed
    signals, points = (checks.finite(name, stored[name]) for name in ("signals", "actions"))
    try:
        now = _costs(task, signals, points)
    except Exception as error:  # the user's cost may raise anything
        return f"its cost fails at a signal that the other took: {error!r:.200}"
    for name, values in now.items():
        were, are = (np.array(each, float).ravel() for each in (stored[name], values))
        if not (same := np.isclose(were, are, rtol=1e-5, atol=0)).all():
            first = same.argmin()
            return f"a {name.replace('_', ' ')} that was {were[first]:.6g} is now {are[first]:.6g}"
    return None


def _form(task: ProblemTask) -> dict[str, object]:
    problem, domain, metric = task.problem, task.problem.domain, task.problem.switching_cost
    return {
        "the domain's low": domain.low.tolist(),
        "the domain's high": domain.high.tolist(),
        "the domain's kind": "whole numbers" if domain.integer else "real numbers",
        "the shape of an action": list(domain.shape),
        "the initial action": domain.codec.encode(problem.initial_action).tolist(),
        "the metric": type(metric).__name__
        if isinstance(metric, Weighted | AnyChange)
        else "a function",
        "the shape of a signal": list(task.series.values.shape[1:]),
        "lookahead": task.series.lookahead,
    }


def _costs(task: ProblemTask, signals: np.ndarray, points: np.ndarray) -> dict[str, object]:
    problem = task.problem
    each_step = (StepCost(problem, signal) for signal in task.series.as_signals(signals))
    return {
        "hitting_cost": [f.rows(points).tolist() for f in each_step],
        "switching_cost": problem.switching_cost.pairwise(points[1:], points[:-1]).tolist(),
    }
