"""Which bounds a run has earned. Every condition is checked here, and only here."""

import math
import warnings
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from aos_gym import theory
from aos_gym._core.support.text import money, printable
from aos_gym._guards.accounts import Accounts

ROUNDING = 1e-9  # by this share, float64 sums may exceed a bound that is tight
BROKEN = "BROKEN"


class BrokenBoundWarning(RuntimeWarning):
    """More was paid than a bound allows, though its conditions seemed to hold."""


class Formula(NamedTuple):
    """cost ≤ factor × reference + term."""

    factor: float
    reference: str
    term: float = 0.0


Claim: TypeAlias = Formula | str  # or else the condition that fails


@dataclass(frozen=True)
class Bound:
    """cost ≤ factor × reference + term, unless `reason` names a condition that fails.

    `reference` is "advice", "proposals", "fallback" or "optimum". `value` is the right-hand
    side, where the reference is known.
    """

    factor: float | None = None
    reference: str | None = None
    term: float | None = None
    value: float | None = None
    reason: str | None = None

    @property
    def holds(self) -> bool:
        return self.reason is None

    def __str__(self) -> str:
        if self.reason is not None:
            return printable(self.reason if BROKEN in self.reason else f"withheld: {self.reason}")
        formula = f"{self.factor:.6g} × {self.reference}"
        formula += f" + {self.term:.6g}" if self.term else ""
        value = "" if self.value is None else f" = {money(self.value)}"
        return printable(f"at most {formula}{value}")


def bounds_of(run: Accounts) -> dict[str, Bound]:
    claims = {"aos": _aos, "budget": _budget, "aobd": _aobd}[run.settings["guard"]](run)
    return {name: _bound(run, name, claim) for name, claim in claims.items()}


def _bound(run: Accounts, name: str, claim: Claim) -> Bound:
    """Stretch a claim for held decisions, and compare it with what was paid."""
    if isinstance(claim, str):
        return Bound(reason=claim)
    if run.lipschitz == math.inf:
        return Bound(reason="a held action cost more than another that was no switching cost away")
    stretch = theory.frugal_factor(run.settings["query_every"], run.lipschitz or 0.0)
    factor, term = stretch * claim.factor, stretch * (claim.term + run.rounding)
    if factor == math.inf:
        return Bound(reason="its factor is too large for a floating-point number")
    rivals = {
        "advice": run.advice_cost,
        "proposals": run.proposal_cost,
        "fallback": run.fallback_cost,
    }
    reference = run.optimum if claim.reference == "optimum" else rivals[claim.reference]
    # An optimum that is not known is at most the cheapest rival.
    limit = factor * (min(rivals.values()) if reference is None else reference) + term
    if not run.cost <= limit + ROUNDING * (abs(limit) + run.fallback_earnings):
        reason = (
            f"{BROKEN}: {run.cost:.9g} was paid, and the bound {name!r} allows {limit:.9g}. Either "
            "the switching cost is no metric, a cost is not what was declared, the optimum given "
            "is too low, or aos-gym has a fault: please report it"
        )
        warnings.warn(reason, BrokenBoundWarning, stacklevel=1)
        return Bound(reason=reason)
    return Bound(factor, claim.reference, term, None if reference is None else limit)


def _aos(run: Accounts) -> dict[str, Claim]:
    delta, gamma = run.settings["delta"], run.settings["gamma"]
    factor, term = theory.diameter_bound(delta, gamma, run.diameter)
    claims = _against_advice(run, theory.consistency(delta, gamma))
    claims |= {"alpha": _alpha(run, delta, gamma), "diameter": Formula(factor, "fallback", term)}
    if run.settings.get("stateful"):
        reason = "it does not carry over to a plant with state, where free power can move the gap"
        claims |= dict.fromkeys(("accuracy", "alpha", "diameter"), reason)
    if run.settings["fallback"] == "work_function":
        claims["work_function"] = _work_function(run, factor, term)
    return claims


def _budget(run: Accounts) -> dict[str, Claim]:
    factor, term = theory.budget_bound(run.settings["slack"], run.settings["allowance"])
    # Σ|cost| is the total, and twice what was earned.
    term += 2 * run.settings["slack"] * run.fallback_earnings + run.unforeseen
    claims: dict[str, Claim] = {"budget": Formula(factor, "fallback", term)}
    if not run.settings.get("stateful"):
        claims["work_function"] = _work_function(run, factor, term)
    return claims


def _aobd(run: Accounts) -> dict[str, Claim]:
    delta = run.settings["delta"]
    claims = _against_advice(run, theory.aobd_consistency(delta))
    claims["robustness"] = Formula(theory.aobd_robustness(delta), "optimum")
    return claims if run.convex else dict.fromkeys(claims, "a hitting cost was not convex")


def _against_advice(run: Accounts, factor: float) -> dict[str, Claim]:
    advice_filter = run.settings["advice_filter"]
    accuracy: Claim
    if advice_filter == "none":
        accuracy = "it needs an advice filter"
    elif run.filter_error is None:
        accuracy = "the filter's solver error ε is unknown"
    elif advice_filter == "smooth" and run.filter_error > 0:
        accuracy = f"the smooth filter was not solved exactly (ε = {run.filter_error:.2g})"
    elif run.eta is None:
        accuracy = "it needs η, which only hindsight knows"
    else:
        ratio = theory.filter_ratio(advice_filter, run.eta, run.filter_error)
        accuracy = Formula(factor * ratio, "optimum")
    return {
        "advice": Formula(factor, "advice"),
        "proposals": Formula(factor, "proposals"),
        "accuracy": accuracy,
    }


def _alpha(run: Accounts, delta: float, gamma: float) -> Claim:
    if run.settings["fallback"] != "minimizer":
        return "it needs the minimizer as the fallback"
    if run.alpha is None:
        return "α was not measured"
    if run.alpha == 0:
        return "α is 0: a hitting cost had more than one minimizer"
    alpha = min(run.alpha, 1e9)  # α is infinite where only one action is allowed
    if not theory.is_feasible(alpha, delta):
        needed = theory.smallest_delta(alpha)
        return f"α = {alpha:.3g} needs δ > {needed:.4g} to be feasible, and δ is {delta:g}"
    if run.fallback_error is None:
        return "the minimizer's solver error ε is unknown"
    return Formula(theory.robustness(alpha, delta, gamma, run.fallback_error), "optimum")


def _work_function(run: Accounts, factor: float, term: float) -> Claim:
    if run.settings["fallback"] != "work_function":
        return "it needs the work function as the fallback"
    if not run.settings["uniform_fleet"]:
        return "it needs units of equal capacity and equal switching cost"
    return Formula(theory.WORK_FUNCTION_RATIO * factor, "optimum", term)
