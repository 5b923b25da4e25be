"""The training loop: learn, review, and save, in stages."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol

from aos_gym._core.support import files
from aos_gym._experiments.scenario import Scenario
from aos_gym.agents._learning.backprop import Backprop
from aos_gym.agents._learning.controller_probe import OTHER_CONTROLLER
from aos_gym.agents._learning.from_controller import FromController
from aos_gym.agents._learning.imitation import Imitation
from aos_gym.agents._learning.learner import Learner
from aos_gym.agents._learning.reinforcement import Reinforcement
from aos_gym.agents._stored.run_folder import Row, Run
from aos_gym.wrappers._return import ReturnWrapper

if TYPE_CHECKING:
    from torch.utils.tensorboard import SummaryWriter

STAGES = 25


class Board(Protocol):
    def add_scalar(self, tag: str, value: float | None, step: float | None, /) -> None: ...


def tensorboard_writer() -> "type[SummaryWriter]":
    try:
        from torch.utils.tensorboard import SummaryWriter
    except ImportError:
        raise ValueError("--tensorboard needs its package: pip install tensorboard") from None
    return SummaryWriter


def _learner(run: Run, steps: int, guarded: ReturnWrapper | None) -> Learner:
    if guarded is not None:
        return FromController(guarded, run.recipe, run.folder / "guard.json", steps)
    assert isinstance(run.scenario, Scenario)
    if run.recipe.algorithm == "imitation":
        return Imitation(run.scenario, run.recipe)
    if run.recipe.algorithm == "backprop":
        return Backprop(run.scenario, run.recipe)
    return Reinforcement(run.scenario, run.recipe, steps)


class Training:
    """A training run, which saves the agent to keep and a checkpoint of the latest learner.

    `guarded` is the guarded plant when training on a user's own task, and otherwise None.
    """

    def __init__(
        self, run: Run, resume: bool = False, guarded: ReturnWrapper | None = None
    ) -> None:
        self.run, path = run, run.folder / "checkpoint.npz"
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
            self.learner = _learner(run, header["steps"], guarded)
            if arrays is not None:
                self.learner.recall(header)
                self.learner.restore(arrays)
        except (KeyError, RuntimeError) as error:
            raise ValueError(f"{path} does not fit its run: {error!r:.200}") from None
        if arrays is None:
            self.learner.begin()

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
        if not self.curve:
            on_stage(self._save())
        while not self.finished and keep_going():
            steps = learner.steps
            learner.learn(min((steps // stage + 1) * stage, total), keep_going)
            if learner.steps > steps:
                on_stage(self._save())
        self._write_curve()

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
