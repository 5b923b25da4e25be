"""Train an agent through a guard, and save it in a run folder."""

import argparse
import contextlib
import dataclasses
import shlex
import signal
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from aos_gym._cli import (
    config_file,
    console,
    data_flags,
    env_flag,
    guard_flags,
    promise_flags,
    scenario_flags,
    several_seeds,
)
from aos_gym._cli.verdicts import Verdict, verdict_on
from aos_gym._core.support import folders
from aos_gym._core.support.files import differences
from aos_gym._experiments.guard_choices import choices_of, guardings
from aos_gym._experiments.guarding import FLAGGED, NO_GUARD, OPTIONS, Guarding, Promising
from aos_gym._experiments.identity import Identity
from aos_gym._experiments.other_task import OtherTask
from aos_gym._experiments.scenario import Scenario
from aos_gym.agents._learning.guard_fitting import cheaper_rule, is_fitted_on
from aos_gym.agents._stored.run_folder import (
    DEFAULT_STEPS,
    TASK_STEPS,
    WITHOUT_A_PLANT,
    Recipe,
    Row,
    Run,
)
from aos_gym.envs._profile import our_ids, profile_of, short_name
from aos_gym.evaluation.policies import AnyScenario, names_code
from aos_gym.rules.catalog import DEFAULT
from aos_gym.wrappers._return import ReturnWrapper

if TYPE_CHECKING:  # it loads torch
    from aos_gym.agents._learning.stages import Board, Training

QUIET_SECONDS = 30.0  # between two lines in a log file, at most
EXAMPLES = """
examples:
  aos-gym train                                      PPO on the paper's microgrid
  aos-gym train --env island --forecast persistence  on an island, under the budget guard
  aos-gym train --load load.csv --load-peak 12       the microgrid, on your own data
  aos-gym train --env racks:Racks-v0                 on a ProblemEnv that racks.py registers
  aos-gym train --env Pendulum-v1 --fallback mine:controller --best-return 0
  aos-gym train --env mine:Building-v0 --fallback mine:thermostat --period 24
  aos-gym train --resume --out runs/first            go on with a run
"""


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("common flags").add_argument
    add("--out", type=Path, metavar="DIR", help="the run folder (default: runs/ALGORITHM-TIME)")
    add("--env", help=env_flag.env_help())
    add("--algorithm", choices=DEFAULT_STEPS, help="default: ppo")
    steps = ", ".join(f"{name} {count:,}" for name, count in DEFAULT_STEPS.items())
    add(
        "--steps",
        type=int,
        metavar="N",
        help=f"default: {steps}; fewer in a home; from a controller {TASK_STEPS:,}",
    )
    text = "default: 0. Several are trained side by side, each into a folder below --out"
    add("--seed", type=int, nargs="+", help=text)
    more = parser.add_argument_group("more about training")
    either = more.add_mutually_exclusive_group()
    either.add_argument("--resume", action="store_true", help="go on with the run in --out")
    either.add_argument("--overwrite", action="store_true", help="replace the run in --out")
    for name in ("noise", "bias"):
        text = "one value, or a range to draw from each episode (default: 0)"
        more.add_argument(f"--forecast-{name}", type=float, nargs="+", metavar="SIZE", help=text)
    more.add_argument("--tensorboard", action="store_true", help="also log to DIR/tensorboard")
    guard_flags.add_flags(parser, _usual_rules(), several=False)
    promise_flags.add_flags(parser, several=False)
    data_flags.add_flags(parser)


def _usual_rules() -> str:
    """For the help: the rule that each environment trains under."""
    rules = {short_name(env_id): profile_of(env_id).guards.training for env_id in our_ids()}
    others = [f"{rule} on {env}" for env, rule in rules.items() if rule != DEFAULT.name]
    return f"{DEFAULT.name}, but {', '.join(others)}"


def _usual_rule(flags: argparse.Namespace, scenario: Scenario, algorithm: str) -> str:
    """With no --guard. A user's problem that needs a solver has none, unless a flag sets one up."""
    usual = scenario.profile.guards.training
    is_own_problem = scenario.registration is not None and scenario.has_signals
    if not is_own_problem or data_flags.given(flags, (*FLAGGED, *OPTIONS)) or not scenario.slow:
        return usual
    if algorithm not in WITHOUT_A_PLANT:
        warnings.warn(
            "training with no guard, since on this problem a guard runs a solver at every step. "
            f"The agent learns the same, and --guard {usual} trains under it",
            stacklevel=1,
        )
    return NO_GUARD


def _to_name_again(flags: argparse.Namespace, run: Run) -> str:
    """The flags that a later command must repeat, since a run folder cannot name code."""
    guarding, words = run.recipe.guarding, []
    if isinstance(guarding, Promising):
        words += ["--fallback", flags.fallback]
    elif guarding.rule_code is not None or names_code(guarding.fallback or ""):
        words += ["--guard", guarding.as_flag]
        words += ["--fallback", guarding.fallback] if guarding.fallback else []
    if run.identity or ":" in (flags.env or ""):
        words += ["--env", flags.env]
    return "".join(f" {shlex.quote(word)}" for word in words)


