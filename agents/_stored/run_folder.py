"""Run folders: what training writes and evaluation reads."""

import csv
import dataclasses
import importlib.metadata
import os
import platform
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from aos_gym._core.oracles.fallbacks import Controller
from aos_gym._core.support import checks, files, folders
from aos_gym._core.support.version import VERSION
from aos_gym._core.support.wrapping import AnyEnv
from aos_gym._experiments.guarding import Guarding, Promising
from aos_gym._experiments.identity import Identity
from aos_gym._experiments.other_task import OtherTask
from aos_gym._experiments.play import Agent
from aos_gym._experiments.scenario import NEEDS_ENV, Scenario
from aos_gym.agents._stored.network import NEEDS_ITS_PROBLEM, Network, open_agent
from aos_gym.agents._stored.residual import ResidualAgent
from aos_gym.envs._profile import from_every, our_ids
from aos_gym.envs.sites.fields import plain
from aos_gym.envs.sites.plant import Plant
from aos_gym.wrappers._declare import task_inside

SHIPPED = Path(__file__).parents[1] / "shipped"
SHIPPED_NAMES = from_every(lambda profile: profile.benchmark.shipped)
DEFAULT_STEPS = {
    "ppo": 1_500_000,
    "a2c": 3_000_000,
    "dqn": 300_000,
    "sac": 150_000,
    "imitation": 5_000_000,
    "backprop": 256_000,
}
WITHOUT_A_PLANT = ("imitation", "backprop")  # so that no guard plays while they learn
TASK_STEPS = 100_000  # by default, of the learner that starts from a controller
SAC_TASK_STEPS = 40_000  # the command's default if that learner is SAC, whose steps are slower
REWARDS = ("proposal", "executed")
# A stored recipe lacks the settings that have these values, as those of older releases do.
LEFT_OUT: dict[str, object] = {
    "hyperparams": {},
    "init": None,
    "init_sha256": None,
    "reward": "proposal",
    "observe_guard": False,
}
Row: TypeAlias = dict[str, float | None]  # of the curve
FILES = (
    "agent.npz",
    "checkpoint.npz",
    "config.toml",
    "curve.csv",
    "guard.json",
    "init.npz",
    "net_load.npz",
    "run.json",
)


@dataclass(frozen=True)
class Recipe:
    """How to train. Forecast noise and bias are ranges, drawn from once an episode."""

    algorithm: str
    steps: int
    seed: int
    noise: tuple[float, float]
    bias: tuple[float, float]
    guarding: Guarding | Promising  # the second for a learner that starts from a controller
    view: bool = True  # whether the learner gets the environment's view, if it has one
    clock: bool = True  # whether it knows the time of day, and so how many steps make one
    fits_allowance: bool = False  # whether training ends by choosing the guard's
    deviation: float | None = None  # from a controller on a Box, at first; by default it is found
    hyperparams: dict[str, Any] = field(default_factory=dict)  # only those that the user gave
    init: str | None = None  # a label for the agent that it started from; the run keeps a copy
    init_sha256: str | None = None
    reward: str = "proposal"  # or that of the "executed" action
    observe_guard: bool = False

    def __post_init__(self) -> None:
        checks.choice("algorithm", self.algorithm, DEFAULT_STEPS)
        checks.whole("steps", self.steps, 1)
        checks.whole("seed", self.seed, 0, 2**32 - 1)
        if self.deviation is not None:
            checks.positive("deviation", self.deviation)
        checks.choice("reward", self.reward, REWARDS)
        if not isinstance(self.hyperparams, dict):
            raise ValueError(f"hyperparams must be a dict, got {self.hyperparams!r:.80}")

    @property
    def knows_guard(self) -> bool:
        """Whether what the agent learns depends on its guard."""
        return self.reward == "executed" or self.observe_guard

    def stored(self) -> dict[str, object]:
        guarding = self.guarding
        labels = guarding.labels if isinstance(guarding, Guarding) else vars(guarding)
        own = {name: x for name, x in vars(self).items() if x != LEFT_OUT.get(name, ...)}
        return own | {"guarding": labels}


MIGRATIONS: list[files.Migration] = [
    lambda version_1: version_1["recipe"].update(view=False),
    lambda version_2: version_2["recipe"].update(clock=False),
]


def _read_record(path: Path) -> dict[str, Any]:
    return files.loads("run", path.read_bytes(), path, MIGRATIONS)


