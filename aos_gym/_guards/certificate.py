"""What a guarded run paid, and which bounds on that hold."""

import dataclasses
import inspect
import math
from dataclasses import dataclass, field
from typing import Any

import cloudpickle
import numpy as np

from aos_gym._core.support import checks, files
from aos_gym._core.support.arithmetic import Amount, Count, Flag
from aos_gym._core.support.calls import settings_of
from aos_gym._core.support.text import money, printable
from aos_gym._core.support.values import blank
from aos_gym._guards.bounds import Bound, bounds_of
from aos_gym._guards.engine import Engine
from aos_gym.rules.base import Rule, where
from aos_gym.rules.catalog import BUILT_IN
from aos_gym.rules.run import Run


@dataclass(frozen=True)
class Origin:
    """What a certificate needs of its guard, beside the figures."""

    rule: Rule
    play_is_seen: bool = False

    def __reduce__(self) -> tuple[object, tuple[bytes, bool]]:
        """`info` is sent between processes by plain pickle, which may not find a user's class."""
        return _unpickled_origin, (cloudpickle.dumps(self.rule), self.play_is_seen)


def _unpickled_origin(rule: bytes, play_is_seen: bool) -> Origin:
    return Origin(cloudpickle.loads(rule), play_is_seen)


@dataclass(frozen=True)
class Certificate(Run):
    """What one run has paid so far, and its bounds. None stands for a figure that is not known.

    Print it, read `bounds`, or convert it with `to_json`.
    """

    origin: Origin | None = field(default=None, repr=False, compare=False)

    @property
    def bounds(self) -> dict[str, Bound]:
        """Each bound of this guard by name, with its value or the condition that fails."""
        origin = _origin_of(self)
        return bounds_of(origin.rule, self, origin.play_is_seen)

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
        figures = {each.name: getattr(self, each.name) for each in dataclasses.fields(Run)}
        if self.expected_cost is None:
            del figures["expected_cost"]
        return files.dumps("certificate", figures | derived)

    def __str__(self) -> str:
        return printable(describe(self))


def _origin_of(run: Certificate) -> Origin:
    """A certificate that was built from its figures alone names a built-in rule in its settings."""
    if run.origin is not None:
        return run.origin
    kind = BUILT_IN[checks.choice("the guard", run.settings["guard"], BUILT_IN)]
    names = inspect.signature(kind).parameters.keys() & run.settings.keys()
    return Origin(kind(**{name: run.settings[name] for name in names}))


def describe(run: Certificate) -> str:
    settings, bounds = run.settings, run.bounds
    title = [
        f"{name} {value:g}" if isinstance(value, float) else f"{name} {value!r:.40}"
        for name, value in settings_of(_origin_of(run).rule).items()
        if value is not None
    ]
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
    if run.expected_cost is not None:
        rows["expected cost"] = f"{money(run.expected_cost)}, over all draws of the randomized rule"
    if run.unforeseen:
        rows["unforeseen"] = f"{money(run.unforeseen)}, from prices outside price_range"
    if run.optimum is not None:
        rows["optimum"] = f"{_against(run, run.optimum)}, η {_figure(run.eta)}"
    lines = [f"Certificate of {settings['guard']} ({', '.join(title)}), {run.steps} steps"]
    lines += [f"  {label:<16} {text}" for label, text in rows.items()]
    if not bounds:
        lines.append("The rule states no bounds")
    elif run.expected_cost is None:
        lines.append("Bounds on what was paid")
    else:
        lines.append("Bounds on the expected cost, if no proposal or cost depends on the draw")
    lines += [f"  {name:<16} {bound}" for name, bound in bounds.items()]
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


def certify(engine: Engine) -> list[Certificate]:
    """A certificate for each copy of the plant that the engine guards."""
    state, settings, measures = engine.state, engine.settings, engine.state.measures
    held = settings["hold"] == "decision" and settings["query_every"] > 1
    figures: dict[str, Any] = {
        "cost": state.executed.total,
        "proposal_cost": state.proposal.total,
        "advice_cost": state.advice.total,
        "fallback_cost": state.fallback.total,
        "switches": state.switches,
        "advice_steps": state.advice_steps,
        "fallback_steps": state.steps - state.advice_steps,
        "alpha": _known(measures.alpha, (measures.alpha >= 0) & (state.steps > 0)),
        "diameter": measures.diameter,
        "filter_error": _known(measures.filter_error, measures.filter_error < math.inf),
        "fallback_error": _known(measures.fallback_error, measures.fallback_error < math.inf),
        "solver_failures": measures.solver_failures,
        "lipschitz": _known(measures.lipschitz, held),
        "overridden_steps": _known(state.overridden_steps, not measures.uncounted_steps),
        **engine.extended_rule.figures(state.rule_state, state.decided),
    }
    if state.expectation is not None:
        figures["expected_cost"] = state.expectation.total
    columns = [_for_each(value, engine.copies or 1) for value in figures.values()]
    shared = {each.name: each.default for each in dataclasses.fields(Certificate)}
    shared |= {"steps": state.steps, "origin": Origin(engine.rule, engine.play_is_seen)}
    certificates = [blank(Certificate) for _ in columns[0]]
    for certificate, row in zip(certificates, zip(*columns, strict=True), strict=True):
        # A frozen dataclass's constructor would take a fifth of a large batch's time.
        vars(certificate).update(shared, settings=settings.copy())
        vars(certificate).update(zip(figures, row, strict=True))
    return certificates


def _for_each(value: object, copies: int) -> list[Any]:
    """A figure as a plain value for each copy. It may be one value that holds for them all."""
    plain = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    return plain if isinstance(plain, list) else [plain] * copies


def _known(value: Amount | Count, is_known: Flag) -> object:
    return where(is_known, value, None)
