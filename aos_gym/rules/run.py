"""What a guarded run has paid and measured. A rule works out its bounds from this alone."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Run:
    """A guarded run so far, as `Rule.bounds` is given it. None stands for an unknown figure.

    It has the figures of a `Certificate`, such as `steps`, `alpha` and `settings`, and these:

    Attributes:
        advice_total: the total cost of the filtered advice.
        fallback_total: the total cost of the fallback.
        diameter: the largest gap between the two.
        has_metric: whether costs depend on the actions alone, with a metric as the switching cost.
            It is false on a plant with a battery, where the gap is a reserve and no distance.
    """

    # The rule's own settings, and "guard", "advice_filter", "fallback", "query_every" and "hold".
    settings: dict[str, Any]
    steps: int
    cost: float
    proposal_cost: float
    advice_cost: float
    fallback_cost: float
    switches: int
    advice_steps: int
    fallback_steps: int
    alpha: float | None  # the least slope of a hitting cost away from its minimizer
    diameter: float
    filter_error: float | None  # the solver's largest relative error (ε) in the advice filter
    fallback_error: float | None  # the same in the fallback
    solver_failures: int
    lipschitz: float | None = None  # measured only where decisions are held
    convex: bool | None = None  # checked only by a rule that needs convex costs
    optimum: float | None = None
    optimum_lower: float | None = None
    eta: float | None = None  # the proposals' distance from the optimal actions, over the optimum
    rounding: float = 0.0  # paid because actions cannot be as fine as the rule's moves
    overridden_steps: int | None = None  # at which something other than the proposal was played
    fallback_earnings: float = 0.0  # in the steps whose cost was negative
    unforeseen: float = 0.0  # the largest debt that prices outside their range have caused
    expected_cost: float | None = (
        None  # of a randomized rule, over all draws that it could have had
    )

    @property
    def advice_total(self) -> float:
        return self.advice_cost

    @property
    def fallback_total(self) -> float:
        return self.fallback_cost

    @property
    def has_metric(self) -> bool:
        return not self.settings.get("stateful")

    @property
    def share_played(self) -> float | None:
        """The share of steps at which the proposal was played."""
        if self.overridden_steps is None or not self.steps:
            return None
        return 1 - self.overridden_steps / self.steps

    @property
    def epsilon(self) -> float | None:
        """The solver error ε over all minimizations."""
        if self.filter_error is None or self.fallback_error is None:
            return None
        return max(self.filter_error, self.fallback_error)

    @property
    def ratio(self) -> float | None:
        """The cost over the optimum, or over its upper bound."""
        return self.cost / self.optimum if self.optimum and self.optimum > 0 else None
