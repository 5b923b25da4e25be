"""Train from Python, along the same path as `aos-gym train`."""

import math
import os
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import gymnasium as gym

from aos_gym._core.support import checks, folders
from aos_gym._experiments import env_names
from aos_gym._experiments.env_objects import scenario_like
from aos_gym._experiments.guard_choices import Choice, Options
from aos_gym._experiments.guarding import OPTIONS, Guarding, Promising
from aos_gym._experiments.other_task import OtherTask
from aos_gym._experiments.play import Agent
from aos_gym._experiments.scenario import Scenario
from aos_gym.agents._learning.closing_trial import Summary, sum_up
from aos_gym.agents._learning.closing_validation import Validation, validate
from aos_gym.agents._learning.given_guard import GivenGuard
from aos_gym.agents._learning.request import Errors, Request, guard_settings
from aos_gym.agents._stored.network import Network
from aos_gym.agents._stored.run_folder import TASK_STEPS, Row, Run
from aos_gym.envs.sites.forecasts import Range
from aos_gym.rules import Rule
from aos_gym.wrappers._declare import task_inside
from aos_gym.wrappers._return import ReturnWrapper
from aos_gym.wrappers._single import GuardWrapper

if TYPE_CHECKING:  # they load torch
    from stable_baselines3.common.type_aliases import MaybeCallback

    from aos_gym.agents._learning.stages import Training


class _Pair(NamedTuple):
    agent: Agent
    summary: Summary | Validation


class Trained(_Pair):
    """What `train` returns. It unpacks as `agent, summary`.

    Attributes:
        objective: one number for a tuner, where lower is better. On our environments it is the
            kept agent's mean cost of a step on the validation episodes. From a controller it is
            the controller's mean return less the agent's, in the closing trial.
        curve: the rows of the run's curve.csv, as dicts.
    """

    objective: float
    curve: list[Row]


def train(
    env: str | gym.Env,
    steps: int = TASK_STEPS,
    *,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    deviation: float | None = None,
    algorithm: str | None = None,
    hyperparams: Mapping[str, object] | None = None,
    init: str | os.PathLike[str] | None = None,
    guard: Rule | str | None = None,
    reward: str | None = None,
    observe_guard: bool | None = None,
    forecast_noise: Range | None = None,
    forecast_bias: Range | None = None,
    callback: "MaybeCallback" = None,
    on_stage: Callable[[int, float], object] | None = None,
) -> Trained:
    """Train an agent as `aos-gym train` does. Returns the agent, and a summary to print.

    Args:
        env: one of our environments, as a name, an id or an object. An object gives its problem
            and its data, whatever its split is. A `GuardWrapper` around it gives the guard, and
            any `reward` and `observe_guard` that were passed to it. Any other task comes in a
            `ReturnWrapper`, at whose controller the learner starts. That takes any promise but
            "episode", and other wrappers go inside it.
        steps: how many steps the learner plays. On our environments the command takes more by
            default. From a controller, the plant plays the controller's episodes besides.
        seed: seeds the learner, the task's resets, and the guard's coin if that has no seed yet.
        out: a run folder to write, which `load` opens.
        resume: go on with the run in `out`, and with its guard's totals, up to `steps`. It keeps
            its own seed, deviation and other settings.
        deviation: from a controller on a `Box`, how far the learner first strays from it, as a
            share of the half-range. By default the share starts at 0.005, and doubles up to 0.3
            while losses stay mild.
        algorithm: "ppo", which is the default, "a2c", "dqn", "sac", "imitation" or "backprop".
            From a controller, "ppo" or "sac".
        hyperparams: under Stable-Baselines3's own names, and `n_envs` for the number of copies.
        init: a shipped agent or a run folder to start from.
        guard: a `Rule`, or a text that `--guard` takes, such as "none". By default it is the
            environment's usual one.
        reward: that of the "proposal", which is the default, or of the "executed" action.
        observe_guard: show the agent the guard's state.
        forecast_noise: σ of the noise on each forecast, or a range to draw it from each episode.
        forecast_bias: μ added to each forecast, or a range.
        callback: a Stable-Baselines3 callback, or a list. It sees one unbroken training. If it
            returns False, training stops, and the best agent so far is kept.
        on_stage: called up to 26 times, with the steps so far and the present `objective`. To
            prune a trial, raise an exception in it. The run in `out` can then be resumed.
    """
    from aos_gym.agents._learning.stages import Training

    if resume and out is None:
        raise ValueError("resume=True needs the run folder, as out")
    if not isinstance(hyperparams, Mapping | None):
        raise TypeError(f"hyperparams is a dict of names and values, got {hyperparams!r:.80}")
    request = Request(
        algorithm,
        steps,
        None if resume else seed,
        _range("forecast_noise", forecast_noise),
        _range("forecast_bias", forecast_bias),
        None if resume else deviation,
        hyperparams or {},
        None if init is None else os.fspath(init),
        reward,
        observe_guard,
    )
    earlier = Run.open(Path(out)) if resume and out is not None else None
    guarded = env if isinstance(env, ReturnWrapper) else None
    with (
        tempfile.TemporaryDirectory() as spare,
        folders.claimed(Path(spare if out is None else out)) as folder,
    ):
        if not resume and folders.is_taken(folder):
            raise ValueError(f"{out} already exists. Choose another out, or pass resume=True")
        if guarded is None:
            run = _run_in_simulation(request, folder, earlier, env, guard)
        else:
            run = _run_from_a_controller(request, folder, earlier, guarded, guard)
        training = Training(run, resume, guarded, callback)
        run.update() if resume else run.create("aos_gym.agents.train")

        def report(row: Row) -> None:
            if on_stage is not None and (objective := _objective(row)) is not None:
                on_stage(int(row["steps"] or 0), objective)

        training.train(lambda: True, report)
        return _result(training, is_saved=out is not None)


