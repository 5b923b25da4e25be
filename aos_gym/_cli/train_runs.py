"""The run that the flags of `train` ask for: a new one, or an earlier one to go on with."""

import argparse
import dataclasses
import warnings

from aos_gym._cli import data_flags, guard_flags, promise_flags, scenario_flags
from aos_gym._experiments.guard_choices import choices_of
from aos_gym._experiments.guarding import FLAGGED, OPTIONS, Guarding
from aos_gym._experiments.scenario import Scenario
from aos_gym.agents._learning import hyperparams
from aos_gym.agents._learning.request import Errors, Request, guard_settings
from aos_gym.agents._stored.run_folder import Run
from aos_gym.evaluation.policies import AnyScenario

LIKE_A_DISCOUNT = 0.5  # a --gamma of at least this was probably meant for the learner


def chosen_run(flags: argparse.Namespace, earlier: Run | None, by_return: bool) -> Run:
    for gamma in (each for each in flags.gamma or () if each >= LIKE_A_DISCOUNT):
        warnings.warn(
            f"--gamma {gamma:g} sets the γ of AOS, which loosens the guard. For the learner's "
            f"discount, pass --hyperparams gamma={gamma:g}",
            stacklevel=1,
        )
    if earlier:
        return _resumed_run(flags, earlier)
    chosen = _new_run(flags, by_return)
    chosen.require_free(flags.overwrite)
    return chosen


def _request(flags: argparse.Namespace) -> Request:
    return Request(
        **data_flags.given(flags, ("algorithm", "steps", "seed", "deviation", "init", "reward")),
        noise=_range("noise", flags.forecast_noise),
        bias=_range("bias", flags.forecast_bias),
        hyperparams=hyperparams.parsed(flags.hyperparams or ()),
        observe_guard=flags.observe_guard or None,
    )


def _range(name: str, values: list[float] | None) -> Errors | None:
    if not values:
        return None
    if len(values) > 2:
        raise ValueError(f"--forecast-{name} takes one value or two, got {len(values)}")
    return values[0], values[-1]


def _new_run(flags: argparse.Namespace, by_return: bool) -> Run:
    request = _request(flags)
    if by_return:
        task = promise_flags.task(flags, None)
        [promising] = promise_flags.promisings(flags, None)
        return request.from_a_controller(flags.out, task, promising)
    scenario = scenario_flags.scenario(flags)
    choice = choices_of(flags.guard)[0] if flags.guard else None
    return request.in_simulation(flags.out, scenario, choice, guard_flags.options(flags, scenario))


def _resumed_run(flags: argparse.Namespace, run: Run) -> Run:
    scenario: AnyScenario
    if run.identity is None:
        scenario = promise_flags.task(flags, run)
    else:
        assert isinstance(run.scenario, Scenario)
        scenario = scenario_flags.scenario(flags, run.scenario)
    guards = data_flags.given(flags, ("context", *promise_flags.OF_TURNS))
    guards |= {name: x[0] for name, x in data_flags.given(flags, ("promise", *FLAGGED)).items()}
    if isinstance(stored := run.recipe.guarding, Guarding):
        guards |= data_flags.given(flags, OPTIONS)
        for choice in choices_of(flags.guard or ()):
            guards |= guard_settings(choice)
    run = _request(flags).resuming(run, scenario, guards)
    if not (isinstance(scenario, Scenario) and isinstance(stored, Guarding)):
        return run
    guarding = guard_flags.as_in_training(flags, stored, scenario)
    return dataclasses.replace(run, recipe=dataclasses.replace(run.recipe, guarding=guarding))
