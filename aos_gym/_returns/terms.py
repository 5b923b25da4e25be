"""What a user asks of a return guard."""

from dataclasses import dataclass, replace

from aos_gym._support import checks

PROMISES = ("total", "episode", "average")


@dataclass(frozen=True)
class PromiseTerms:
    """As `ReturnWrapper` takes them."""

    promise: str
    slack: float
    allowance: float | None  # None for the default
    best_return: float | None = None  # only under "average", as is the next
    risk: float | None = None

    def checked(self) -> "PromiseTerms":
        """Without what has no meaning under this promise."""
        terms = PromiseTerms(
            checks.choice("promise", self.promise, PROMISES),
            checks.number("slack", self.slack, low=0),
            None if self.allowance is None else checks.number("allowance", self.allowance, low=0),
        )
        if self.promise != "average":
            if self.best_return is not None:
                raise ValueError(
                    f"best_return is for promise='average', and the promise is {self.promise!r}"
                )
            return terms
        if self.best_return is None:
            raise ValueError(
                "promise='average' needs best_return (on the command line, --best-return): what no "
                "episode of the controller's can exceed. It is 0 where rewards are costs"
            )
        if not 0 < (risk := checks.number("risk", self.risk)) < 1:
            raise ValueError(f"risk must lie above 0 and below 1, got {self.risk!r}")
        return replace(terms, best_return=checks.number("best_return", self.best_return), risk=risk)
