"""The wider interface between a guard and a rule, which is not public.

It is for a rule that prices a battery, or that plays other actions than the two shadows'. A guard
speaks only this interface. `_guards/checked_rule.py` adapts any plain `Rule` to it.
"""

from typing import Any, ClassVar, Generic, Self

from aos_gym._core.oracles.oracle import Oracle
from aos_gym._core.oracles.trajectory import Trajectory
from aos_gym._core.problems.prices import F, P, S
from aos_gym._core.problems.problem import AnyProblem
from aos_gym._core.solvers.choice import SolverChoice
from aos_gym.rules.base import Number, Rule, State, Step


class FullStep(Step, Generic[P, F, S]):
    """A `Step`, with the oracle and the trajectories that its figures come from.

    Following the advice can take a search, so that is tried only if a rule asks what it costs.
    """

    __slots__ = (
        *("oracle", "f", "index", "own", "advice", "fallback", "previous_fallback"),
        *("tried", "chosen"),
    )
    oracle: Oracle[P, F, S]
    f: F  # this step's hitting cost
    index: int  # of this step, from 0
    own: Trajectory[P, S]  # the plant, before this step
    advice: Trajectory[P, S]  # after this step
    fallback: Trajectory[P, S]  # after this step
    previous_fallback: Trajectory[P, S]
    tried: Trajectory[P, S] | None  # `with_advice`, once a rule has asked for it
    chosen: Trajectory[P, S] | None  # set by a rule that plays an action of its own

    @property
    def with_advice(self) -> Trajectory[P, S]:
        """The plant after this step, if it follows the advice."""
        if self.tried is None:
            self.tried = self.oracle.follow(self.f, self.own, self.advice)
        return self.tried

    @property
    def paid(self) -> Number:  # type: ignore[override]
        return self.own.total

    @property
    def paid_with_advice(self) -> Number:  # type: ignore[override]
        return self.own.total + self.with_advice.hitting + self.with_advice.switching

    @property
    def reserve(self) -> Number:  # type: ignore[override]
        return self.oracle.reserve(self.with_advice, self.fallback)


class ExtendedRule(Rule):
    """Its `decide` is given a `FullStep`, and its state may hold more than numbers."""

    allows_earning: ClassVar[bool] = False  # whether its bounds cover steps with a negative cost
    # Whether its fallback is by default the plant's own rule, and not the minimizer.
    prefers_own_fallback: ClassVar[bool] = False
    takes_options: ClassVar[bool] = (
        True  # whether a user may choose its filter, fallback and solver
    )

    @classmethod
    def usual_settings(cls, problem: AnyProblem, oracle: Oracle) -> dict[str, float]:
        """The defaults that the commands use on this problem, in place of the class's."""
        return {}

    def fitted_to(self, oracle: Oracle) -> Self:
        """The rule with the plant's own settings, wherever the user has chosen none."""
        return self

    def solver_for(self, problem: AnyProblem, chosen: SolverChoice) -> SolverChoice:
        """The solver to use. A problem that the rule cannot handle is refused here."""
        return chosen

    def figures(self, state: State, decided: Trajectory) -> dict[str, object]:
        """The fields of a certificate that only this rule can fill."""
        return {}

    def stored_state(self, state: State) -> object:
        """The state, for JSON."""
        return state._asdict()

    def restored_state(self, stored: Any) -> State:
        """The state from `stored_state`, checked."""
        raise NotImplementedError

    def migrate(self, version: int, stored: dict[str, Any]) -> None:
        """Bring the entry "rule" of a guard's stored state from this version to the next."""
