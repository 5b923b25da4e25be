"""Evaluate from Python, with the same sweeps and reports as `aos-gym evaluate`."""

import contextlib
import itertools
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from aos_gym._core.oracles.imported import is_a_policy
from aos_gym._core.support import checks, files
from aos_gym._experiments.doubts import warn_of_doubts
from aos_gym._experiments.guard_choices import choices_of, guardings
from aos_gym._experiments.scenario import Scenario, Sources
from aos_gym._guards.bounds import BrokenBoundWarning
from aos_gym.evaluation import lineup, summary, sweep
from aos_gym.evaluation.against import row_named
from aos_gym.evaluation.cells import COLUMNS
from aos_gym.evaluation.entries import EnvEntry, GuardEntry, PolicyEntry, options_of, scenario_of
from aos_gym.evaluation.fresh import can_be_sent
from aos_gym.evaluation.guards import usual_guards
from aos_gym.evaluation.leads import Leads
from aos_gym.evaluation.lineup import Entry
from aos_gym.evaluation.own_suites import Suite, suite_of
from aos_gym.evaluation.scores import Ranking
from aos_gym.evaluation.store import Store, no_progress
from aos_gym.evaluation.suite_sweep import SuiteSweep
from aos_gym.evaluation.sweep import Results, Sweep
from aos_gym.evaluation.workers import checked_jobs, workers

if TYPE_CHECKING:
    import pandas as pd