def _range(name: str, values: list[float] | None) -> tuple[float, float]:
    values = values or [0.0]
    if len(values) > 2:
        raise ValueError(f"--forecast-{name} takes one value or two, got {len(values)}")
    return values[0], values[-1]


def _new_run(flags: argparse.Namespace, by_return: bool) -> Run:
    algorithm = flags.algorithm or "ppo"
    scenario: AnyScenario
    fits = False
    guarding: Guarding | Promising
    if by_return:
        if algorithm not in ("ppo", "sac"):
            raise ValueError("only ppo and sac start from a controller. For another, use Residual")
        scenario, [guarding] = (
            promise_flags.task(flags, None),
            promise_flags.promisings(flags, None),
        )
    else:
        scenario = scenario_flags.scenario(flags)
        [choice] = choices_of(flags.guard or [_usual_rule(flags, scenario, algorithm)])
        [guarding] = guardings([choice], scenario, guard_flags.options(flags, scenario))
        fits = scenario.batched and is_fitted_on(scenario, guarding)
        if fits and flags.fallback is None:
            guarding = dataclasses.replace(guarding, fallback=cheaper_rule(scenario))
        fits = fits and flags.allowance is None and "allowance" not in choice.given
    usual_steps = (
        TASK_STEPS if by_return else (DEFAULT_STEPS | scenario.profile.learning.steps)[algorithm]
    )
    recipe = Recipe(
        algorithm,
        usual_steps if flags.steps is None else flags.steps,
        flags.seed or 0,
        _range("noise", flags.forecast_noise),
        _range("bias", flags.forecast_bias),
        guarding,
        fits_allowance=fits,
        deviation=flags.deviation,
    )
    if isinstance(scenario, Scenario) and scenario.registration is not None:
        return Run(flags.out, scenario, recipe, identity=Identity.of(scenario))
    return Run(flags.out, scenario, recipe)


def _scenario_to_resume(flags: argparse.Namespace, run: Run) -> AnyScenario:
    if run.identity is None:
        return promise_flags.task(flags, run)
    assert isinstance(run.scenario, Scenario)
    run.require_its_problem(scenario := scenario_flags.scenario(flags, run.scenario))
    was, now = run.identity, Identity.of(scenario)
    if changed := differences(was.episodes | was.settings, now.episodes | now.settings):
        raise ValueError(f"--resume keeps the settings of {run.folder}, but {changed}")
    return scenario


def _resumed_run(flags: argparse.Namespace, run: Run) -> Run:
    """Flags may be repeated, and `--steps` changed. Any other change would make another run."""
    recipe, scenario = run.recipe, _scenario_to_resume(flags, run)
    stored = {**vars(recipe), **vars(recipe.guarding), **run.scenario.describe()}
    wanted = (scenario.without_module() if isinstance(scenario, OtherTask) else scenario).describe()
    wanted |= data_flags.given(flags, ("algorithm", "seed", "deviation"))
    wanted |= data_flags.given(flags, ("context", *promise_flags.OF_TURNS))
    singles = data_flags.given(flags, ("promise", *FLAGGED))
    wanted |= {name: values[0] for name, values in singles.items()}
    if isinstance(recipe.guarding, Guarding):
        wanted |= data_flags.given(flags, OPTIONS)
        stored |= {f"the rule's {name}": x for name, x in recipe.guarding.arguments.items()}
        for choice in choices_of(flags.guard or ()):
            wanted |= {"guard": choice.name}
            wanted |= {f"the rule's {name}": x for name, x in choice.given.items()}
    ranges = data_flags.given(flags, ("noise", "bias"), "forecast_")
    wanted |= {name: _range(name, values) for name, values in ranges.items()}
    if changed := differences({key: stored.get(key) for key in wanted}, wanted):
        raise ValueError(f"--resume keeps the settings of {run.folder}, but {changed}")
    if isinstance(scenario, OtherTask) or scenario.registration:  # the run has only its label
        run = dataclasses.replace(run, scenario=scenario)
    if isinstance(scenario, Scenario) and isinstance(recipe.guarding, Guarding):
        guarding = guard_flags.as_in_training(flags, recipe.guarding, scenario)
        run = dataclasses.replace(run, recipe=dataclasses.replace(recipe, guarding=guarding))
    return run if flags.steps is None else run.aiming_at(flags.steps)


@contextlib.contextmanager
def _stop_requests() -> Iterator[list[int]]:
    """Collect the first Ctrl-C or termination signal. A second one acts at once."""
    requests: list[int] = []

    before = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def note(number: int, _: object) -> None:
        requests.append(number)
        signal.signal(number, before[signal.Signals(number)])

    for number in before:
        signal.signal(number, note)
    try:
        yield requests
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def run(flags: argparse.Namespace) -> None:
    if several_seeds.are_asked_for(flags):
        return several_seeds.run(flags)
    flags.seed = flags.seed[0] if flags.seed else None
    if flags.resume and flags.out is None:
        raise ValueError("--resume needs the run folder, as --out")
    earlier = Run.open(flags.out) if flags.resume else None
    usual = Path("runs", time.strftime(f"{flags.algorithm or 'ppo'}-%Y%m%d-%H%M%S"))
    with folders.claimed(flags.out or usual, anew=flags.out is None) as folder:
        flags.out = folder
        _train_as_flagged(flags, earlier)


