"""Train an agent through a guard, and save it in a run folder."""

import argparse
import contextlib
import time
import warnings
from pathlib import Path

from aos_gym._cli import (
    config_file,
    data_flags,
    env_flag,
    guard_flags,
    promise_flags,
    several_seeds,
    verdicts,
)
from aos_gym._cli.train_progress import stop_requests, train_in_view
from aos_gym._cli.train_runs import chosen_run
from aos_gym._core.support import folders
from aos_gym._experiments.guarding import Guarding
from aos_gym._experiments.scenario import Scenario
from aos_gym.agents._stored.run_folder import (
    DEFAULT_STEPS,
    REWARDS,
    SAC_TASK_STEPS,
    TASK_STEPS,
    WITHOUT_A_PLANT,
    Run,
)
from aos_gym.envs._profile import our_ids, profile_of, short_name
from aos_gym.rules.catalog import DEFAULT
from aos_gym.wrappers._return import ReturnWrapper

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
    text = f"default: {steps}; fewer in a home or on a ProblemEnv; "
    text += f"from a controller {TASK_STEPS:,}, or with sac {SAC_TASK_STEPS:,}"
    add("--steps", type=int, metavar="N", help=text)
    text = "default: 0. Several are trained side by side, each into a folder below --out"
    add("--seed", type=int, nargs="+", help=text)
    text = "Stable-Baselines3's own, and n_envs, as in net_arch=[128,128] gamma=0.95"
    add("--hyperparams", nargs="+", action="extend", metavar="NAME=VALUE", help=text)
    add("--init", metavar="AGENT", help="start from a shipped agent, such as ppo, or a run folder")
    more = parser.add_argument_group("more about training")
    either = more.add_mutually_exclusive_group()
    either.add_argument("--resume", action="store_true", help="go on with the run in --out")
    either.add_argument("--overwrite", action="store_true", help="replace the run in --out")
    for name in ("noise", "bias"):
        text = "one value, or a range to draw from each episode (default: 0)"
        more.add_argument(f"--forecast-{name}", type=float, nargs="+", metavar="SIZE", help=text)
    text = "the learner's: that of its proposal (default), or of the action that was executed"
    more.add_argument("--reward", choices=REWARDS, help=text)
    more.add_argument("--observe-guard", action="store_true", help="show it the guard's state")
    more.add_argument("--tensorboard", action="store_true", help="also log to DIR/tensorboard")
    guard_flags.add_flags(parser, _usual_rules(), several=False)
    promise_flags.add_flags(parser, several=False)
    data_flags.add_flags(parser)


def _usual_rules() -> str:
    """For the help: the rule that each environment trains under."""
    rules = {short_name(env_id): profile_of(env_id).guards.training for env_id in our_ids()}
    others = [f"{rule} on {env}" for env, rule in rules.items() if rule != DEFAULT.name]
    return f"{DEFAULT.name}, but {', '.join(others)}"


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
            return _train(flags, chosen_run(flags, earlier, by_return), None)
    controller = promise_flags.controller(flags, earlier).imported.controller()
    chosen = chosen_run(flags, earlier, by_return)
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


def _train(flags: argparse.Namespace, chosen: Run, guarded: ReturnWrapper | None) -> None:
    from aos_gym.agents._learning.stages import Training, tensorboard_writer

    folder, recipe = chosen.folder, chosen.recipe
    writer = tensorboard_writer() if flags.tensorboard else None
    guards = recipe.algorithm not in WITHOUT_A_PLANT and chosen.guarding.is_guarded
    is_dispensable = guards and not recipe.knows_guard
    if is_dispensable and isinstance(chosen.scenario, Scenario) and chosen.scenario.slow:
        where = "this problem" if chosen.scenario.has_signals else "a plant this large"
        note = f"on {where} the guard takes most of the time"
        warnings.warn(f"{note}; --guard none learns the same agent sooner", stacklevel=1)
    training = Training(chosen, flags.resume, guarded)
    if flags.resume and guarded:
        training.require_controller(flags.fallback.partition("(")[0])
    with stop_requests() as requests:
        _write_settings(flags, chosen)
        guard = "" if recipe.algorithm in WITHOUT_A_PLANT else f", guard {recipe.guarding}"
        what = f"{recipe.algorithm} on {chosen.scenario.env}{guard}"
        print(f"Training {what}, into {folder}", flush=True)
        with writer(folder / "tensorboard") if writer else contextlib.nullcontext() as log:
            try:
                verdict = train_in_view(training, requests, log)
            except Exception:
                if chosen.identity and not flags.resume:  # the user's own cost may have failed
                    chosen.remove_if_empty()
                raise
    verdicts.tell(verdict, training, flags)


def _write_settings(flags: argparse.Namespace, run: Run) -> None:
    recipe = run.recipe
    if flags.resume:
        run.update()
        config_file.store_steps(run.folder, recipe.steps)
        return
    run.create(flags.command_line)
    settled = {"algorithm": recipe.algorithm, "steps": recipe.steps, "seed": recipe.seed}
    config_file.store(run.folder, flags.given, **settled)
