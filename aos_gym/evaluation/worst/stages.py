"""Run many searches side by side, keeping their progress so that they can resume."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypedDict

import numpy as np

from aos_gym._core.support import checks, files
from aos_gym._core.support.values import pack, unpack
from aos_gym._experiments.scenario import Scenario
from aos_gym._guards.bounds import BrokenBoundWarning
from aos_gym.evaluation.cells import Cell
from aos_gym.evaluation.store import Progress, Store, key_of
from aos_gym.evaluation.worst.found import WorstCase
from aos_gym.evaluation.worst.inputs import searchable
from aos_gym.evaluation.worst.search import Played, Search, State

USUAL_ROUNDS = 40
STAGE = 10  # rounds between two saves
LONG_SECONDS = 120  # from which the likely time is told first


class Effort(NamedTuple):
    """How far and how long to search. The default forecast radius is None until it is `settled`."""

    signal_radius: float = 0.0
    forecast_radius: float | None = None
    rounds: int = USUAL_ROUNDS

    def settled(self, scenario: Scenario) -> "Effort":
        """Checked, and with the spread of the test signals, to one digit, as the default radius."""
        searched = searchable(scenario)
        if (radius := self.forecast_radius) is None:
            signals = searched.ordinary(searched.task.episodes).signals
            radius = float(f"{signals.std(axis=(0, 1)).mean():.0e}")
        return Effort(
            checks.number("the signal radius", self.signal_radius, 0, checks.MAX_MW),
            checks.number("the forecast radius", radius, 0, checks.MAX_MW),
            checks.whole("the search's rounds", self.rounds, 0),
        )


class Stage(TypedDict):
    """A piece of finished work."""

    packed: object  # the search's progress, or at its end what it has found
    seconds: float  # that a round is likely to take


def search_all(
    scenario: Scenario,
    cells: Sequence[Cell],
    episodes: int,
    effort: Effort,
    store: Store,
    show: Progress,
    site: str = "",
) -> list[WorstCase]:
    """The worst case of each cell. The effort must be `settled`. `site` is a suite's."""
    radii = effort.signal_radius, effort.forecast_radius or 0.0
    keys = [site + _key(cell, episodes, radii) for cell in cells]
    searches = {
        key: Search(scenario, cell, episodes, *radii) for key, cell in zip(keys, cells, strict=True)
    }
    ends = [*range(STAGE, effort.rounds, STAGE), effort.rounds] if effort.rounds else []
    stages = _Stages(searches, store, show, count=len(ends) + 2)

    first = latest = stages.run("start", _start, dict.fromkeys(searches, ()))
    _tell_the_time(effort.rounds * sum(stage["seconds"] for stage in first.values()))
    for end in ends:
        arguments = {key: (stage["packed"], end) for key, stage in latest.items()}
        latest = stages.run(f"round-{end}", _advance, arguments)
    both = {key: (first[key]["packed"], latest[key]["packed"]) for key in searches}
    found = stages.run(f"found-{effort.rounds}", _conclude, both)
    searched = searchable(scenario)
    return [WorstCase(**unpack(found[key]["packed"]), searched=searched) for key in keys]


@dataclass
class _Stages:
    """Takes all the searches through `count` stages, with one progress bar."""

    searches: dict[str, Search]
    store: Store
    show: Progress
    count: int
    finished: int = 0

    def run(
        self, name: str, work: Callable[..., Stage], arguments: Mapping[str, tuple]
    ) -> dict[str, Stage]:
        searches = self.searches

        def show(title: str, done: int, total: int) -> None:
            self.show("search", self.finished * total + done, self.count * total)

        pieces = {f"{key}-{name}": (search, *arguments[key]) for key, search in searches.items()}
        unverified = [f"{key}-{name}" for key, own in searches.items() if own.is_unverified]
        with warnings.catch_warnings():
            if self.finished:  # the first stage has said what is kept, and on what assumption
                warnings.filterwarnings("ignore", "kept ")
            stages = self.store.complete("searches", work, pieces, show, unverified)
        self.finished += 1
        return {key: stages[f"{key}-{name}"] for key in searches}


def _key(cell: Cell, episodes: int, radii: tuple[float, float]) -> str:
    policy = [cell.policy.kind, cell.policy.checksum]
    return "search-" + key_of([cell.labels, cell.guarding.checksums, policy, episodes, radii])


def _tell_the_time(seconds: float) -> None:
    if seconds > LONG_SECONDS:
        warnings.warn(
            f"the search will take roughly {seconds / 60:,.0f} minutes of one core. Fewer rounds, "
            "episodes or policies take less, and so does a signal radius of 0",
            stacklevel=1,
        )


def _start(search: Search) -> Stage:
    state, seconds = search.start()
    return Stage(packed=pack(tuple(state)), seconds=seconds)


def _advance(search: Search, packed: object, until: int) -> Stage:
    state = State(*unpack(packed))
    while state.rounds < until:
        state = search.advance(state)
    return Stage(packed=pack(tuple(state)), seconds=0.0)


def _conclude(search: Search, first: object, last: object) -> Stage:
    """Only what the last play shows is reported."""
    start, end = State(*unpack(first)), State(*unpack(last))
    played = search.conclude(start, end)
    costs, optima = played.costs.sum(axis=1), played.best.costs.sum(axis=1)
    bound = _least_bound(played)
    broken = next(filter(None, map(played.broken, range(search.episodes))), None)
    certificate = played.traces[0].certificate
    found = WorstCase(
        ordinary=start.ratio,
        ratio=played.ratio,
        proved=None if bound is None or broken else float(bound / optima.sum()),
        broken=broken,
        in_expectation=certificate is not None and certificate.expected_cost is not None,
        settings=files.plain(_settings(search, end.rounds)),
        problem=files.plain(search.searchable.stored()),
        **played.inputs._asdict(),
        actions=np.array([trace.steps.executed for trace in played.traces]),
        optimal_actions=played.best.actions,
        costs=costs,
        optima=optima,
    )
    return Stage(packed=pack(found.contents()), seconds=0.0)


def _settings(search: Search, rounds: int) -> dict[str, object]:
    cell = search.cell
    return {
        "env": search.scenario.env,
        "policy": cell.policy.name,
        **cell.guarding.labels,
        "seed": cell.seed,
        "signal_radius": search.signal_radius,
        "forecast_radius": search.forecast_radius,
        "rounds": rounds,
    }


def _least_bound(played: Played) -> float | None:
    """The sum of each episode's least bound that holds. None if some episode has none."""
    total = 0.0
    for episode in range(len(played.traces)):
        if (certificate := played.certificate(episode)) is None:
            return None
        with warnings.catch_warnings(action="ignore", category=BrokenBoundWarning):
            bounds = certificate.bounds.values()
        values = [each.value for each in bounds if each.holds and each.value is not None]
        total += min(values, default=np.inf)
    return None if total == np.inf else total
