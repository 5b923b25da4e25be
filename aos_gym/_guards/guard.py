"""A guard as users see it, free of Gymnasium."""

import os
from functools import partial
from pathlib import Path
from typing import NamedTuple

from aos_gym._core.oracles.fallbacks import Controller
from aos_gym._core.oracles.general import oracle_for
from aos_gym._core.oracles.oracle import Oracle
from aos_gym._core.problems.domain import Action
from aos_gym._core.problems.problem import AnyProblem, Signal
from aos_gym._core.solvers.choice import SolverChoice, check_solver
from aos_gym._core.support import files
from aos_gym._guards.aobd import AOBD, line_solver
from aos_gym._guards.certificate import Certificate, certify
from aos_gym._guards.engine import Engine, Rule
from aos_gym._guards.rules import AOS, Budget
from aos_gym._guards.state import dump_state, load_state, stored_fallback


class _Unchosen(str):
    """A fallback that nobody chose, and that a plant may replace with its own."""


USUAL_FALLBACK = _Unchosen("minimizer")


class Decision(NamedTuple):
    """What a guard plays at one step, and what that costs."""

    action: Action
    following: str  # "advice" or "fallback"
    hitting_cost: float
    switching_cost: float


class Guard:
    """Filters a policy's proposals through a rule, in any control loop.

    Args:
        problem: the actions and costs; an `Island`, whose signal is the net load; or a `Home`,
            whose signal is (net load, buy, sell).
        rule: `AOS`, `Budget` or `AOBD`; by default `AOS()`.
        advice_filter: "smooth", "ftp" or "none".
        fallback: "minimizer", a plant's own rule such as "work_function" or "cycle_charging", or a
            controller `signal -> action`. The default is the first, but under `Budget` it is
            "cycle_charging" on an island and "self_consumption" in a home.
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
        problem: AnyProblem,
        rule: Rule | None = None,
        *,
        advice_filter: str = "smooth",
        fallback: str | Controller = USUAL_FALLBACK,
        solver: SolverChoice = "auto",
        query_every: int = 1,
        hold: str = "proposal",
    ) -> None:
        rule = AOS() if rule is None else rule
        if not isinstance(problem, AnyProblem) or not isinstance(rule, Rule):
            raise TypeError(
                f"Guard takes a Problem and AOS(), Budget() or AOBD(); got {problem!r}, {rule!r}"
            )
        check_solver(solver)
        if isinstance(rule, AOBD):
            if (advice_filter, fallback, solver) != ("smooth", "minimizer", "auto"):
                raise ValueError("AOBD sets its own advice_filter, fallback and solver")
            solver = line_solver(problem)
        oracle = self._oracle(problem, solver)
        self._engine_for = partial(
            Engine, oracle, rule, advice_filter, query_every=query_every, hold=hold
        )
        self._unchosen = isinstance(fallback, _Unchosen)
        if self._unchosen:
            fallback = (isinstance(rule, Budget) and oracle.usual_fallback) or str(fallback)
        self.engine: Engine = self._engine_for(fallback)

    def _oracle(self, problem: AnyProblem, solver: SolverChoice) -> Oracle:
        return oracle_for(problem, solver)

    def reset(self) -> None:
        """Go back to the initial action and clear every sum. A controller's `reset` is called."""
        self.engine.end_episode()
        self.engine.restart()

    @property
    def needs_proposal(self) -> bool:
        """Whether the next step is a query. If not, `step` ignores its proposal."""
        return self.engine.needs_proposal

    def step(self, signal: Signal, proposal: Action = None) -> Decision:
        """Decide one step. If anything raises, the guard is left as it was."""
        ledger = self.engine.plan(signal, proposal, seen=signal)
        self.engine.keep(ledger)
        trail = ledger.executed.trail
        return Decision(
            action=self.engine.oracle.decode(trail.point),
            following="advice" if ledger.executed.following else "fallback",
            hitting_cost=float(trail.hitting),
            switching_cost=float(trail.switching),
        )

    def certificate(self) -> Certificate:
        """What has been paid so far, and which bounds on it hold."""
        [certificate] = certify(self.engine.settings, self.engine.ledger)
        return certificate

    def to_json(self) -> str:
        """The state, as versioned JSON."""
        return dump_state(self.engine)

    def load_json(self, text: str | bytes) -> None:
        """Resume from `to_json` of a guard that was built with the same arguments."""
        engine = self.engine
        if self._unchosen and stored_fallback(text) == USUAL_FALLBACK:
            engine = self._engine_for(str(USUAL_FALLBACK))  # as 0.1.0 chose on an island too
        engine.keep(load_state(engine, text))
        self.engine = engine

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `to_json` to a file, whole or not at all."""
        files.write_atomic(Path(path), self.to_json())

    def load(self, path: str | os.PathLike[str]) -> None:
        """Resume from a file that `save` wrote."""
        self.load_json(Path(path).read_bytes())
