"""What a dispatcher is set up with, and the terms that its state file is begun with."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from aos_gym._core.problems.domain import Action
from aos_gym._live.guard import LiveGuard
from aos_gym._live.history import History
from aos_gym.envs.sites.fields import plain
from aos_gym.envs.sites.kinds import Kind, kind_in
from aos_gym.envs.sites.live_plant import LivePlant
from aos_gym.envs.sites.plant import Plant
from aos_gym.rules import Budget

NO_RANGE = (0.0, 0.0)  # with this range, a guard reckons only with the prices that it has met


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
        """These settings, with those of `other` wherever these are None."""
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
    price_range: tuple[float, float] | None = None  # the range of prices in the user's own data
    peak: float = 0.0  # the largest absolute net load in the user's own data
    trained: Chosen = Chosen()  # the run's guard, as far as that fits this plant
    # Whether the policy gets the observations that suit any plant of the kind.
    any_plant: bool = False
    history: Callable[[], History | None] = lambda: None  # called only for a new state file
    foresight: Callable[[np.ndarray], Action] | None = None  # the policy, if its plan is wanted
    doubts: tuple[str, ...] = ()  # notes that are added to every answer

    def live_plant(self) -> LivePlant:
        return self.kind.live(self.plant.within(self.stated_range() or NO_RANGE))

    def stated_range(self) -> tuple[float, float] | None:
        """The range of prices: the plant file's, or else the data's, or else the tariff's."""
        if (stated := self.plant.price_range or self.price_range) or not self.plant.rates:
            return stated
        buy, sell = zip(*((rate.buy, rate.sell) for rate in self.plant.rates), strict=True)
        return float(min(buy)), float(max(*buy, *sell))


@dataclass(frozen=True)
class Terms:
    """The settings that a state file was begun with. They hold for its life, under any agent."""

    env: str
    plant: dict[str, object]  # as in its file
    price_range: tuple[float, float] | None  # in a home, if one is stated
    fallback: str
    slack: float
    allowance: float | None  # None if it moves with the prices
    max_credit: float | None  # None if it moves with the allowance
    dry_run: bool

    @classmethod
    def new(cls, setting: Setting, chosen: Chosen, dry_run: bool) -> "Terms":
        """The user's choices come first, then the run's, and then the plant's own."""
        live = setting.live_plant()
        chosen, usual = chosen.over(setting.trained), Budget().fitted_to(live)
        allowance = chosen.allowance
        if allowance is None and not setting.plant.priced:
            allowance = usual.allowance
        return cls(
            env=setting.kind.env,
            plant=plain(setting.plant),
            price_range=setting.stated_range(),
            fallback=str(live.usual_fallback) if chosen.fallback is None else chosen.fallback,
            slack=usual.slack if chosen.slack is None else chosen.slack,
            allowance=allowance,
            max_credit=allowance if chosen.max_credit is None else chosen.max_credit,
            dry_run=dry_run,
        )

    def stored(self) -> dict[str, object]:
        return dict(vars(self))

    @property
    def kind(self) -> Kind:
        if (kind := kind_in(self.env)) is None:
            raise ValueError(f"{self.env!r:.80} is no plant that can be dispatched")
        return kind

    def built_plant(self) -> Plant:
        return self.kind.build(self.plant).within(self.price_range or NO_RANGE)

    def guard(self) -> LiveGuard:
        plant = self.kind.live(self.built_plant())
        return LiveGuard(plant, self.fallback, self.slack, self.allowance, self.max_credit)
