"""The search for one policy's worst case, from Python."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from aos_gym._core.support import checks
from aos_gym.evaluation.cells import Cell
from aos_gym.evaluation.entries import (
    EnvEntry,
    GuardEntry,
    PolicyEntry,
    guarding_of,
    policy_of,
    scenario_of,
)
from aos_gym.evaluation.store import Progress, Store
from aos_gym.evaluation.sweep import Sweep
from aos_gym.evaluation.workers import workers
from aos_gym.evaluation.worst.found import WorstCase
from aos_gym.evaluation.worst.stages import USUAL_ROUNDS, Effort, search_all


def worst_case(
    policy: PolicyEntry,
    guard: GuardEntry = None,
    env: EnvEntry = None,
    *,
    signal_radius: float = 0.0,
    forecast_radius: float | None = None,
    episodes: int | None = None,
    rounds: int = USUAL_ROUNDS,
    seed: int = 0,
    fallback: PolicyEntry | None = None,
    out: str | os.PathLike[str] | None = None,
) -> WorstCase:
    """Search near the test episodes for the inputs on which a policy does worst.

    What it finds is a lower bound on the true worst case. On a terminal it shows its progress.

    Args:
        policy, guard, env, fallback: as for `evaluate`, but one of each. The environment is a
            microgrid, by default the paper's, or a `ProblemEnv`.
        signal_radius: how far each step's signal, such as the net load in MW, may be moved.
        forecast_radius: how far each step's forecast may be from its moved signal. By default it is
            the standard deviation of the test signals, to one digit.
        episodes: only the first so many.
        rounds: the effort. Each round plays 12 candidates for each episode.
        seed: of the search, and of any randomness in the policy or the rule.
        out: a folder in which to keep the progress, so that the same call resumes. The result is
            saved there as `worst_case.npz`.
    """
    scenario = scenario_of(env)
    effort = Effort(signal_radius, forecast_radius, rounds).settled(scenario)
    count = scenario.make("test").episodes
    count = count if episodes is None else min(count, checks.whole("episodes", episodes, 1))
    guarding = guarding_of(guard, scenario, fallback=fallback)
    cell = Cell(policy_of(policy, scenario), guarding, 0.0, 0.0, checks.whole("seed", seed, 0))
    settings = Sweep(scenario, [cell.policy], [guarding], [], [seed], count).settings
    folder = None if out is None else Path(out)
    with workers(1), Store.open(folder, settings, scenario.sources) as store, _bar() as progress:
        [found] = search_all(scenario, [cell], count, effort, store, progress)
        if folder is not None:
            found.save(folder / "worst_case.npz")
    return found


@contextlib.contextmanager
def _bar() -> Iterator[Progress]:
    from rich.console import Console
    from rich.progress import Progress as Bar

    console = Console(stderr=True)
    is_watched = console.is_terminal or console.is_jupyter
    with Bar(console=console, transient=True, disable=not is_watched) as bar:
        task = bar.add_task("search")
        yield lambda _, done, total: bar.update(task, completed=done, total=total)
