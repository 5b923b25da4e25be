"""Check each bound that a rule claims against what the plant has paid."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

from aos_gym import theory
from aos_gym._core.support.text import money, printable
from aos_gym._guards.checked_rule import failure
from aos_gym.rules.base import Claim, Formula, Rule
from aos_gym.rules.catalog import is_built_in
from aos_gym.rules.run import Run

ROUNDING = 1e-9  # by this share, float64 sums may exceed a bound that is tight
BROKEN = "BROKEN"
REFERENCES = ("advice", "proposals", "fallback", "optimum")


class BrokenBoundWarning(RuntimeWarning):
    """More was paid than a bound allows, though its conditions seemed to hold."""


@dataclass(frozen=True)
class Bound:
    """cost ≤ `value`, unless `reason` names a condition that fails.

    If the rule gave a formula, that is factor × reference + term, and `value` is None while the
    reference is unknown. `reference` is "advice", "proposals", "fallback" or "optimum".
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
        sides = [] if self.value is None else [money(self.value)]
        if self.factor is not None:
            term = f" + {self.term:.6g}" if self.term else ""
            sides.insert(0, f"{self.factor:.6g} × {self.reference}{term}")
        return printable(f"at most {' = '.join(sides)}")


class ExpectedBound(Bound):
    """A bound on the expected cost of a randomized rule. One run may pay more."""

    def __str__(self) -> str:
        return super().__str__() + (", in expectation" if self.holds else "")


def bounds_of(rule: Rule, run: Run, play_is_seen: bool) -> dict[str, Bound]:
    """`play_is_seen` says whether the proposals or the costs can depend on what was played."""
    claims = _claims(rule, run)
    if obstacle := _obstacle(run, play_is_seen):
        claims = {name: x if isinstance(x, str) else obstacle for name, x in claims.items()}
    return {name: _checked(rule, run, name, claim) for name, claim in claims.items()}


def _claims(rule: Rule, run: Run) -> Mapping[str, Claim]:
    try:
        claims = rule.bounds(run)
    except Exception as error:  # a user's rule may raise anything
        raise failure(rule, "bounds", error) from error
    if not isinstance(claims, Mapping) or not all(map(_is_a_claim, claims, claims.values())):
        wanted = "a dict with a number, a Formula or a text under each name"
        raise failure(rule, "bounds", f"must return {wanted}, and returned {claims!r:.200}")
    return claims


def _is_a_claim(name: object, claim: object) -> bool:
    def is_number(value: object) -> bool:
        return isinstance(value, Real) and not isinstance(value, bool) and not math.isnan(value)

    if not isinstance(name, str):
        return False
    if isinstance(claim, Formula):
        return claim.reference in REFERENCES and is_number(claim.factor) and is_number(claim.term)
    return isinstance(claim, str) or is_number(claim)


def _obstacle(run: Run, play_is_seen: bool) -> str | None:
    """Why no bound applies to this run, whatever its rule claims."""
    if run.lipschitz == math.inf:
        return "a held action cost more than another that was no switching cost away"
    if run.expected_cost is None:
        return None
    if play_is_seen:
        return "here the proposals or the costs can depend on what was played, and so on the draw"
    if run.lipschitz is not None:
        return "the cost of holding decisions was measured for this draw alone"
    return None


def _checked(rule: Rule, run: Run, name: str, claim: Claim) -> Bound:
    """Stretch a claim for held decisions, and compare it with what was paid."""
    if isinstance(claim, str):
        return Bound(reason=claim)
    kind = Bound if run.expected_cost is None else ExpectedBound
    stretch = theory.frugal_factor(run.settings["query_every"], run.lipschitz or 0.0)
    if isinstance(claim, Formula):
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
        bound = kind(factor, claim.reference, term, None if reference is None else limit)
    else:
        limit = stretch * (float(claim) + run.rounding)
        bound = kind(value=limit)

    cost = run.cost if run.expected_cost is None else run.expected_cost
    if cost <= limit + ROUNDING * (abs(limit) + run.fallback_earnings):
        return bound
    paid = "was paid" if run.expected_cost is None else "is the expected cost"
    reason = f"{BROKEN}: {cost:.9g} {paid}, and the bound {name!r} allows {limit:.9g}. "
    warnings.warn(reason := reason + _suspects(rule), BrokenBoundWarning, stacklevel=1)
    return Bound(reason=reason)


def _suspects(rule: Rule) -> str:
    inputs = "the switching cost is no metric, a cost is not what was declared"
    if is_built_in(rule):
        return (
            f"Either {inputs}, the optimum given is too low, or aos-gym has a fault: please "
            "report it"
        )
    return f"Either {rule!r:.200} claims a false bound, {inputs}, or the optimum given is too low"
