"""What a guarded run paid, and which bounds on that hold."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from aos_gym._core.support import checks, files
from aos_gym._core.support.text import money, printable
from aos_gym._guards.accounts import Accounts
from aos_gym._guards.aobd import Descent
from aos_gym._guards.bounds import Bound, bounds_of
from aos_gym._guards.ledger import Ledger
from aos_gym._guards.rules import Purse
from aos_gym._guards.settings import Settings, Tuned


@dataclass(frozen=True)
class Certificate(Accounts):
    """The accounts of one run so far. None stands for a figure that is not known.

    Print it, read `bounds`, or convert it with `to_json`.
    """

    @property
    def bounds(self) -> dict[str, Bound]:
        """Each bound of this guard by name, with its value or the condition that fails."""
        return bounds_of(self)

    def with_optimum(
        self, optimum: float, eta: float | None = None, lower: float | None = None
    ) -> "Certificate":
        """Add what hindsight knows. If `optimum` is only an upper bound, give `lower` too."""
        least = -math.inf if self.settings.get("priced") else 0
        optimum = checks.number("optimum", optimum, least)
        return dataclasses.replace(
            self,
            optimum=optimum,
            optimum_lower=optimum
            if lower is None
            else checks.number("lower", lower, least, optimum),
            eta=None if eta is None else checks.number("eta", eta, low=0),
        )

    def to_json(self) -> str:
        """Versioned, strict JSON. An infinite figure is the text "inf"."""
        bounds = {name: dataclasses.asdict(bound) for name, bound in self.bounds.items()}
        derived = {"epsilon": self.epsilon, "ratio": self.ratio, "bounds": bounds}
        return files.dumps("certificate", {**dataclasses.asdict(self), **derived})

    def __str__(self) -> str:
        return printable(describe(self))


def describe(run: Certificate) -> str:
    settings = run.settings
    title = [f"{key} {settings.get(key):g}" for key in Tuned.__annotations__ if key in settings]
    title += [f"filter {settings['advice_filter']}", f"fallback {settings['fallback']}"]
    if settings["query_every"] > 1:
        title.append(f"{settings['hold']} held for {settings['query_every']} steps")
    rows = {
        "paid": money(run.cost),
        "raw proposals": money(run.proposal_cost),
        "filtered advice": money(run.advice_cost),
        "fallback": money(run.fallback_cost),
        "mode": f"{run.advice_steps} steps on the advice, {run.fallback_steps} on the "
        f"fallback, {run.switches} switches",
        "overridden": f"{_count(run.overridden_steps)} steps, at which another action than the "
        "proposal was played",
        "measured": f"α {_figure(run.alpha)}, diameter {_figure(run.diameter)}, "
        f"ε {_figure(run.epsilon)}, {run.solver_failures} solver failures",
    }
    if run.unforeseen:
        rows["unforeseen"] = f"{money(run.unforeseen)}, from prices outside price_range"
    if run.optimum is not None:
        rows["optimum"] = f"{_against(run, run.optimum)}, η {_figure(run.eta)}"
    lines = [f"Certificate of {settings['guard']} ({', '.join(title)}), {run.steps} steps"]
    lines += [f"  {label:<16} {text}" for label, text in rows.items()]
    lines.append("Bounds on what was paid")
    lines += [f"  {name:<16} {bound}" for name, bound in run.bounds.items()]
    return "\n".join(lines)


def _against(run: Certificate, optimum: float) -> str:
    def ratio(reference: float) -> str:
        return f"{run.cost / reference:.3f}" if reference > 0 else "undefined"

    if (lower := run.optimum_lower or 0.0) == optimum:
        return f"{money(optimum)}, ratio {ratio(optimum)}"
    return f"{money(lower)} to {money(optimum)}, ratio {ratio(optimum)} to {ratio(lower)}"


def _count(value: int | None) -> str:
    return "an unknown number of" if value is None else str(value)


def _figure(value: float | None) -> str:
    return "unknown" if value is None else f"{value:.4g}"


def certify(settings: Settings, ledger: Ledger, copies: int = 1) -> list[Certificate]:
    """A certificate for each copy of the plant that the ledger covers."""
    shadows, measures = ledger.shadows, ledger.measures
    convex, rounding = None, 0.0
    if isinstance(state := ledger.decided.state, Descent):
        convex, rounding = state.convex, max(float(ledger.decided.trail.total) - state.paid, 0.0)
    held = settings["hold"] == "decision" and settings["query_every"] > 1

    def error(value: np.ndarray | float) -> np.ndarray:
        # The solver on a line is exact only for convex costs.
        return _known(value, (value < math.inf) & (convex is not False))

    figures = {
        "cost": ledger.executed.trail.total,
        "proposal_cost": shadows.proposal.total,
        "advice_cost": shadows.advice.total,
        "fallback_cost": shadows.fallback.total,
        "switches": measures.switches,
        "advice_steps": measures.advice_steps,
        "fallback_steps": ledger.steps - measures.advice_steps,
        "alpha": _known(measures.alpha, (measures.alpha >= 0) & (ledger.steps > 0)),
        "diameter": measures.diameter,
        "filter_error": error(measures.filter_error),
        "fallback_error": error(measures.fallback_error),
        "solver_failures": measures.solver_failures,
        "lipschitz": _known(measures.lipschitz, held),
        "rounding": rounding,
        "overridden_steps": _known(measures.overridden_steps, not measures.uncounted_steps),
    }
    if isinstance(state, Purse):
        figures |= {"fallback_earnings": state.earned, "unforeseen": state.unforeseen + state.debt}
    columns = [np.full(copies, value).tolist() for value in figures.values()]
    rows = (dict(zip(figures, row, strict=True)) for row in zip(*columns, strict=True))
    return [Certificate(settings.copy(), ledger.steps, convex=convex, **row) for row in rows]


def _known(value: np.ndarray | float, known: np.ndarray | bool) -> np.ndarray:
    return np.where(known, value, np.array(None))
