"""A suite that the user defines, and how it is made ready to be played."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from aos_gym._core.support import checks, files
from aos_gym._core.support.user_code import UserCode
from aos_gym._experiments.doubts import warn_of_doubts
from aos_gym._experiments.scenario import Scenario, digest
from aos_gym.agents._stored.run_folder import SHIPPED_NAMES
from aos_gym.evaluation import policies
from aos_gym.evaluation.entries import EnvEntry, scenario_of
from aos_gym.evaluation.store import key_of
from aos_gym.evaluation.suites import SUITES, ReadyCase, ReadySuite
from aos_gym.evaluation.sweep import described, episodes_to_play

WHOLE_SUITE = "all"  # the case under which scores.csv has the suite's own score


@dataclass(frozen=True)
class Case:
    """An environment's test episodes, with given errors in its forecasts.

    Args:
        name: what tables call the case.
        env: as `evaluate` takes it. For other arguments, pass the result of `gymnasium.make`.
        forecast_noise: σ of the Gaussian noise on each forecast.
        forecast_bias: μ added to each forecast.
        episodes: only the first so many.
        calendar: give the same name to cases whose episodes cover the same times, such as two
            buildings in the same weeks. Intervals then resample their episodes together. Cases with
            the same loads or signals need none.
    """

    name: str
    env: EnvEntry = None
    _: KW_ONLY
    forecast_noise: float = 0.0
    forecast_bias: float = 0.0
    episodes: int | None = None
    calendar: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or self.name in ("", WHOLE_SUITE):
            raise ValueError(f"a case needs a name, other than 'all'; got {self.name!r:.80}")
        checks.number("forecast_noise", self.forecast_noise, low=0)
        checks.number("forecast_bias", self.forecast_bias)
        if self.episodes is not None:
            checks.whole("episodes", self.episodes, 1)


@dataclass(frozen=True)
class Suite:
    """Cases with one score: the mean share that a policy makes of the possible saving.

    Args:
        name: what reports call the suite.
        cases: each policy must fit them all.
        reference: the baseline that scores 0, where the hindsight optimum scores 1. By default it
            is the first of the environments' own rules, such as "minimizer".
        baselines: the built-in policies to rank beside those that are entered. By default they are
            all that fit every case.
        version: raise it when you change a case, so that scores are not compared across the change.
        about: what the cases are, to follow the suite's name in a report.
    """

    name: str
    cases: Sequence[Case]
    _: KW_ONLY
    reference: str | None = None
    baselines: Sequence[str] | None = None
    version: int = 1
    about: str = "on cases of your own"

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or self.name in ("", *SUITES):
            raise ValueError(
                f"a suite needs a name, other than {' or '.join(SUITES)}; got {self.name!r:.80}"
            )
        object.__setattr__(self, "cases", tuple(self.cases))
        if not self.cases or not all(isinstance(case, Case) for case in self.cases):
            raise ValueError(f"a suite needs one Case or more; got {self.cases!r:.80}")
        names = [case.name for case in self.cases]
        for name in (name for name in names if names.count(name) > 1):
            raise ValueError(f"the suite {self.name} has two cases with the name {name!r}")
        if isinstance(self.baselines, str):
            object.__setattr__(self, "baselines", (self.baselines,))
        checks.whole("version", self.version, 1)


def suite_of(suite: Suite | str) -> ReadySuite:
    """From the user's own suite, its "module:name", or the name of a built-in one."""
    if isinstance(suite, str) and ":" not in suite:
        if suite not in SUITES:
            raise ValueError(
                f"unknown suite {suite!r}: give {' or '.join(SUITES)}, or your own as module:name"
            )
        return SUITES[suite]
    own = UserCode.here(suite).load() if isinstance(suite, str) else suite
    if not isinstance(own, Suite):
        raise ValueError(f"a suite must be an aos_gym.evaluation.Suite; got {own!r:.80}")
    cases = tuple(map(_ready, own.cases))
    _require_equal_calendars(cases)
    reference, *others = _baselines(own, [case.scenario for case in cases])
    baselines = (reference, *others)
    return ReadySuite(
        own.name, own.version, own.about, reference, baselines, cases, ("test",), is_uniform=False
    )


def _ready(case: Case) -> ReadyCase:
    errors = float(case.forecast_noise), float(case.forecast_bias)
    try:
        scenario = scenario_of(case.env)
        task = scenario.make("test", *errors).task
        warn_of_doubts(scenario)
    except (TypeError, ValueError) as error:
        raise ValueError(f"the case {case.name}: {error}") from error
    episodes = episodes_to_play(scenario, case.episodes)
    # Two problems of the user's cannot be told to be the same, so each has its own optima.
    owner = case.name if scenario.registration else None
    site = key_of(files.plain([described(scenario), episodes, owner]))
    calendar = case.calendar
    if calendar is None and not task.adaptive:
        calendar = digest(np.array([task.demand(episode) for episode in range(episodes)]))
    return ReadyCase(case.name, scenario, site, *errors, calendar, episodes)


def _require_equal_calendars(cases: Sequence[ReadyCase]) -> None:
    firsts: dict[str, ReadyCase] = {}
    for case in cases:
        first = firsts.setdefault(case.calendar or case.site, case)
        if first.episodes != case.episodes:
            raise ValueError(
                f"the cases {first.name} and {case.name} share a calendar, so they need the same "
                f"number of episodes; they have {first.episodes} and {case.episodes}"
            )


def _baselines(suite: Suite, scenarios: Sequence[Scenario]) -> list[str]:
    """With the reference first."""
    first, *others = map(_fitting, scenarios)
    shared = [name for name in first if all(name in other for other in others)]
    references = [name for name in shared if name not in SHIPPED_NAMES]
    reference = suite.reference or next((x for x in shared if x in policies.FALLBACKS), None)
    if reference not in references:
        raise ValueError(
            f"the suite {suite.name} needs a reference that fits every case: give one of "
            f"{', '.join(references)}; got {suite.reference!r}"
        )
    chosen = shared if suite.baselines is None else suite.baselines
    for name in (name for name in chosen if name not in shared):
        raise ValueError(
            f"the baselines that fit every case of the suite {suite.name} are {', '.join(shared)}; "
            f"got {name!r}"
        )
    return list(dict.fromkeys([reference, *chosen]))


def _fitting(scenario: Scenario) -> list[str]:
    """The names of the built-in policies that fit."""
    left_out, profile = policies.left_out(scenario), scenario.profile
    baselines = [name for name in policies.baselines_of(profile) if name not in left_out]
    shipped = profile.benchmark.shipped
    return baselines + [name for name in shipped if not policies.shipped_misfit(name, scenario)]
