"""The machinery that every rule shares: shadow trajectories, accounts, and saved state."""

import dataclasses
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from aos_gym import _checks, _files
from aos_gym._aobd import AOBD
from aos_gym._certificate import Certificate, certify
from aos_gym._fleet import DispatchProblem
from aos_gym._ledger import Ledger, from_plain, to_plain
from aos_gym._oracles import Oracle, check_solver
from aos_gym._oracles.dispatch import dispatch_oracle
from aos_gym._oracles.general import GeneralOracle
from aos_gym._problem import Problem
from aos_gym._rules import AOS, Budget, Situation
from aos_gym._work_function import WorkFunction

FILTERS = ("smooth", "ftp", "none")
FALLBACKS = ("minimizer", "work_function")


class Decision(NamedTuple):
    """What a guard plays at one step, and what that costs."""

    action: Any
    following: str  # "advice" or "fallback"
    hitting_cost: float
    switching_cost: float


class Step(NamedTuple):
    """A step that is worked out but not yet taken."""

    ledger: Ledger
    hitting_cost: Any
    switching_cost: Any
    proposal_cost: Any
    advice_cost: Any


class Guard:
    """Filters a policy's proposals through a rule, in any control loop.

    Args:
        problem: the actions and costs.
        rule: `AOS`, `Budget` or `AOBD`; by default `AOS()`.
        advice_filter: "smooth", "ftp" or "none".
        fallback: "minimizer", "work_function", or a controller `signal -> action`.
        solver: "auto", "cpsat", "enumerate", a `CpSat`, or your own.
        query_every: ask for a proposal only at every k-th step, the first included.
        hold: what is held between queries: the "proposal", or the guard's whole "decision".

    >>> from aos_gym import DispatchProblem
    >>> guard = Guard(DispatchProblem(), AOS(delta=0.1, gamma=0.01))
    >>> guard.step(3.9, [1, 1, 1, 1, 1, 1]).action.tolist()
    [1, 1, 0, 0, 0, 0]
    """

    def __init__(
        self,
        problem: Problem,
        rule: AOS | Budget | AOBD | None = None,
        *,
        advice_filter: str = "smooth",
        fallback: str | Callable[[Any], Any] = "minimizer",
        solver: Any = "auto",
        query_every: int = 1,
        hold: str = "proposal",
    ) -> None:
        rule = AOS() if rule is None else rule
        if not isinstance(problem, Problem) or not isinstance(rule, AOS | Budget | AOBD):
            raise TypeError(
                f"Guard takes a Problem and AOS(), Budget() or AOBD(); got {problem!r}, {rule!r}"
            )
        self._problem, self._rule = problem, rule
        self._filter = _checks.choice("advice_filter", advice_filter, FILTERS)
        self._controller = fallback if callable(fallback) else None
        self._fallback = "controller"
        if self._controller is None:
            self._fallback = _checks.choice("fallback, unless a function,", fallback, FALLBACKS)
        self._work_function = WorkFunction(problem) if fallback == "work_function" else None
        self._query_every = _checks.whole("query_every", query_every, 1)
        self._hold = _checks.choice("hold", hold, ("proposal", "decision"))
        check_solver(solver)
        if isinstance(rule, AOBD):
            if (advice_filter, fallback, solver) != ("smooth", "minimizer", "auto"):
                raise ValueError("AOBD sets its own advice_filter, fallback and solver")
            solver = rule._solver(problem)
        self._oracle = self._make_oracle(solver)
        self.reset()

    def _make_oracle(self, solver: Any) -> Oracle:
        if isinstance(self._problem, DispatchProblem):
            return dispatch_oracle(self._problem, solver)
        return GeneralOracle(self._problem, solver)

    def reset(self) -> None:
        """Go back to the initial action and clear every sum."""
        self._ledger = self._blank()

    def _blank(self) -> Ledger:
        x = self._oracle.start
        lead = self._work_function.start if self._work_function else None
        return Ledger(x, x, x, x, x, self._rule._start, lead)

    @property
    def needs_proposal(self) -> bool:
        """Whether the next step is a query. If not, `step` ignores its proposal."""
        return self._ledger.steps % self._query_every == 0

    def step(self, signal: Any, proposal: Any = None) -> Decision:
        """Decide one step. If anything raises, the guard is left as it was."""
        step = self._plan(signal, proposal, signal)
        ledger = self._ledger = step.ledger
        following = "advice" if ledger.following else "fallback"
        action = self._oracle.decode(ledger.executed)
        return Decision(action, following, step.hitting_cost, step.switching_cost)

    def _plan(self, signal: Any, action: Any, seen: Any) -> Step:
        """Work out a step and change nothing. A controller is shown `seen`."""
        oracle, last, query = self._oracle, self._ledger, self.needs_proposal
        hitting, distance = oracle.hitting, oracle.distance
        where, maximum = oracle.where, oracle.maximum
        proposal = oracle.encode(action) if query else last.proposal
        f = oracle.reveal(signal)
        proposal_hitting = hitting(f, proposal)

        fallback, fallback_error, failures, lead = self._fall_back(f, proposal, seen)
        if self._filter == "none":
            advice = where(proposal_hitting < math.inf, proposal, fallback)
            filter_error, failed = 0.0, False
        else:
            anchor = last.advice if self._filter == "smooth" else proposal
            advice, filter_error, failed = oracle.filter(f, anchor, proposal, fallback)

        advice_hitting, gap = hitting(f, advice), distance(advice, fallback)
        advice_cost = advice_hitting + distance(advice, last.advice)
        fallback_cost = hitting(f, fallback) + distance(fallback, last.fallback)
        proposal_cost = proposal_hitting + distance(proposal, last.proposal)
        fallback_total = last.fallback_cost + fallback_cost
        now = Situation(
            f, last.decided, advice, fallback, advice_hitting, advice_cost, fallback_cost,
            gap, last.gap, last.decided_cost, fallback_total,
        )  # fmt: skip
        state, decided, following = self._rule._choose(last.rule, now, oracle)

        executed, lipschitz = decided, last.lipschitz
        hit, move = hitting(f, decided), distance(decided, last.decided)
        decided_cost = last.decided_cost + (hit + move)
        if self._hold == "decision":
            if not query:
                held = hitting(f, last.executed)
                holds = held < math.inf  # a forbidden action is never held
                executed = where(holds, last.executed, decided)
                following = where(holds, last.following, following)
                excess, hit = where(holds, held - hit, 0.0), where(holds, held, hit)
                lipschitz = maximum(
                    lipschitz, excess / maximum(distance(executed, decided), 1e-200)
                )
            move = distance(executed, last.executed)

        ledger = Ledger(
            executed, decided, proposal, advice, fallback, state, lead,
            last.steps + 1,
            following,
            gap,
            last.paid + (hit + move),
            decided_cost,
            last.proposal_cost + proposal_cost,
            last.advice_cost + advice_cost,
            fallback_total,
            last.switches + (following != last.following),
            last.advice_steps + following,
            last.solver_failures + failures + failed,
            oracle.minimum(last.alpha, oracle.alpha(f)),
            maximum(last.diameter, gap),
            maximum(last.filter_error, filter_error),
            maximum(last.fallback_error, fallback_error),
            lipschitz,
        )  # fmt: skip
        return Step(ledger, hit, move, proposal_cost, advice_cost)

    def _fall_back(self, f: Any, proposal: Any, seen: Any) -> tuple[Any, ...]:
        """The fallback's point, its solver's error and failure, and the work function's lead."""
        oracle, last = self._oracle, self._ledger
        if self._work_function is not None:
            was_on = oracle.decode(last.fallback)
            lead, on = self._work_function.step(last.lead, self._net_load(f), was_on)
            return oracle.encode(on), 0.0, False, lead
        if self._controller is not None:
            point = oracle.encode(self._controller(seen), "the fallback controller's action")
            # No fleet forbids an action, so a batch never has to branch here.
            if isinstance(self._problem, DispatchProblem) or oracle.hitting(f, point) < math.inf:
                return point, 0.0, False, None
        return *oracle.minimizer(f, last.fallback, proposal), None

    def _net_load(self, f: Any) -> Any:
        return f

    def certificate(self) -> Certificate:
        """What has been paid so far, and which bounds on it hold."""
        return certify(self._settings(), self._ledger)

    def _settings(self) -> dict[str, Any]:
        problem = self._problem
        return {
            "guard": self._rule.name,
            **dataclasses.asdict(self._rule),
            "advice_filter": self._filter,
            "fallback": self._fallback,
            "query_every": self._query_every,
            "hold": self._hold,
            "uniform_fleet": isinstance(problem, DispatchProblem) and problem.fleet._uniform,
        }

    def _identity(self) -> dict[str, Any]:
        """All that must match for a saved state to mean the same. Functions cannot be compared."""
        problem = self._problem
        identity = {**self._settings(), "low": problem.domain.low, "high": problem.domain.high}
        identity["metric"] = type(problem.switching_cost).__name__
        for field in ("weights", "charge"):
            identity[field] = getattr(problem.switching_cost, field, None)
        if isinstance(problem, DispatchProblem):
            fleet = problem.fleet
            identity |= {"capacity": fleet.capacity, "fuel_cost": fleet.fuel_cost}
            identity["penalty"] = problem.penalty
        return identity

    def to_json(self) -> str:
        """The state, as versioned JSON."""
        state = to_plain(self._ledger, self._oracle)
        return _files.dumps("guard-state", {"settings": self._identity(), "state": state})

    def load_json(self, text: str | bytes) -> None:
        """Resume from `to_json` of a guard that was built with the same arguments."""
        stored = _files.loads("guard-state", text, "the guard state")
        try:
            changed = _files.differences(stored["settings"], self._identity())
            if not changed:
                self._ledger = from_plain(stored["state"], self._blank(), self._oracle)
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"the guard state is damaged: {error!r}") from None
        if changed:
            raise ValueError(f"the guard state was saved with other settings: {changed}")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `to_json` to a file, whole or not at all."""
        _files.write_atomic(Path(path), self.to_json())

    def load(self, path: str | os.PathLike[str]) -> None:
        """Resume from a file that `save` wrote."""
        self.load_json(Path(path).read_bytes())
