"""Train on an environment object, as `aos-gym train --fallback module:callable` does on an id."""

import os
import tempfile
from pathlib import Path
from typing import NamedTuple

from aos_gym._core.support import folders
from aos_gym._experiments.guarding import Promising
from aos_gym._experiments.other_task import OtherTask
from aos_gym._experiments.play import Agent
from aos_gym.agents._learning.closing_trial import Summary, sum_up
from aos_gym.agents._stored.run_folder import TASK_STEPS, Recipe, Run
from aos_gym.wrappers._return import ReturnWrapper


class Trained(NamedTuple):
    agent: Agent
    summary: Summary


def train(
    env: ReturnWrapper,
    steps: int = TASK_STEPS,
    *,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    deviation: float | None = None,
) -> Trained:
    """Train PPO, starting at the guard's controller. Returns the agent, and a summary to print.

    Args:
        env: a `ReturnWrapper` with any promise but "episode". Other wrappers go inside it.
        steps: how many steps the learner plays. The plant plays the controller's episodes besides.
        seed: seeds the learner, the task's resets, and the guard's coin if that has no seed yet.
        out: a run folder to write, which `load(out, controller=...)` opens.
        resume: go on with the run in `out`, and with its guard's totals, up to `steps`.
        deviation: on a `Box`, how far the learner first strays from the controller, as a share of
            the half-range. By default the share starts at 0.005, and doubles up to 0.3 while losses
            stay mild.
    """
    from aos_gym.agents._learning.from_controller import FromController
    from aos_gym.agents._learning.stages import Training

    if not isinstance(env, ReturnWrapper) or env.guard.name == "episode":
        raise ValueError(
            "train takes a ReturnWrapper with any promise but 'episode', and any other "
            f"wrappers inside it; got {env}"
        )
    if resume and out is None:
        raise ValueError("resume=True needs the run folder, as out")
    promising = Promising.of(env.guard.terms)
    recipe = Recipe("ppo", steps, seed, (0, 0), (0, 0), promising, deviation=deviation)
    earlier = Run.open(Path(out)) if resume and out is not None else None
    with (
        tempfile.TemporaryDirectory() as spare,
        folders.claimed(Path(spare if out is None else out)) as folder,
    ):
        task = OtherTask(f"an object of the class {type(env.unwrapped).__name__}")
        run = Run(folder, task, recipe)
        if earlier:
            run = earlier.aiming_at(steps)
        elif folders.is_taken(folder):
            raise ValueError(f"{out} already exists. Choose another out, or pass resume=True")
        else:
            env.guard.seed_if_unseeded(seed)
        training = Training(run, resume, env)
        run.update() if resume else run.create("aos_gym.agents.train")
        training.train(lambda: True, lambda _: None)
        learner = training.learner
        assert isinstance(learner, FromController)
        summary = sum_up(learner, tried=True)
    return Trained(learner.network().around(env.guard.controller.target), summary)
