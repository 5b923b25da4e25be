"""A sweep: every policy under every guard, for each forecast setting and seed."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from aos_gym._core.solvers.optimum import Optimum
from aos_gym._core.support import checks
from aos_gym._experiments.guarding import Guarding
from aos_gym._experiments.identity import Identity
from aos_gym._experiments.scenario import Scenario
from aos_gym.evaluation.cells import Cell, PolicyFailed, play_cell, prepare, solve_episode
from aos_gym.evaluation.policies import Policy
from aos_gym.evaluation.results import Result
from aos_gym.evaluation.store import Progress, Store, key_of

Results = list[tuple[Cell, Result]]
MOST_CELLS = 20_000


@dataclass(frozen=True)
class Sweep:
    scenario: Scenario
    policies: list[Policy]
    guardings: list[Guarding]
    forecasts: list[tuple[float, float]]  # noise σ and bias μ; the first is the headline
    seeds: list[int]
    episodes: int
    star: str | None = None  # the policy of the user's own run
    case: str | None = None  # in a suite
    site: str = ""  # there, what the cases that have the same episodes and optima share

    @property
    def cells(self) -> list[Cell]:
        grid = itertools.product(self.forecasts, self.policies, self.guardings, self.seeds)
        return [
            Cell(policy, guarding, *forecast, seed) for forecast, policy, guarding, seed in grid
        ]

    @property
    def is_prepared(self) -> bool:
        """Whether its observations are slow to work out, and are stored for all its cells."""
        return self.case is not None and self.scenario.profile.benchmark.is_prepared

    def key(self, cell: Cell) -> str:
        """A suite's folder keeps the work of any policy that has been entered."""
        if self.case is None:
            return cell.key
        policy = cell.policy
        arguments = policy.scenario_for(self.scenario).arguments if cell.reads_forecasts else {}
        return self.site + key_of([cell.key, policy.kind, policy.checksum, arguments])

    def headline(self, results: Results) -> Results:
        """The results at the first forecast setting and seed."""
        first = (*self.forecasts[0], self.seeds[0])
        return [(c, result) for c, result in results if (c.noise, c.bias, c.seed) == first]

    @property
    def settings(self) -> dict[str, object]:
        return described(self.scenario) | {
            "policies": [policy.identity for policy in self.policies],
            "guards": [guarding.labels | guarding.checksums for guarding in self.guardings],
            "forecasts": self.forecasts,
            "seeds": self.seeds,
            "episodes": self.episodes,
        }


def described(scenario: Scenario) -> dict[str, object]:
    """A user's own environment has checksums, so that old results are not taken for new."""
    if (registration := scenario.registration) is None:
        return scenario.describe()
    return scenario.describe() | {
        "module_checksum": registration.module and registration.module.checksum,
        "problem_and_data_checksum": Identity.of(scenario).checksum,
    }


def episodes_to_play(scenario: Scenario, wanted: int | None, name: str = "episodes") -> int:
    available = scenario.make("test").episodes
    return available if wanted is None else min(available, checks.whole(name, wanted, 1))


def checked_seeds(name: str, seeds: Iterable[int] | None) -> list[int]:
    return list(dict.fromkeys(checks.whole(name, seed, 0) for seed in seeds or [0]))


def checked_forecasts(
    scenario: Scenario, forecasts: Iterable[tuple[float, float]]
) -> list[tuple[float, float]]:
    """Each pair of noise and bias once. The environment must take them."""
    distinct = list(dict.fromkeys(forecasts))
    for forecast in distinct:
        scenario.make("test", *forecast)
    return distinct


def require_modest(sizes: Mapping[str, int]) -> str:
    """Refuse a sweep that is too large. Of any other, return its size in words."""
    cells = math.prod(sizes.values())
    factors = " × ".join(f"{name} {count:,}" for name, count in sizes.items())
    size = f"{cells:,} combinations ({factors})"
    if cells > MOST_CELLS:
        raise ValueError(
            f"this sweep has {size}, and the limit is {MOST_CELLS:,}. Give fewer values, or split "
            "it over several --out folders"
        )
    return size


def run(sweeps: list[Sweep], store: Store, progress: Progress) -> list[Results]:
    """Every cell of each sweep, with its result. Each stage does all sweeps' pieces together."""
    optima = _optima(sweeps, store, progress)
    slow = {f"{each.site}prepared": (each.scenario,) for each in sweeps if each.is_prepared}
    prepared = store.complete("sites", prepare, slow, progress, _of_unverified(slow))
    played: dict[str, Result] = {}

    def play(title: str, wanted: Callable[[Sweep, Cell], bool]) -> None:
        pieces, unverified = {}, set()
        for sweep in sweeps:
            own = prepared.get(f"{sweep.site}prepared")
            for cell in (cell for cell in sweep.cells if wanted(sweep, cell)):
                alone = played.get(sweep.key(replace(cell, guarding=Guarding())))
                given = alone and alone.get("proposals"), own and own["arrays"]
                pieces[sweep.key(cell)] = sweep.scenario, cell, optima[sweep.site], *given
                if cell.is_unverified or sweep.scenario.is_unverified:
                    unverified.add(sweep.key(cell))
        work = _play_or_fail if sweeps[0].case else play_cell
        played.update(store.complete(title, work, pieces, progress, unverified))

    play("plans", lambda sweep, cell: cell.is_a_plan(sweep.scenario))
    play("results", lambda sweep, cell: sweep.key(cell) not in played)
    return [[(cell, played[sweep.key(cell)]) for cell in sweep.cells] for sweep in sweeps]


def _optima(
    sweeps: list[Sweep], store: Store, progress: Progress
) -> dict[str, list[Optimum | None]]:
    """Of each site's episodes. None stands for one that depends on the play."""
    sites = {each.site: each for each in reversed(sweeps)}
    pieces = {
        f"{site}optimum-{i}": (sweep.scenario, i)
        for site, sweep in sites.items()
        if not sweep.scenario.make("test").task.adaptive
        for i in range(sweep.episodes)
    }
    solved = store.complete("optima", solve_episode, pieces, progress, _of_unverified(pieces))

    def optimum(key: str) -> Optimum | None:
        if (best := solved.get(key)) is None:
            return None
        return Optimum(np.array(best["actions"], np.float32), best["cost"], best["lower"])

    return {
        site: [optimum(f"{site}optimum-{i}") for i in range(sweep.episodes)]
        for site, sweep in sites.items()
    }


def _of_unverified(pieces: Mapping[str, tuple]) -> set[str]:
    """The keys of those whose first argument is a scenario that may have changed."""
    return {key for key, (scenario, *_) in pieces.items() if scenario.is_unverified}


def _play_or_fail(
    scenario: Scenario, cell: Cell, optima: list[Optimum | None], recorded: object, prepared: object
) -> Result:
    """So that a suite's other cases go on."""
    try:
        return play_cell(scenario, cell, optima, recorded, prepared)
    except PolicyFailed as error:
        return Result(rows=[], demand=[], levels=[], failure=str(error))
