"""What a dispatcher is set up with, and the terms that its books are opened under."""

import dataclasses
from dataclasses import dataclass, field

import numpy as np

from aos_gym._datasets.cutting import Series
from aos_gym._guards.rules import Budget, fitted
from aos_gym._live.books import LiveGuard
from aos_gym._sites.fields import plain
from aos_gym._sites.kinds import Kind, kind_in
from aos_gym._sites.live_plant import LivePlant
from aos_gym._sites.plant import Plant

ANY_PRICES = {"buy": np.ones(1), "sell": np.zeros(1)}  # before there is a reading


@dataclass(frozen=True)
class Chosen:
    """Settings of the guard. None stands for one that nobody chose."""

    fallback: str | None = None
    slack: float | None = None
    allowance: float | None = None
    max_credit: float | None = None

    def stated(self) -> dict[str, str | float]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def over(self, other: "Chosen") -> "Chosen":
        """These, and the other's where these are not chosen."""
        return Chosen(
            other.fallback if self.fallback is None else self.fallback,
            other.slack if self.slack is None else self.slack,
            other.allowance if self.allowance is None else self.allowance,
            other.max_credit if self.max_credit is None else self.max_credit,
        )


@dataclass(frozen=True)
class Setting:
    """What a dispatcher takes from a run, or else from its plant."""

    kind: Kind
    plant: Plant
    lookahead: int
    forecast: str  # "typical" or "persistence"
    fixed_prices: dict[str, float] = field(default_factory=dict)  # `buy`, `sell`, or both
    price_range: tuple[float, float] | None = None  # of the data, if there is any
    peak: float = 0.0  # of the user's own net load
    trained: Chosen = Chosen()  # the run's guard

    def live_plant(self) -> LivePlant:
        """For what does not depend on the range of prices."""
        return self.kind.live(self.plant.within((0.0, 1.0)))

    @property
    def knows_prices(self) -> bool:
        return bool(self.plant.price_range or self.price_range or self.plant.rates)

    def range_with(self, prices: Series) -> tuple[float, float] | None:
        """A home with no other range of prices takes that of these, its first reading's."""
        if not self.plant.priced:
            return None
        if stated := self.plant.price_range or self.price_range:
            return stated
        buy = [rate.buy for rate in self.plant.rates] or [0.0, *prices["buy"]]
        sell = [rate.sell for rate in self.plant.rates] or [*prices["sell"]]
        return float(min(buy)), float(max(*buy, *sell))


@dataclass(frozen=True)
class Terms:
    """What the books were opened under. It holds for as long as they do, whoever the agent is."""

    env: str
    plant: dict[str, object]  # as in its file
    price_range: tuple[float, float] | None  # in a home
    fallback: str
    slack: float
    allowance: float
    max_credit: float
    dry_run: bool

    @classmethod
    def new(cls, setting: Setting, chosen: Chosen, dry_run: bool, prices: Series) -> "Terms":
        """The user's choices come first, then the run's, and then the plant's own."""
        price_range = setting.range_with(prices)
        live = setting.kind.live(setting.plant.within(price_range))
        chosen, usual = chosen.over(setting.trained), fitted(Budget(), live)
        allowance = usual.allowance if chosen.allowance is None else chosen.allowance
        return cls(
            env=setting.kind.env,
            plant=plain(setting.plant),
            price_range=price_range,
            fallback=str(live.usual_fallback) if chosen.fallback is None else chosen.fallback,
            slack=usual.slack if chosen.slack is None else chosen.slack,
            allowance=allowance,
            max_credit=allowance if chosen.max_credit is None else chosen.max_credit,
            dry_run=dry_run,
        )

    def stored(self) -> dict[str, object]:
        return dataclasses.asdict(self)

    @property
    def kind(self) -> Kind:
        if (kind := kind_in(self.env)) is None:
            raise ValueError(f"{self.env!r:.80} is no plant that can be dispatched")
        return kind

    def built_plant(self) -> Plant:
        return self.kind.build(self.plant).within(self.price_range)

    def guard(self) -> LiveGuard:
        rule = Budget(self.slack, self.allowance, self.max_credit)
        return LiveGuard(self.kind.live(self.built_plant()), rule, self.fallback)
