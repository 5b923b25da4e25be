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
from aos_gym._core.support import checks, files
from aos_gym._guards.certificate import Certificate, certify
from aos_gym._guards.checked_rule import extended
from aos_gym._guards.engine import Engine
from aos_gym._guards.saving import dump_state, load_state, stored_fallback
from aos_gym.rules.base import Rule
from aos_gym.rules.catalog import DEFAULT, rule_from


class _Unchosen(str):
    """A fallback that the user has not chosen, so that a plant may replace it with its own."""


USUAL_FALLBACK = _Unchosen("minimizer")


def as_rule(rule: object) -> Rule:
    """The rule that a user has given, as an object or by its name."""
    if isinstance(rule, str):
        return rule_from(rule)
    if isinstance(rule, type) and issubclass(rule, Rule):
        raise TypeError(f"rule must be an instance, and not the class: pass {rule.__name__}()")
    if not isinstance(rule, Rule):
        raise TypeError(
            f"rule must be one of aos_gym.rules, an instance of your own subclass of its Rule, or "
            f"a name such as 'doubling(first=48)'; got {rule!r:.200}"
        )
    return rule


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
        rule: one of `aos_gym.rules`, or your own `Rule`; by default `AOS()`.
        advice_filter: "smooth", "ftp" or "none".
        fallback: "minimizer", a plant's own rule such as "work_function" or "cycle_charging", or a
            controller `signal -> action`. The default is the first, but under `Budget` it is
            "cycle_charging" on an island and "self_consumption" in a home.
        solver: "auto", "cpsat", "enumerate", a `CpSat`, or your own.
        query_every: ask for a proposal only at every k-th step, the first included.
        hold: what is held between queries: the "proposal", or the guard's whole "decision".
        seed: of a randomized rule's draws. By default they cannot be foreseen.

    >>> from aos_gym import AOS, DispatchProblem
    >>> guard = Guard(DispatchProblem(), AOS(delta=0.1, gamma=0.01))
    >>> guard.step(3.9, [1, 1, 1, 1, 1, 1]).action.tolist()
    [1, 1, 0, 0, 0, 0]
    """

    _copies: int | None = None  # the size of a batch, which only a subclass can guard

    def __init__(
        self,
        problem: AnyProblem,
        rule: Rule | str | None = None,
        *,
        advice_filter: str = "smooth",
        fallback: str | Controller = USUAL_FALLBACK,
        solver: SolverChoice = "auto",
        query_every: int = 1,
        hold: str = "proposal",
        seed: int | None = None,
    ) -> None:
        if not isinstance(problem, AnyProblem):
            raise TypeError(f"Guard takes a Problem, an Island or a Home; got {problem!r}")
        rule = DEFAULT() if rule is None else as_rule(rule)
        needs = extended(rule)
        check_solver(solver)
        is_usual = (advice_filter, fallback, solver) == ("smooth", "minimizer", "auto")
        if not (is_usual or needs.takes_options):
            name = type(rule).__name__
            raise ValueError(f"{name} sets its own advice_filter, fallback and solver")
        oracle = self._oracle(problem, needs.solver_for(problem, solver))
        self._engine_for = partial(
            Engine,
            oracle,
            rule,
            advice_filter,
            query_every=query_every,
            hold=hold,
            copies=self._copies,
        )
        self._unchosen = isinstance(fallback, _Unchosen)
        if self._unchosen:
            fallback = (needs.prefers_own_fallback and oracle.usual_fallback) or str(fallback)
        self.engine: Engine = self._engine_for(fallback)
        if seed is not None:
            self.engine.draws.reset(checks.whole("seed", seed, 0))

    def _oracle(self, problem: AnyProblem, solver: SolverChoice) -> Oracle:
        return oracle_for(problem, solver)

    def reset(self, seed: int | None = None) -> None:
        """Go back to the initial action and clear every total. A controller's `reset` is called.

        A randomized rule gets a new draw, from this seed or else from the last one.
        """
        seed = None if seed is None else checks.whole("seed", seed, 0)
        self.engine.end_episode()
        self.engine.restart(seed)

    @property
    def needs_proposal(self) -> bool:
        """Whether the next step is a query. If not, `step` ignores its proposal."""
        return self.engine.needs_proposal

    def step(self, signal: Signal, proposal: Action = None) -> Decision:
        """Decide one step. If anything raises, the guard is left as it was."""
        state = self.engine.plan(signal, proposal, seen=signal)
        self.engine.keep(state)
        return Decision(
            action=self.engine.oracle.decode(state.executed.point),
            following="advice" if state.following else "fallback",
            hitting_cost=float(state.executed.hitting),
            switching_cost=float(state.executed.switching),
        )

    def certificate(self) -> Certificate:
        """What has been paid so far, and which bounds on it hold."""
        [certificate] = certify(self.engine)
        return certificate

    def to_json(self) -> str:
        """The state, as versioned JSON."""
        return dump_state(self.engine)

    def load_json(self, text: str | bytes) -> None:
        """Resume from `to_json` of a guard that was built with the same arguments."""
        engine = self.engine
        if self._unchosen and stored_fallback(text) == USUAL_FALLBACK:
            engine = self._engine_for(str(USUAL_FALLBACK))  # as 0.1.0 chose on an island too
        load_state(engine, text)
        self.engine = engine

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `to_json` to a file, whole or not at all."""
        files.write_atomic(Path(path), self.to_json())

    def load(self, path: str | os.PathLike[str]) -> None:
        """Resume from a file that `save` wrote."""
        self.load_json(Path(path).read_bytes())
