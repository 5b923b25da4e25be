"""What a guarded run paid, and which bounds on that hold."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

from aos_gym import _checks, _files
from aos_gym._guarantees import Bound, bounds_of
from aos_gym._ledger import Ledger


@dataclass(frozen=True)
class Certificate:
    """The accounts of one run so far. None stands for a figure that is not known.

    Print it, read `bounds`, or convert it with `to_json`.
    """

    settings: dict[str, Any]
    steps: int
    cost: float
    proposal_cost: float
    advice_cost: float
    fallback_cost: float
    switches: int
    advice_steps: int
    fallback_steps: int
    alpha: float | None
    diameter: float
    filter_error: float | None
    fallback_error: float | None
    solver_failures: int
    lipschitz: float | None = None  # measured only where decisions are held
    convex: bool | None = None  # checked only by AOBD
    optimum: float | None = None
    optimum_lower: float | None = None
    eta: float | None = None

    @property
    def epsilon(self) -> float | None:
        """The solver error ε over all minimizations."""
        if self.filter_error is None or self.fallback_error is None:
            return None
        return max(self.filter_error, self.fallback_error)

    @property
    def ratio(self) -> float | None:
        """The cost over the optimum, or over its upper bound."""
        return self.cost / self.optimum if self.optimum else None

    @property
    def bounds(self) -> dict[str, Bound]:
        """Each bound of this guard by name, with its value or the condition that fails."""
        return bounds_of(self)

    def with_optimum(
        self, optimum: float, eta: float | None = None, lower: float | None = None
    ) -> "Certificate":
        """Add what hindsight knows. If `optimum` is only an upper bound, give `lower` too."""
        optimum = _checks.number("optimum", optimum, low=0)
        return dataclasses.replace(
            self,
            optimum=optimum,
            optimum_lower=optimum if lower is None else _checks.number("lower", lower, 0, optimum),
            eta=None if eta is None else _checks.number("eta", eta, low=0),
        )

    def to_json(self) -> str:
        """Versioned, strict JSON. An infinite figure is the text "inf"."""
        bounds = {name: dataclasses.asdict(bound) for name, bound in self.bounds.items()}
        derived = {"epsilon": self.epsilon, "ratio": self.ratio, "bounds": bounds}
        return _files.dumps("certificate", {**dataclasses.asdict(self), **derived})

    def __str__(self) -> str:
        settings = self.settings
        tuning = [key for key in ("delta", "gamma", "slack", "allowance") if key in settings]
        title = [f"{key} {settings[key]:g}" for key in tuning]
        title += [f"filter {settings['advice_filter']}", f"fallback {settings['fallback']}"]
        if settings["query_every"] > 1:
            title.append(f"{settings['hold']} held for {settings['query_every']} steps")
        rows = {
            "paid": f"{self.cost:,.3f}",
            "raw proposals": f"{self.proposal_cost:,.3f}",
            "filtered advice": f"{self.advice_cost:,.3f}",
            "fallback": f"{self.fallback_cost:,.3f}",
            "mode": f"{self.advice_steps} steps on the advice, {self.fallback_steps} on the "
            f"fallback, {self.switches} switches",
            "measured": f"α {_figure(self.alpha)}, diameter {_figure(self.diameter)}, "
            f"ε {_figure(self.epsilon)}, {self.solver_failures} solver failures",
        }
        if self.optimum is not None:
            low, high, paid = self.optimum_lower or 0.0, self.optimum, self.cost
            ratios = [f"{paid / x:.3f}" if x else "undefined" for x in (high, low)]
            rows["optimum"] = (
                f"{high:,.3f}, ratio {ratios[0]}"
                if low == high
                else f"{low:,.3f} to {high:,.3f}, ratio {ratios[0]} to {ratios[1]}"
            ) + f", η {_figure(self.eta)}"
        lines = [f"Certificate of {settings['guard']} ({', '.join(title)}), {self.steps} steps"]
        lines += [f"  {label:<16} {text}" for label, text in rows.items()]
        lines.append("Bounds on what was paid")
        lines += [f"  {name:<16} {bound}" for name, bound in self.bounds.items()]
        return "\n".join(lines)


def _figure(value: float | None) -> str:
    return "unknown" if value is None else f"{value:.4g}"


def certify(settings: dict[str, Any], ledger: Ledger) -> Certificate:
    convex = getattr(ledger.rule, "convex", None)
    trusted = convex is not False  # the solver on a line is exact only for convex costs
    held = settings["hold"] == "decision" and settings["query_every"] > 1
    return Certificate(
        settings,
        ledger.steps,
        ledger.paid,
        ledger.proposal_cost,
        ledger.advice_cost,
        ledger.fallback_cost,
        ledger.switches,
        ledger.advice_steps,
        ledger.steps - ledger.advice_steps,
        ledger.alpha if ledger.alpha >= 0 and ledger.steps else None,
        ledger.diameter,
        ledger.filter_error if trusted and ledger.filter_error < math.inf else None,
        ledger.fallback_error if trusted and ledger.fallback_error < math.inf else None,
        ledger.solver_failures,
        ledger.lipschitz if held else None,
        convex,
    )