@dataclass(frozen=True)
class Run:
    folder: Path
    scenario: Scenario | OtherTask
    recipe: Recipe
    allowance: float | None = None  # that was fitted to the agent
    identity: Identity | None = None  # of its environment, if the user registered that
    init_source: Path | None = None  # the file to start from, until `create` has copied it

    @property
    def init_file(self) -> Path | None:
        """An agent's file to start from; or from a controller, another run's checkpoint."""
        return self.init_source or (self.folder / "init.npz" if self.recipe.init else None)

    @property
    def guarding(self) -> Guarding:
        """The guard on costs to use the agent under. One from a controller has none."""
        if not isinstance(trained := self.recipe.guarding, Guarding):
            return Guarding()
        if self.allowance is None:
            return trained
        return dataclasses.replace(trained, allowance=self.allowance)

    def misfit(self, plant: Plant | None) -> str | None:
        """What to say if it was trained on another plant. The range of prices does not count."""
        if plant is None or (own := self.scenario.plant) is None:
            return None
        if not (changed := _changes(plain(own.within(None)), plain(plant.within(None)))):
            return None
        return (
            f"the agent was trained on another plant ({changed}), and has never been tried on this "
            "one. It may lose money here, as far as the guard lets it, and the guard that was "
            "fitted to it is not used. Train an agent on this plant"
        )

    def require_free(self, overwrite: bool) -> None:
        if not overwrite and folders.is_taken(self.folder):
            raise ValueError(
                f"{self.folder} already exists. Choose another --out, or pass --resume or "
                "--overwrite"
            )

    def controllers_name(self) -> str | None:
        """As the command that began the run gave it. It is only compared, and never imported."""
        command = str(_read_record(self.folder / "run.json").get("command"))
        named = re.findall(r"--fallback[= ]'?([\w.]+:[\w.]+)", command)
        return named[-1] if named else None

    def aiming_at(self, steps: int) -> "Run":
        return dataclasses.replace(self, recipe=dataclasses.replace(self.recipe, steps=steps))

    def update(self) -> None:
        """Keep the step count that a resumed run aims for, and the allowance that was fitted."""
        path = self.folder / "run.json"
        record = _read_record(path)
        record["recipe"]["steps"], record["fitted_allowance"] = self.recipe.steps, self.allowance
        files.write_atomic(path, files.dumps("run", record))

    def create(self, command: str) -> None:
        """Write the settings. An earlier run's files are removed, and no others."""
        folder = self.folder
        folder.mkdir(parents=True, exist_ok=True)
        packages = ("gymnasium", "numpy", "ortools", "stable-baselines3", "torch")
        versions = {name: importlib.metadata.version(name) for name in packages}
        scenario = self.scenario
        record = {
            "command": command,
            "scenario": (
                scenario.without_module() if isinstance(scenario, OtherTask) else scenario
            ).describe(),
            "sources": self.scenario.sources,
            "recipe": self.recipe.stored(),
            "versions": {"aos-gym": VERSION, "python": platform.python_version(), **versions},
        }
        if self.identity is not None:
            record["identity"] = self.identity._asdict()
        initial = self.init_source and self.init_source.read_bytes()  # it may lie in this folder
        # Written aside first, so that a full disk is found before an earlier run is removed.
        files.write_atomic(folder / ".run.json", files.dumps("run", record))
        for path in [*(folder / name for name in FILES), *folder.glob("tensorboard/events.out.*")]:
            path.unlink(missing_ok=True)
        if isinstance(scenario, Scenario) and scenario.series:
            files.write_arrays(folder / "net_load.npz", "run", {}, scenario.series)
        if initial:
            files.write_atomic(folder / "init.npz", initial)
        files.rename(folder / ".run.json", folder / "run.json")

    def remove_if_empty(self) -> None:
        """Remove what `create` wrote, unless an agent has been saved since."""
        if not (self.folder / "agent.npz").exists():
            for name in FILES:
                (self.folder / name).unlink(missing_ok=True)

    @classmethod
    def open(cls, folder: Path) -> "Run":
        if not (path := folder / "run.json").is_file():
            why = "it has no run.json" if folder.exists() else "it does not exist"
            raise ValueError(f"{folder} is not a run folder: {why}")
        record = _read_record(path)
        try:
            recipe, stored = record["recipe"], record["scenario"]
            by_return = "promise" in recipe["guarding"]
            labels = recipe["guarding"]
            recipe["guarding"] = Promising(**labels) if by_return else Guarding.from_labels(labels)
            if by_return and stored["env"] not in our_ids():
                task = OtherTask(stored["env"], dict(stored["arguments"])).without_module()
                return cls(folder, task, Recipe(**recipe))
            if (allowance := record.get("fitted_allowance")) is not None:
                checks.number("fitted_allowance", allowance, low=0)
            identity = Identity(**record["identity"]) if "identity" in record else None
            return cls(folder, _scenario(folder, record), Recipe(**recipe), allowance, identity)
        except Exception as error:  # whatever a changed value makes an environment raise
            raise ValueError(f"the run folder {folder} is damaged: {error!r:.300}") from None

    def agent(self) -> Network | ResidualAgent:
        if not (path := self.folder / "agent.npz").is_file():
            raise ValueError(f"the run folder {self.folder} has no agent.npz; try train --resume")
        agent, scenario = open_agent(path), self.scenario
        if isinstance(agent, Network) and isinstance(scenario, Scenario) and scenario.registration:
            return agent.on(scenario.make("test").task)
        return agent

    def require_its_problem(self, scenario: Scenario) -> None:
        """Refuse a scenario whose problem is not the one that the user registered for this run."""
        if self.identity is None:
            return
        if scenario.registration is None:
            raise ValueError(
                f"{self.folder} was not trained on {scenario.env}, and "
                f"{NEEDS_ENV.format(self.scenario.env)}"
            )
        try:
            changed = self.identity.other_problem(scenario)
        except (AttributeError, IndexError, KeyError, TypeError) as error:
            raise ValueError(f"the run folder {self.folder} is damaged: {error!r:.300}") from None
        if changed:
            raise ValueError(f"{self.folder} was trained on another problem: {changed}")

    def curve(self) -> list[Row]:
        if not (path := self.folder / "curve.csv").is_file():
            return []
        try:
            rows = csv.DictReader(path.read_text("utf-8-sig").splitlines())
            return [{key: float(row[key] or "nan") for key in {"steps", *row}} for row in rows]
        except (KeyError, TypeError, ValueError, csv.Error) as error:
            raise ValueError(f"{path} is damaged: {error!r}") from None


