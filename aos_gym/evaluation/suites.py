"""Suites as they are played, and the built-in ones. If a case changes, so must its version."""

from typing import NamedTuple

from aos_gym._experiments.scenario import Scenario


class ReadyCase(NamedTuple):
    name: str
    scenario: Scenario
    site: str  # cases on one site have the same episodes
    noise: float = 0.0
    bias: float = 0.0
    # Cases with the same name here cover the same times, episode by episode, and so are resampled
    # together. By default only those of one site do.
    calendar: str | None = None
    episodes: int | None = None  # if only the first so many are played


class ReadySuite(NamedTuple):
    name: str
    version: int
    about: str  # what its policies know, to stand beside a score
    rule: str  # which scores 0
    baselines: tuple[str, ...]
    cases: tuple[ReadyCase, ...]
    held_out: tuple[str, ...]  # the splits of its sites that no policy may have been trained on
    corrects: bool = False  # whether its baselines are also entered with corrected forecasts
    is_uniform: bool = True  # whether a policy that is made for one case fits them all


def _on_the_fleet(
    name: str, noise: float = 0.0, bias: float = 0.0, **arguments: float
) -> ReadyCase:
    return ReadyCase(name, Scenario(arguments=arguments), "fleet", noise, bias)


PAPER = ReadySuite(
    "paper",
    version=1,
    about="on the paper's microgrid, with perfect forecasts and seven kinds of bad ones",
    rule="minimizer",
    baselines=("minimizer", "work_function", "random", "mpc", "imitation", "ppo", "robust"),
    cases=(
        _on_the_fleet("perfect"),
        *(_on_the_fleet(f"noise {noise:g}", noise=noise) for noise in (2.0, 4.0)),
        *(_on_the_fleet(f"bias {bias:+g}", bias=bias) for bias in (-4.0, -2.0, 2.0, 4.0)),
        _on_the_fleet("lasting", forecast_lasting=2.0),
    ),
    held_out=("test",),
    corrects=True,
)
_HOMES = (
    *(f"house{number}-{prices}" for number in (1, 13, 16, 17) for prices in ("tariff", "market")),
    *("office", "shop", "farm", "heat-pump"),
)
HOMES = ReadySuite(
    "homes",
    version=1,
    about="on twelve homes and businesses, knowing only past loads and published prices",
    rule="self_consumption",
    baselines=("self_consumption", "random", "mpc", "stochastic", "any_home"),
    cases=tuple(
        ReadyCase(
            name,
            Scenario("aos_gym/AnyHome-v0", {"site": name}),
            name,
            calendar="houses" if name.startswith("house") else "profiles",
        )
        for name in _HOMES
    ),
    held_out=("train", "test"),
)
SUITES = {suite.name: suite for suite in (PAPER, HOMES)}
