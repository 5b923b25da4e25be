"""Recommend δ and γ for an α and a wanted consistency, and print what AOS then guarantees."""

import argparse
import math
from pathlib import Path

import numpy as np

from aos_gym import theory
from aos_gym._core.support import checks, files


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--alpha", type=float, required=True, help="α of your costs; a certificate measures it")
    add("--consistency", type=float, default=1.11, help="the wanted 1 + δ + γ (default: 1.11)")
    text = "where to draw the paper's Figure 1 (default: %(default)s)"
    add("--figure", type=Path, default=Path("results/figure1.png"), metavar="FILE.png", help=text)


def recommend(alpha: float, consistency: float) -> tuple[float, float] | None:
    """The δ and γ of this consistency that give the least robustness bound, if any is finite."""
    room, least = consistency - 1, theory.smallest_delta(alpha)
    deltas = np.linspace(least, room, 202).tolist()
    pairs = [(delta, room - delta) for delta in deltas if least < delta < room]
    best = min(pairs, key=lambda pair: theory.robustness(alpha, *pair), default=None)
    return best if best and theory.robustness(alpha, *best) < math.inf else None


def run(flags: argparse.Namespace) -> None:
    alpha, wanted = checks.positive("--alpha", flags.alpha), flags.consistency
    if checks.number("--consistency", wanted) <= 1:
        raise ValueError(f"--consistency is a ratio, 1 + δ + γ, and must exceed 1; got {wanted:g}")
    least, best = theory.smallest_delta(alpha), recommend(alpha, wanted)
    print(f"For α = {alpha:g}, the feasible region is δ > {least:.6g}.")
    # Without α, the diameter bound is least where its two factors are equal.
    delta = (wanted - 1) / (1 + 2 * wanted)
    delta, gamma = best or (delta, wanted - 1 - delta)
    if best:
        print(f"Use δ = {delta:.6g} and γ = {gamma:.6g}. AOS then pays at most:")
        print(
            f"  {theory.robustness(alpha, delta, gamma):.6g} × the optimum on any advice, if every"
        )
        print("    cost is α-polyhedral and the fallback is the exact minimizer")
    else:
        if wanted - 1 <= least:
            print(f"No δ and γ give consistency {wanted:g} and a finite ratio to the optimum. By")
            print(f"Theorem 3.4, no deterministic algorithm has both below {1 + least:.6g}.")
        else:
            print(
                f"Consistency {wanted:g} is feasible, but its ratio to the optimum exceeds 1e308."
            )
        print(f"Without α, use δ = {delta:.6g} and γ = {gamma:.6g}. AOS then pays at most:")
    factor, term = theory.diameter_bound(delta, gamma, 1.0)
    print(f"  {theory.consistency(delta, gamma):.6g} × the policy's own cost, for any metric")
    print(
        f"  {factor:.6g} × the fallback's cost + {term:.6g} × D, if no two actions are over D apart"
    )
    floor = theory.lower_lp(alpha, wanted - 1)
    if best and floor is not None and floor > 1:
        print(f"No deterministic algorithm of better consistency has a ratio below {floor:.6g}.")
    if not best:
        print("For a small bound against the fallback instead, use the budget guard.")
    flags.figure.parent.mkdir(parents=True, exist_ok=True)
    files.write_atomic(flags.figure, _figure(alpha, delta))
    print(f"Drew Figure 1 in {flags.figure}")


def _figure(alpha: float, delta: float) -> bytes:
    import matplotlib
    from matplotlib.figure import Figure

    from aos_gym.evaluation.figures import STYLE, to_png

    right, top = max(1, 1.1 * alpha), max(1, 1.1 * delta)
    alphas = np.linspace(1e-4, right, 500)
    boundary = np.minimum([theory.smallest_delta(a) for a in alphas.tolist()], top)
    with matplotlib.rc_context(STYLE):
        figure = Figure((5.5, 4.5))
        axes = figure.subplots()
        axes.fill_between(alphas, boundary, top, alpha=0.3, label="feasible: AOS is robust")
        axes.fill_between(alphas, 0, boundary, alpha=0.3, label="infeasible: no algorithm is")
        axes.plot(alpha, delta, "ko", clip_on=False, label=f"α = {alpha:g}, δ = {delta:.3g}")
        axes.set(xlabel="α", ylabel="δ", xlim=(0, right), ylim=(0, top))
        axes.legend(loc="upper right", frameon=True)
        return to_png(figure)
