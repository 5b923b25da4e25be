"""A sweep: every policy under every guard, for each forecast setting and seed."""

import hashlib
import itertools
import json
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from aos_gym._core.solvers.optimum import Optimum
from aos_gym._experiments.guarding import Guarding
from aos_gym._experiments.identity import Identity
from aos_gym._experiments.scenario import Scenario
from aos_gym.evaluation.cells import Cell, PolicyFailed, play_cell, prepare, solve_episode
from aos_gym.evaluation.policies import Policy
from aos_gym.evaluation.results import Result
from aos_gym.evaluation.store import Progress, Store

Results = list[tuple[Cell, Result]]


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
        identity = json.dumps([cell.key, policy.kind, policy.checksum, arguments])
        return self.site + hashlib.sha256(identity.encode()).hexdigest()[:20]

    def headline(self, results: Results) -> Results:
        """The results at the first forecast setting and seed."""
        first = (*self.forecasts[0], self.seeds[0])
        return [(c, result) for c, result in results if (c.noise, c.bias, c.seed) == first]

    @property
    def settings(self) -> dict[str, object]:
        return (
            self.scenario.describe()
            | self._checksums()
            | {
                "policies": [[p.name, p.kind, p.checksum] for p in self.policies],
                "guards": [guarding.labels | guarding.checksums for guarding in self.guardings],
                "forecasts": self.forecasts,
                "seeds": self.seeds,
                "episodes": self.episodes,
            }
        )

    def _checksums(self) -> dict[str, object]:
        """Of an environment that the user registered, so that old results are not taken for new."""
        if (registration := self.scenario.registration) is None:
            return {}
        return {
            "module_checksum": registration.module and registration.module.checksum,
            "problem_and_data_checksum": Identity.of(self.scenario).checksum,
        }


def run(sweeps: list[Sweep], store: Store, progress: Progress) -> list[Results]:
    """Every cell of each sweep, with its result. Each stage does all sweeps' pieces together."""
    optima = _optima(sweeps, store, progress)
    slow = {f"{each.site}prepared": (each.scenario,) for each in sweeps if each.is_prepared}
    prepared = store.complete("sites", prepare, slow, progress) if slow else {}
    played: dict[str, Result] = {}

    def play(title: str, wanted: Callable[[Sweep, Cell], bool]) -> None:
        pieces = {}
        for sweep in sweeps:
            own = prepared.get(f"{sweep.site}prepared")
            for cell in (cell for cell in sweep.cells if wanted(sweep, cell)):
                alone = played.get(sweep.key(replace(cell, guarding=Guarding())))
                given = alone and alone.get("proposals"), own and own["arrays"]
                pieces[sweep.key(cell)] = sweep.scenario, cell, optima[sweep.site], *given
        work = _play_or_fail if sweeps[0].case else play_cell
        played.update(store.complete(title, work, pieces, progress) if pieces else {})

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
    solved = store.complete("optima", solve_episode, pieces, progress) if pieces else {}

    def optimum(key: str) -> Optimum | None:
        if (best := solved.get(key)) is None:
            return None
        return Optimum(np.array(best["actions"], np.float32), best["cost"], best["lower"])

    return {
        site: [optimum(f"{site}optimum-{i}") for i in range(sweep.episodes)]
        for site, sweep in sites.items()
    }


def _play_or_fail(
    scenario: Scenario, cell: Cell, optima: list[Optimum | None], recorded: object, prepared: object
) -> Result:
    """So that a suite's other cases go on."""
    try:
        return play_cell(scenario, cell, optima, recorded, prepared)
    except PolicyFailed as error:
        return Result(rows=[], demand=[], levels=[], failure=str(error))
