"""Draw docs/modes.png: the two modes of AOS, on a line."""

from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from aos_gym import AOS, L1, Domain, Guard, Problem
from aos_gym.evaluation.figures import STYLE, to_png

RULE = AOS(delta=0.3, gamma=0.1)
STEPS = np.arange(70)
WRONG = (STEPS >= 15) & (STEPS < 28)
# The target jitters, which the minimizer chases. The advice holds still, at times in a wrong place.
TARGETS = np.where(WRONG, 8, 3 + (-1) ** STEPS)
PROPOSALS = np.full(len(STEPS), 3)


def main() -> None:
    problem = Problem(Domain(0, 9, int), lambda target, x: 0.6 * abs(x - target), L1(1), 3)
    guard, decisions, runs = Guard(problem, RULE, advice_filter="none"), [], []
    for target, proposal in zip(TARGETS, PROPOSALS, strict=True):
        decisions.append(guard.step(target, proposal))
        runs.append(guard.certificate())
    on_fallback = [decision.following == "fallback" for decision in decisions]

    with matplotlib.rc_context(STYLE):
        figure = Figure((9, 4.6))
        actions, totals = figure.subplots(2, sharex=True)
        played = [decision.action for decision in decisions]
        actions.step(STEPS, played, where="mid", color="k", linewidth=4, alpha=0.3, label="played")
        actions.step(STEPS, PROPOSALS, where="mid", color="C0", label="advice")
        actions.step(STEPS, TARGETS, where="mid", color="C1", linewidth=0.9, label="fallback")
        actions.set(
            title="AOS follows the advice (white) or the fallback (shaded)", ylabel="action"
        )
        totals.plot([run.cost for run in runs], color="k", linewidth=4, alpha=0.3)
        totals.plot([run.advice_cost for run in runs], color="C0")
        totals.plot([run.fallback_cost for run in runs], color="C1")
        ceilings = [run.bounds["advice"].value for run in runs]
        totals.plot(ceilings, "--", color="C0", label="(1 + δ + γ) × advice")
        totals.set(xlabel="step", ylabel="total cost")
        for axes in (actions, totals):
            shading = {"step": "mid", "color": "C1", "alpha": 0.12, "linewidth": 0}
            full_height = axes.get_xaxis_transform()
            axes.fill_between(STEPS, 0, on_fallback, transform=full_height, **shading)
        figure.legend(loc="outside upper right", ncols=4)
        (Path(__file__).parents[1] / "docs" / "modes.png").write_bytes(to_png(figure))


if __name__ == "__main__":
    main()
