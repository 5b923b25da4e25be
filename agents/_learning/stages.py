"""The training loop: learn, review, and save, in stages."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from stable_baselines3.common.type_aliases import MaybeCallback

from aos_gym._core.support import files
from aos_gym._experiments.scenario import Scenario
from aos_gym.agents._learning.backprop import Backprop
from aos_gym.agents._learning.callback import as_list
from aos_gym.agents._learning.controller_probe import OTHER_CONTROLLER
from aos_gym.agents._learning.from_controller import FromController
from aos_gym.agents._learning.imitation import Imitation
from aos_gym.agents._learning.learner import Learner
from aos_gym.agents._learning.reinforcement import Reinforcement
from aos_gym.agents._learning.warm_start import initial_network
from aos_gym.agents._stored.run_folder import WITHOUT_A_PLANT, Row, Run
from aos_gym.wrappers._return import ReturnWrapper

if TYPE_CHECKING:
    from torch.utils.tensorboard import SummaryWriter

STAGES = 25
NOT_A_DISTRIBUTION = "Expected parameter"  # how torch's error begins if a policy's output is NaN
DIVERGED = "training has diverged: the weights are no longer finite. Lower the learning_rate"


class Board(Protocol):
    def add_scalar(self, tag: str, value: float | None, step: float | None, /) -> None: ...


def tensorboard_writer() -> "type[SummaryWriter]":
    try:
        from torch.utils.tensorboard import SummaryWriter
    except ImportError:
        raise ValueError("--tensorboard needs its package: pip install tensorboard") from None
    return SummaryWriter


def _learner(run: Run, steps: int, guarded: ReturnWrapper | None, has_callbacks: bool) -> Learner:
    if guarded is not None:
        return FromController(guarded, run.recipe, run.folder / "guard.json", steps)
    assert isinstance(run.scenario, Scenario)
    initial = initial_network(run)
    if run.recipe.algorithm == "imitation":
        return Imitation(run.scenario, run.recipe, initial)
    if run.recipe.algorithm == "backprop":
        return Backprop(run.scenario, run.recipe, initial)
    return Reinforcement(run.scenario, run.recipe, initial, steps, infos=has_callbacks)


class Training:
    """A training run, which saves the agent to keep and a checkpoint of the latest learner.

    `guarded` is the guarded plant when training on a user's own task, and otherwise None.
    `callback` is what Stable-Baselines3's `learn` takes. Making a `Training` writes no settings.
    """

    def __init__(
        self,
        run: Run,
        resume: bool = False,
        guarded: ReturnWrapper | None = None,
        callback: MaybeCallback = None,
    ) -> None:
        self.run, path = run, run.folder / "checkpoint.npz"
        callbacks = as_list(callback)
        if callbacks and run.recipe.algorithm in WITHOUT_A_PLANT:
            raise ValueError(
                f"{run.recipe.algorithm} does not use Stable-Baselines3, so it takes no callback. "
                "To follow it or to stop it, pass on_stage"
            )
        header: dict[str, Any] = {"steps": 0, "curve": []}
        arrays = None
        if resume and path.exists():
            header, arrays = files.read_arrays(path, "checkpoint")
            if guarded is not None:
                guarded.load(run.folder / "guard.json")
        elif resume and run.curve():
            raise ValueError(f"{run.folder} has no checkpoint.npz to resume from")
        try:
            self.curve: list[Row] = list(header["curve"])
            self.learner = _learner(run, header["steps"], guarded, bool(callbacks))
            if arrays is not None:
                self.learner.recall(header)
                self.learner.restore(arrays)
        except (KeyError, RuntimeError) as error:
            raise ValueError(f"{path} does not fit its run: {error!r:.200}") from None
        self.learner.callback.callbacks += callbacks
        if arrays is None:
            self.learner.begin()
            if guarded is not None and run.init_file is not None:
                self._take_over(run.init_file)

    def _take_over(self, checkpoint: Path) -> None:
        """Go on from the learner of another run that started at the same controller."""
        header, arrays = files.read_arrays(checkpoint, "checkpoint")
        try:
            self.learner.recall(header | {"steps": 0, "worst_loss": 0.0})
            self.learner.restore(arrays)
        except (KeyError, RuntimeError, ValueError) as error:
            why = error if isinstance(error, ValueError) else "it has other observations or actions"
            raise ValueError(f"--init {self.run.recipe.init} does not fit: {why}") from None

    def require_controller(self, name: str) -> None:
        """Require the run's controller by name, where its actions could not be compared."""
        was_probed = isinstance(self.learner, FromController) and self.learner.probe is not None
        if not was_probed and (before := self.run.controllers_name()) not in (None, name):
            raise ValueError(OTHER_CONTROLLER.format(f"that was {before}"))

    @property
    def finished(self) -> bool:
        return self.learner.steps >= self.run.recipe.steps

    def train(self, keep_going: Callable[[], bool], on_stage: Callable[[Row], object]) -> None:
        learner, total = self.learner, self.run.recipe.steps
        stage = math.ceil(total / STAGES)
        learner.callback.keep_going = keep_going
        try:
            if not self.curve:
                on_stage(self._save())
            while not self.finished and not learner.callback.was_stopped and keep_going():
                steps = learner.steps
                self._learn(min((steps // stage + 1) * stage, total), keep_going)
                if learner.steps > steps:
                    on_stage(self._save())
        finally:
            learner.callback.close()
        self._write_curve()

    def _learn(self, until: int, keep_going: Callable[[], bool]) -> None:
        """Weights that have diverged are never saved."""
        try:
            self.learner.learn(until, keep_going)
        except ValueError as error:
            if not str(error).startswith(NOT_A_DISTRIBUTION):
                raise
            raise ValueError(DIVERGED) from None
        if not all(np.isfinite(array).all() for array in self.learner.state().values()):
            raise ValueError(DIVERGED)

    def _save(self) -> Row:
        learner, folder = self.learner, self.run.folder
        self.curve.append(row := {"steps": learner.steps, **learner.review()})
        # The agent goes first: if the rest is cut off, a resumed run only repeats this stage.
        if learner.kept(self.curve) is row:
            learner.network().save(folder / "agent.npz")
        header = learner.notes() | {"curve": self.curve}
        files.write_arrays(folder / "checkpoint.npz", "checkpoint", header, learner.state())
        self._write_curve()
        return row

    def _write_curve(self) -> None:
        files.write_csv(self.run.folder / "curve.csv", ("steps", *self.learner.columns), self.curve)