def evaluate(
    policies: PolicyEntry | Iterable[PolicyEntry] | Mapping[str, PolicyEntry] | None = None,
    guards: GuardEntry | Iterable[GuardEntry] = None,
    env: EnvEntry = None,
    *,
    suite: Suite | str | None = None,
    episodes: int | None = None,
    forecast_noise: float | Iterable[float] | None = None,
    forecast_bias: float | Iterable[float] | None = None,
    seeds: int | Iterable[int] | None = None,
    fallback: PolicyEntry | None = None,
    advice_filter: str | None = None,
    against: str | None = None,
    jobs: int = 1,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> "pd.DataFrame":
    """Play each policy under each guard on the test episodes. Returns the rows of results.csv.

    With a suite, the rows have a `case`, and `attrs["scores"]` lists each policy's score under each
    guard. Arguments that take several values are swept in every combination.

    Args:
        policies: each is a name that `--policy` takes, a path, an agent with `predict`, or a
            function of the observation. A dict gives them names. Only copies of an object play.
            By default they are the built-in policies that fit.
        guards: each is a `Rule`, a text that `--guard` takes, or None in a list for no guard. By
            default they are no guard, AOS and the budget guard.
        env: a short name, an id, "module:id", or one of our environments without wrappers. Its
            test split is played, whatever its own split is. By default it is the microgrid.
        suite: "paper", "homes" or your own `Suite`. It takes the place of `env` and the next four.
        episodes: only the first so many.
        forecast_noise: σ of the Gaussian noise on each forecast; by default 0.
        forecast_bias: μ added to each forecast; by default 0.
        seeds: of the forecasts' errors, and of any random policy or rule; by default 0.
        fallback: of every guard: one of the plant's own rules, or any policy.
        advice_filter: "smooth", which is the default, "ftp" or "none".
        against: a row, such as "mpc" or "ppo under budget". `attrs["leads"]` then lists each
            other row's paired lead over it.
        jobs: the number of processes, or -1 for one on each core. With 1 all is done in this one.
        out: a folder for the tables, the figures and the report. The same call resumes there.
        overwrite: start anew in `out`.
    """
    work = _Work(None if out is None else Path(out), checked_jobs("jobs", jobs), overwrite)
    choices = None if guards is None else choices_of(_several("guards", guards))
    options_for = partial(options_of, fallback=fallback, advice_filter=advice_filter)
    entries = None if policies is None else _entries(policies, may_be_empty=suite is not None)
    entries = entries and lineup.with_each_seed(entries)
    if suite is not None:
        _refuse_beside_a_suite(
            env=env,
            episodes=episodes,
            forecast_noise=forecast_noise,
            forecast_bias=forecast_bias,
            seeds=seeds,
        )
        entered = SuiteSweep.of(suite_of(suite), entries or [], choices, options_for)
        return _of_suite(entered, against, work)

    warn_of_doubts(scenario := scenario_of(env))
    choices = choices or choices_of(usual_guards([scenario]))
    plan = Sweep(
        scenario,
        lineup.lined_up(entries or _usual_entries(scenario), scenario),
        guardings(choices, scenario, options_for(scenario)),
        _forecasts(scenario, forecast_noise, forecast_bias),
        sweep.checked_seeds("seeds", None if seeds is None else _several("seeds", seeds)),
        sweep.episodes_to_play(scenario, episodes),
    )
    return _of_sweep(plan, against, work)


class _Work(NamedTuple):
    """Where an evaluation is done and kept."""

    folder: Path | None
    jobs: int
    overwrite: bool

    @contextlib.contextmanager
    def played(
        self, sweeps: list[Sweep], settings: Mapping[str, object], sources: Sources
    ) -> Iterator[list[Results]]:
        """The results of each sweep. The folder stays locked inside."""
        is_sendable = all(can_be_sent(*plan.policies, *plan.guardings) for plan in sweeps)
        jobs = self.jobs if is_sendable else 1
        with workers(jobs), Store.open(self.folder, settings, sources, self.overwrite) as store:
            results = sweep.run(sweeps, store, no_progress)
            yield results
        for broken in summary.broken_bounds([pair for own in results for pair in own]):
            warnings.warn(broken, BrokenBoundWarning, stacklevel=1)


def _of_sweep(plan: Sweep, against: str | None, work: _Work) -> "pd.DataFrame":
    sweep.require_modest({"cells": len(plan.cells)})
    rival = None if against is None else row_named(against, plan)
    with work.played([plan], plan.settings, plan.scenario.sources) as [results]:
        scores = summary.summarize(results)
        leads = summary.leads(plan, scores, rival) if rival else None
        if work.folder is not None:
            from aos_gym.evaluation import headline, report

            first_screen = headline.headline_of(plan, results)
            report.write_all(work.folder, plan, results, scores, first_screen, leads)
    return _frame(_rows(results), COLUMNS, leads)


def _of_suite(plan: SuiteSweep, against: str | None, work: _Work) -> "pd.DataFrame":
    sweep.require_modest(plan.sizes)
    rival = None if against is None else row_named(against, plan.sweeps[0])
    with work.played(plan.sweeps, plan.settings, {}) as results:
        ranking = plan.ranking(results)
        leads = ranking.leads(rival) if rival else None
        if work.folder is not None:
            from aos_gym.evaluation import suite_report

            suite_report.write_all(work.folder, ranking, results, leads)
    cases = zip(plan.suite.cases, results, strict=True)
    rows = [{"case": case.name} | row for case, own in cases for row in _rows(own)]
    frame = _frame(rows, ("case", *COLUMNS), leads)
    frame.attrs["scores"] = list(_scores(ranking))
    return frame


def _rows(results: Results) -> Iterator[dict[str, Any]]:
    for cell, result in results:
        for row in result["rows"]:
            # JSON holds infinity as a text.
            figures = {name: float(x) if isinstance(x, str) else x for name, x in row.items()}
            yield cell.labels | figures | {"format_version": files.VERSIONS["results"]}


def _frame(
    rows: Iterable[dict[str, Any]], columns: Sequence[str], leads: Leads | None
) -> "pd.DataFrame":
    """What is unknown is NaN, as when pandas reads the file."""
    import pandas as pd

    known = [{name: x for name, x in row.items() if x is not None} for row in rows]
    frame = pd.DataFrame(known, columns=list(columns))
    frame.attrs.update({"leads": leads.rows()} if leads else {})
    return frame


def _scores(ranking: Ranking) -> Iterator[dict[str, object]]:
    """As in the rows of scores.csv for the whole suite. A failure is also a warning."""
    for entrant in (each for entrants in ranking.policies.values() for each in entrants):
        share, failure = entrant.share, next(iter(entrant.failures.values()), None)
        if failure:
            cases = ", ".join(entrant.failures)
            warnings.warn(f"{entrant.policy} has no rows for {cases}: {failure}", stacklevel=1)
        low, high = (share and share.interval()) or (None, None)
        yield {
            **entrant.labels,
            "score": share and share.value,
            "interval_low": low,
            "interval_high": high,
            "trained_on_it": bool(ranking.cases_seen(entrant.method)),
            "failure": failure,
        }


def _several(name: str, given: Any, may_be_empty: bool = False) -> list[Any]:
    """One value stands for a list of it."""
    is_one = isinstance(given, str) or is_a_policy(given) or not np.iterable(given)
    if not (values := [given] if is_one else list(given)) and not may_be_empty:
        raise ValueError(f"{name} is empty. Give at least one, or leave it out")
    return values


def _entries(policies: object, may_be_empty: bool) -> list[Entry]:
    given = _several("policies", policies, may_be_empty)
    if not isinstance(policies, Mapping):
        texts = {Entry(each).text or id(each): each for each in given}  # each policy once
        return [Entry(each) for each in texts.values()]
    for name in (name for name in policies if not (isinstance(name, str) and name)):
        raise ValueError(f"a policy's name must be a text that is not empty; got {name!r:.80}")
    return [Entry(policy, name) for name, policy in policies.items()]


def _usual_entries(scenario: Scenario) -> list[Entry]:
    names = lineup.without_misfits(lineup.usual_names(scenario), scenario, asked_for=False)
    return [Entry(name) for name in names]


def _forecasts(scenario: Scenario, noises: object, biases: object) -> list[tuple[float, float]]:
    def numbers(name: str, given: object) -> list[float]:
        return [0.0] if given is None else [checks.number(name, x) for x in _several(name, given)]

    pairs = itertools.product(numbers("forecast_noise", noises), numbers("forecast_bias", biases))
    return sweep.checked_forecasts(scenario, pairs)


def _refuse_beside_a_suite(**arguments: object) -> None:
    for name in (name for name, value in arguments.items() if value is not None):
        raise ValueError(
            f"a suite fixes its cases, so it takes no {name}. For other cases, define a Suite"
        )
