"""The costs that a dispatcher has counted, and the bound on them."""

from dataclasses import dataclass

from aos_gym._core.support.text import money, printable
from aos_gym._guards.bounds import BROKEN, ROUNDING

MUCH_DRIFT = 0.1


@dataclass(frozen=True)
class LiveCertificate:
    """The costs of the settled steps. The plant file prices both the plant and the fallback.

    `cost` is at most `bound`: the fallback's cost + slack·Σ|its costs| + allowance + `unforeseen`
    + `overrun`.
    """

    fallback: str
    slack: float
    allowance: float  # if it moves with the prices, the largest so far
    max_credit: float | None
    steps: int
    missed_steps: int  # steps that had no reading, and are not in the totals
    overridden_steps: int
    cost: float
    fallback_cost: float
    unforeseen: float  # from units that did not obey, and prices outside their range
    overrun: float  # the most that a misjudged load has taken a step beyond the budget
    bound: float
    credit: float  # what the policy may still put at risk
    drift: float  # the battery's drift from its model, as a share of its throughput
    debt: float = 0.0  # the part of `unforeseen` that is from prices: at most one battery

    @property
    def saved(self) -> float:
        return self.fallback_cost - self.cost

    @property
    def holds(self) -> bool:
        return self.cost <= self.bound + ROUNDING * (abs(self.bound) + self.allowance)

    @property
    def doubts(self) -> list[str]:
        doubts = []
        if self.drift > MUCH_DRIFT:
            doubts.append(
                f"the battery drifts from the plant file by {self.drift:.0%} of its throughput, so "
                "the totals are not the true cost. Check its energy and efficiencies"
            )
        if self.debt:
            doubts.append(
                f"prices beyond those that the guard had reckoned with have added {self.debt:,.3g} "
                "to the bound, as unforeseen. A wider price_range prepares for such prices"
            )
        return doubts

    def as_dict(self) -> dict[str, float | str | None]:
        return vars(self) | {"saved": self.saved, "holds": self.holds}

    def __str__(self) -> str:
        rows = {
            "paid": money(self.cost),
            self.fallback: money(self.fallback_cost),
            "bound": f"{money(self.bound)}, with {money(self.unforeseen)} unforeseen and "
            f"{money(self.overrun)} overrun: {'holds' if self.holds else BROKEN}",
            "credit left": money(self.credit),
            "overridden": f"{self.overridden_steps:,} steps",
            "not in the totals": f"{self.missed_steps:,} steps, which had no reading",
            "battery drift": f"{self.drift:.1%} of its throughput",
        }
        title = (
            f"slack {self.slack:g}, allowance {self.allowance:g}, max_credit {self.max_credit:g}"
        )
        lines = [f"Certificate of dispatch ({title}), {self.steps:,} steps"]
        return printable("\n".join([*lines, *(f"  {k:<17} {text}" for k, text in rows.items())]))
