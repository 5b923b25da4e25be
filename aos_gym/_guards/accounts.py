"""What a guarded run paid and measured. The bounds are derived from this alone."""

from dataclasses import dataclass

from aos_gym._guards.settings import Settings


@dataclass(frozen=True)
class Accounts:
    """None stands for a figure that is not known."""

    settings: Settings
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
    rounding: float = 0.0  # what AOBD paid because actions cannot be as fine as its moves
    overridden_steps: int | None = None  # at which something other than the proposal was played
    fallback_earnings: float = 0.0  # in the steps whose cost was negative
    unforeseen: float = 0.0  # the largest debt that prices outside their range have caused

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
