"""What a user asks of a return guard."""

from dataclasses import dataclass, replace

from aos_gym._core.support import checks
from aos_gym._guards.returns.context import Context, checked_context

BY_TURNS = ("average", "randomized")  # the promises that need no twin
PROMISES = ("total", "episode", *BY_TURNS)


@dataclass(frozen=True)
class PromiseTerms:
    """The promise's arguments, as `ReturnWrapper` takes them.

    `best_return`, `risk`, `period` and `recovery` are only for the promises by turns, "average" and
    "randomized". `context` is only for "randomized".
    """

    promise: str
    slack: float
    allowance: float | None  # None for the default
    best_return: float | None = None
    risk: float | None = None
    period: int | None = None
    # None counts as 0, and "average" then tests that a reset leaves no state behind.
    recovery: int | None = None
    context: Context | None = None

    @property
    def named_context(self) -> tuple[int, ...] | str | None:
        """The context as it can be stored: its places, or the words "a function"."""
        if self.context is None:
            return None
        return "a function" if callable(self.context) else tuple(self.context)

    def checked(self) -> "PromiseTerms":
        """Return validated terms, without the settings that have no meaning for this promise."""
        terms = PromiseTerms(
            checks.choice("promise", self.promise, PROMISES),
            checks.number("slack", self.slack, low=0),
            None if self.allowance is None else checks.number("allowance", self.allowance, low=0),
        )
        if self.context is not None:
            if self.promise != "randomized":
                raise ValueError(
                    f"context is for promise='randomized', and the promise is {self.promise!r}. "
                    "Pass that promise too"
                )
            terms = replace(terms, context=checked_context(self.context))
        if self.promise in BY_TURNS:
            return self._by_turns(terms)
        for name in ("best_return", "period", "recovery"):
            if getattr(self, name) is not None:
                raise ValueError(
                    f"{name} is for promise='average' or 'randomized', and the promise is "
                    f"{self.promise!r}"
                )
        return terms

    def _by_turns(self, terms: "PromiseTerms") -> "PromiseTerms":
        if not 0 < (risk := checks.number("risk", self.risk)) < 1:
            raise ValueError(f"risk must lie above 0 and below 1, got {self.risk!r}")
        terms = replace(terms, risk=risk)
        if self.best_return is not None:
            terms = replace(terms, best_return=checks.number("best_return", self.best_return))
        elif self.promise == "average":
            raise ValueError(
                "promise='average' needs best_return (on the command line, --best-return): what no "
                "episode of the controller's can exceed. It is 0 where rewards are costs. "
                "promise='randomized' needs none"
            )
        if self.period is not None:
            terms = replace(terms, period=checks.whole("period", self.period, 1), recovery=1)
        if self.recovery is not None:
            terms = replace(terms, recovery=checks.whole("recovery", self.recovery, 0, 1_000))
        return terms
