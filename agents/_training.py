"""The training loop: learn, validate, and save, in stages."""

import math
from collections.abc import Callable
from typing import Any

from aos_gym._experiments.play import Player, play
from aos_gym._support import files
from aos_gym.agents._baselines import fallback_alone
from aos_gym.agents._imitation import Imitation
from aos_gym.agents._learner import Learner
from aos_gym.agents._reinforcement import Reinforcement
from aos_gym.agents._run import CURVE, Row, Run

STAGES = 25
NOISY_REPEATS = 8  # of each validation episode, when forecasts are random


def tensorboard_writer() -> Any:
    try:
        from torch.utils.tensorboard import SummaryWriter
    except ImportError:
        raise ValueError("--tensorboard needs its package: pip install tensorboard") from None
    return SummaryWriter


class Training:
    """Keeps the agent that is best on the validation episodes, and a checkpoint of the latest."""

    def __init__(self, run: Run, resume: bool = False) -> None:
        self.run = run
        path, scenario, recipe = run.folder / "checkpoint.npz", run.scenario, run.recipe
        header: dict[str, Any] = {"steps": 0, "paid": 0.0, "proposed": 0.0, "curve": []}
        arrays = None
        if resume and path.exists():
            header, arrays = files.read_arrays(path, "checkpoint")
        elif resume and run.curve():
            raise ValueError(f"{run.folder} has no checkpoint.npz to resume from")
        recipe.guarding.wrap(scenario.make("fit"))  # refuses a guard that does not fit
        try:
            self.curve: list[Row] = list(header["curve"])
            self.learner: Learner = (
                Imitation(scenario, recipe)
                if recipe.algorithm == "imitation"
                else Reinforcement(scenario, recipe, header["steps"])
            )
            for name in ("steps", "paid", "proposed"):
                setattr(self.learner, name, header[name])
            if arrays is not None:
                self.learner.restore(arrays)
        except (KeyError, RuntimeError) as error:
            raise ValueError(f"{path} does not fit its run: {error!r:.200}") from None

    @property
    def best(self) -> Row:
        return min(self.curve, key=lambda row: row["validation"], default={"validation": math.inf})

    def train(self, keep_going: Callable[[], bool], on_stage: Callable[[Row], None]) -> None:
        learner, total = self.learner, self.run.recipe.steps
        stage = math.ceil(total / STAGES)
        if not self.curve:
            on_stage(self._save())
        while learner.steps < total and keep_going():
            steps, paid, proposed = learner.steps, learner.paid, learner.proposed
            learner.learn(min((steps // stage + 1) * stage, total), keep_going)
            taken = learner.steps - steps
            if taken and isinstance(learner, Reinforcement):
                paid, proposed = learner.paid - paid, learner.proposed - proposed
                on_stage(self._save(paid / taken, proposed / taken))
            elif taken:
                on_stage(self._save())
        files.write_csv(self.run.folder / "curve.csv", CURVE, self.curve)

    def _validation_cost(self, player: Player) -> float:
        """The mean a step."""
        scenario, recipe = self.run.scenario, self.run.recipe
        episodes = list(range(scenario.make("validation").episodes))
        episodes *= NOISY_REPEATS if any([*recipe.noise, *recipe.bias]) else 1
        traces = play(
            scenario, player, "validation", episodes, noise=recipe.noise, bias=recipe.bias
        )
        return sum(trace.cost for trace in traces) / sum(len(trace.steps.costs) for trace in traces)

    def rival(self) -> tuple[str, float]:
        """The guard's fallback, or with none the plant's own rule, and its validation cost."""
        guarding = self.run.recipe.guarding
        name = guarding.fallback or self.learner.env.task.budget_fallback
        return name, self._validation_cost(
            lambda env, _: fallback_alone(env, name, guarding.solver)
        )

    def _save(self, paid: float | None = None, proposed: float | None = None) -> Row:
        learner, folder, network = self.learner, self.run.folder, self.learner.network()
        cost = self._validation_cost(lambda *_: network)
        # The agent goes first: if the rest is cut off, a resumed run only repeats this stage.
        if cost < self.best["validation"] or not self.curve:
            network.save(folder / "agent.npz")
        row = {"steps": learner.steps, "paid": paid, "proposed": proposed, "validation": cost}
        self.curve.append(row)
        totals = {name: getattr(learner, name) for name in ("steps", "paid", "proposed")}
        header = {**totals, "curve": self.curve}
        files.write_arrays(folder / "checkpoint.npz", "checkpoint", header, learner.state())
        files.write_csv(folder / "curve.csv", CURVE, self.curve)
        return row