def _train_as_flagged(flags: argparse.Namespace, earlier: Run | None) -> None:
    by_return = promise_flags.is_asked_for(flags, earlier)
    if not by_return:
        with env_flag.clear_failures(flags.env):
            return _train(flags, _chosen_run(flags, earlier, by_return), None)
    controller = promise_flags.controller(flags).imported.controller()
    chosen = _chosen_run(flags, earlier, by_return)
    if isinstance(guarding := chosen.recipe.guarding, Guarding):
        return _train(flags, chosen, None)
    with guarding.wrap(chosen.scenario.make("fit"), controller, chosen.recipe.seed) as guarded:
        assert isinstance(guarded, ReturnWrapper)
        try:
            _train(flags, chosen, guarded)
        except (MemoryError, OSError, ValueError):
            raise
        except Exception as error:  # the task and the controller are the user's code
            raise ValueError(f"the task or the controller failed: {error!r}") from None


def _chosen_run(flags: argparse.Namespace, earlier: Run | None, by_return: bool) -> Run:
    if earlier:
        return _resumed_run(flags, earlier)
    chosen = _new_run(flags, by_return)
    chosen.require_free(flags.overwrite)
    return chosen


def _train(flags: argparse.Namespace, chosen: Run, guarded: ReturnWrapper | None) -> None:
    from aos_gym.agents._learning.stages import Training, tensorboard_writer

    folder, recipe = chosen.folder, chosen.recipe
    writer = tensorboard_writer() if flags.tensorboard else None
    guards = recipe.algorithm not in WITHOUT_A_PLANT and chosen.guarding.is_guarded
    if guards and isinstance(chosen.scenario, Scenario) and chosen.scenario.slow:
        where = "this problem" if chosen.scenario.has_signals else "a plant this large"
        note = f"on {where} the guard takes most of the time"
        warnings.warn(f"{note}; --guard none learns the same agent sooner", stacklevel=1)
    training = Training(chosen, flags.resume, guarded)
    if flags.resume and guarded:
        training.require_controller(flags.fallback.partition("(")[0])
    with _stop_requests() as requests:
        _write_settings(flags, chosen)
        guard = "" if recipe.algorithm in WITHOUT_A_PLANT else f", guard {recipe.guarding}"
        what = f"{recipe.algorithm} on {chosen.scenario.env}{guard}"
        print(f"Training {what}, into {folder}", flush=True)
        with writer(folder / "tensorboard") if writer else contextlib.nullcontext() as log:
            try:
                verdict = _train_in_view(training, requests, log)
            except Exception:
                if chosen.identity and not flags.resume:  # the user's own cost may have failed
                    chosen.remove_if_empty()
                raise
    print(*verdict.lines, sep="\n")
    again = _to_name_again(flags, chosen)
    resume = f"aos-gym train --resume --out {folder}{again}"
    if not training.finished:
        print(f"Interrupted. To go on: {resume}")
        return
    if not verdict.is_better:
        print(f"To train on: {resume} --steps {3 * training.learner.steps}")
    print(f"Next: aos-gym evaluate {folder}{again}")


def _write_settings(flags: argparse.Namespace, run: Run) -> None:
    recipe = run.recipe
    if flags.resume:
        run.update()
        config_file.store_steps(run.folder, recipe.steps)
        return
    run.create(flags.command_line)
    settled = {"algorithm": recipe.algorithm, "steps": recipe.steps, "seed": recipe.seed}
    config_file.store(run.folder, flags.given, **settled)


def _train_in_view(
    training: "Training", stop_requests: list[int], tensorboard: "Board | None"
) -> Verdict:
    learner, total = training.learner, training.run.recipe.steps
    with console.progress_bar() as bar:
        task, told = (
            bar.add_task("training", total=total, completed=learner.steps),
            time.monotonic(),
        )

        def tell() -> None:
            nonlocal told
            told = time.monotonic()
            if not bar.console.is_terminal:  # a log file shows no bar
                state = learner.describe(training.curve[-1])
                print(f"{learner.steps:>12,} steps: {state}", file=sys.stderr)

        def keep_going() -> bool:
            state = learner.describe(training.curve[-1])
            bar.update(task, completed=min(learner.steps, total), description=state)
            if time.monotonic() > told + QUIET_SECONDS:
                tell()
            return not stop_requests

        def on_stage(row: Row) -> None:
            tell()
            kind = "cost" if "paid" in row else "task"
            for name in learner.columns:
                if tensorboard and row[name] is not None:
                    tensorboard.add_scalar(f"{kind}/{name}", row[name], row["steps"])

        training.train(keep_going, on_stage)
        keep_going()
        return verdict_on(training, keep_going)
