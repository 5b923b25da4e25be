"""Bounds that follow from another bound, whichever rule has proved that one."""

from aos_gym import theory
from aos_gym.rules.base import Claim, Formula
from aos_gym.rules.run import Run


def against_the_advice(run: Run, factor: float) -> dict[str, Claim]:
    """A bound of factor × the advice, and the two that the advice filter adds to it.

    The filtered advice never costs more than the raw proposals, and it is near the optimum if the
    proposals are near the optimal actions.
    """
    return {
        "advice": Formula(factor, "advice"),
        "proposals": Formula(factor, "proposals"),
        "accuracy": _by_accuracy(run, factor),
    }


def _by_accuracy(run: Run, factor: float) -> Claim:
    advice_filter = run.settings["advice_filter"]
    if advice_filter == "none":
        return "it needs an advice filter"
    if run.filter_error is None:
        return "the filter's solver error ε is unknown"
    if advice_filter == "smooth" and run.filter_error > 0:
        return f"the smooth filter was not solved exactly (ε = {run.filter_error:.2g})"
    if run.eta is None:
        return "it needs η, which only hindsight knows"
    ratio = theory.filter_ratio(advice_filter, run.eta, run.filter_error)
    return Formula(factor * ratio, "optimum")


def over_the_work_function(run: Run, factor: float, term: float) -> Claim:
    """A bound of factor × the fallback + term, if the fallback is within 3 × the optimum."""
    if run.settings["fallback"] != "work_function":
        return "it needs the work function as the fallback"
    if not run.settings["uniform_fleet"]:
        return "it needs a fleet of units of equal capacity and equal switching cost"
    return Formula(theory.WORK_FUNCTION_RATIO * factor, "optimum", term)