def _changes(was: dict[str, object], now: dict[str, object]) -> str:
    """The battery's fields are named one by one."""

    def flat(plant: dict[str, object]) -> dict[str, object]:
        battery = plant.pop("battery")
        fields = battery.items() if isinstance(battery, dict) else ()
        return {f"the battery's {name}": value for name, value in fields} | plant

    return files.differences(flat(was), flat(now))


def _scenario(folder: Path, record: dict[str, Any]) -> Scenario:
    stored, series = record["scenario"], dict[str, np.ndarray]()
    if any(value for key, value in stored.items() if key.endswith("_sha256")):
        _, series = files.read_arrays(folder / "net_load.npz", "run")
    scenario = Scenario(stored["env"], dict(stored["arguments"]), series, record["sources"])
    if changed := files.differences(stored, scenario.describe()):
        raise ValueError(changed)
    if "identity" not in record:
        checks.choice("the environment", scenario.env, our_ids())
        scenario.make("test")
    return scenario


def load(
    source: str | os.PathLike[str],
    controller: Controller | None = None,
    *,
    env: AnyEnv | None = None,
) -> Agent:
    """A shipped agent, such as "ppo", or that of a run folder. No pickle runs.

    No file can hold code. So an agent that was trained from a `controller` needs it again, and one
    that was trained on a `ProblemEnv` needs an `env` with the same problem.

    An agent that was trained with `observe_guard` takes the observations of a guard that has this
    option. Given plain ones, it acts as if a guard were following it and had cost nothing so far.

    >>> import numpy as np
    >>> load("imitation").predict(np.r_[np.full(11, 3.9), np.zeros(6)])[0].tolist()
    [1, 1, 0, 0, 0, 0]
    """
    path = SHIPPED / source if source in SHIPPED_NAMES else Path(source)
    agent = open_agent(path) if path.is_file() else Run.open(path).agent()
    if isinstance(agent, Network):
        if controller is not None:
            raise ValueError(f"the agent in {source} acts by itself: leave controller= out")
        if agent.detached and env is None:
            raise ValueError(f"{source}: {NEEDS_ITS_PROBLEM}")
        try:
            return agent.on(env and task_inside(env))
        except ValueError as error:
            raise ValueError(f"the agent in {source} does not fit: {error}") from None
    if controller is None:
        raise ValueError(f"the agent in {source} starts from a controller: pass it as controller=")
    return agent.around(controller)