def _range(name: str, given: Range | None) -> Errors | None:
    if given is None:
        return None
    if (ends := checks.finite(name, given).ravel().tolist()) and len(ends) <= 2:
        return ends[0], ends[-1]
    raise ValueError(f"{name} takes one value or two, got {len(ends)}")


def _run_from_a_controller(
    request: Request, folder: Path, earlier: Run | None, env: ReturnWrapper, guard: object
) -> Run:
    if env.guard.name == "episode":
        raise ValueError(f"train takes a ReturnWrapper with any promise but 'episode'; got {env}")
    if guard is not None or request.noise or request.bias:
        raise ValueError(
            "a ReturnWrapper is the guard, and is trained on as it is: leave out guard, "
            "forecast_noise and forecast_bias"
        )
    if earlier is None:
        task = OtherTask(f"an object of the class {type(env.unwrapped).__name__}")
        run = request.from_a_controller(folder, task, Promising.of(env.guard.terms))
        env.guard.seed_if_unseeded(run.recipe.seed)
        return run
    if not isinstance(earlier.recipe.guarding, Promising):
        raise ValueError(f"{folder} did not start from a controller: pass its own environment")
    return request.resuming(earlier, earlier.scenario, {})


def _run_in_simulation(
    request: Request, folder: Path, earlier: Run | None, env: object, guard: Rule | str | None
) -> Run:
    if request.deviation is not None:
        raise ValueError("deviation is for a learner that starts from a controller")
    choice, options = None if guard is None else Choice.of(guard), Options()
    if isinstance(env, GuardWrapper):
        if guard is not None:
            raise ValueError("the environment is in a guard already: leave guard out")
        env, choice, options, learners = GivenGuard.of(env)
        for name, value in learners.items():
            if getattr(request, name) not in (None, value):
                raise ValueError(f"the guard has {name}={value!r}: leave {name} out of one of them")
        request = replace(request, **learners)
    scenario = _scenario(env)
    if earlier is None:
        return request.in_simulation(folder, scenario, choice, options)
    if not isinstance(stored := earlier.recipe.guarding, Guarding):
        raise ValueError(f"{folder} started from a controller: pass its ReturnWrapper")
    if earlier.identity is None and isinstance(env, str) and scenario.env == earlier.scenario.env:
        assert isinstance(earlier.scenario, Scenario)
        scenario = earlier.scenario  # a name says nothing about the run's data and arguments
    guards = {name: x for name in OPTIONS if (x := getattr(options, name)) is not None}
    run = request.resuming(earlier, scenario, guards | (guard_settings(choice) if choice else {}))
    if stored.fallback not in (None, *scenario.profile.guards.fallbacks):
        raise ValueError(f"the fallback of {folder} is a policy: use aos-gym train --resume")
    guarding = replace(stored, rule_code=choice and choice.code)
    return replace(run, recipe=replace(run.recipe, guarding=guarding))


def _scenario(env: object) -> Scenario:
    if isinstance(env, str):
        scenario = env_names.named(env)
    elif isinstance(env, gym.Env) and task_inside(env):
        scenario = scenario_like(env)
    else:
        raise ValueError(
            "train takes a ReturnWrapper with any other wrappers inside it, or one of our "
            f"environments, as a name or as a single object; got {env!s:.200}"
        )
    env_names.require_ours(scenario)
    return scenario


def _objective(row: Row) -> float | None:
    """From a controller there is none in a stage in which the learner has ended no episode."""
    if "validation" in row:
        return row["validation"]
    own, controllers = row["learner_return"], row["controller_return"]
    return None if own is None or controllers is None else controllers - own


def _result(training: "Training", is_saved: bool) -> Trained:
    from aos_gym.agents._learning.from_controller import FromController
    from aos_gym.agents._learning.in_simulation import InSimulation

    if isinstance(learner := training.learner, InSimulation):
        validation = validate(training, learner, is_saved)
        agent = training.run.agent()
        assert isinstance(agent, Network)
        trained = Trained(agent.on(learner.env.task), validation)
        trained.objective = validation.cost
    else:
        assert isinstance(learner, FromController)
        summary = sum_up(learner, tried=training.finished)
        trained = Trained(learner.network().around(learner.plant.guard.controller.target), summary)
        if summary.agent_mean is not None and summary.controller_mean is not None:
            trained.objective = summary.controller_mean - summary.agent_mean
        else:  # there was no trial, so the latest stage stands in for it
            known = [x for x in map(_objective, training.curve) if x is not None]
            trained.objective = known[-1] if known else math.nan
    trained.curve = training.curve
    return trained
