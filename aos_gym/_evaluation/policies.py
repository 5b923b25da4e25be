"""The policies that a sweep can hold: baselines, trained agents, and the user's own."""

import functools
import hashlib
import importlib
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from aos_gym.agents import _baselines
from aos_gym.agents._baselines import MPC, Acting, Agent
from aos_gym.agents._run import SHIPPED, SHIPPED_NAMES, Run
from aos_gym.agents._scenario import MICROGRID, Scenario
from aos_gym.agents._zip import open_zip

BLIND = ("minimizer", "work_function", "always_off", "random")  # these ignore the forecasts
BASELINES = (*BLIND, "mpc")
FLEET_ONLY = ("work_function", "mpc")


@dataclass(frozen=True, eq=False)
class Policy:
    """`kind` is a baseline's name, "network", "zip" or "callable"."""

    name: str
    kind: str
    checksum: str = ""
    source: Any = None  # the network, the zip's path, or (module:callable, its folder)
    curve: list[dict[str, Any]] = field(default_factory=list)

    @property
    def foreign(self) -> bool:
        """Such a policy may keep state or be random, so it plays one episode at a time."""
        return self.kind in ("zip", "callable")

    def agent(self, env: Any, seeds: Sequence[int], solver: Any) -> Agent:
        match self.kind:
            case "minimizer" | "work_function":
                return _baselines.fallback_alone(env, self.kind, solver)
            case "always_off":
                return _baselines.always_off(env)
            case "random":
                return _baselines.uniformly_random(env, seeds)
            case "mpc":
                return MPC(env)
            case "zip":
                return open_zip(self.source)
            case "callable":
                target = _import(*self.source)
                return target if hasattr(target, "predict") else Acting(target)
        return self.source


def _checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def from_run(run: Run, scenario: Scenario, name: str) -> Policy:
    network, env = run.agent(), scenario.make("test")
    trained = run.scenario.make("test")
    theirs, ours = (
        (s.env, e.observation_space.shape, e.action_space)
        for s, e in ((run.scenario, trained), (scenario, env))
    )
    if theirs != ours or network.shift.shape != ours[1]:
        form = "{} with observations {} and actions {}".format
        raise ValueError(
            f"the agent in {run.folder} does not fit: it takes {len(network.shift)} values, from "
            f"{form(*theirs)}, and this is {form(*ours)}"
        )
    return Policy(name, "network", _checksum(run.folder / "agent.npz"), network, run.curve())


def shipped_misfit(scenario: Scenario) -> str | None:
    """Why the shipped agents do not fit this scenario, if they do not."""
    if scenario.env != MICROGRID:
        return "they were trained on the microgrid"

    def traits(env: Any) -> tuple[Any, ...]:
        fleet = env.problem.fleet
        return (
            fleet.capacity,
            fleet.fuel_cost,
            fleet.switching_cost,
            env.problem.penalty,
            env.lookahead,
        )

    if traits(scenario.make("test")) != traits(Scenario().make("test")):
        return "they were trained on the paper's fleet, penalty and look-ahead"
    return None


def resolve(spec: str, scenario: Scenario) -> Policy:
    """A policy from its name, run folder, `.zip` or `module:callable`."""
    if spec in BASELINES:
        if spec in FLEET_ONLY and scenario.env != MICROGRID:
            raise ValueError(f"the policy {spec} needs the microgrid, not {scenario.env}")
        return Policy(spec, spec)
    if spec in SHIPPED_NAMES:
        return from_run(Run.open(SHIPPED / spec), scenario, spec)
    if (path := Path(spec)).is_dir():
        return from_run(Run.open(path), scenario, path.resolve().name)
    if path.suffix == ".zip":
        checksum, model, env = _checksum(path), open_zip(path.resolve()), scenario.make("test")
        shapes = model.observation_space.shape, env.observation_space.shape
        if shapes[0] != shapes[1] or model.action_space != env.action_space:
            raise ValueError(
                f"{path} does not fit: it has observations {shapes[0]} and actions "
                f"{model.action_space}, and the environment {shapes[1]} and {env.action_space}"
            )
        return Policy(path.stem, "zip", checksum, path.resolve())
    if ":" in spec:
        _import(spec, str(Path.cwd()))
        file = Path(sys.modules[spec.partition(":")[0]].__file__ or "")
        return Policy(
            spec, "callable", _checksum(file) if file.is_file() else "", (spec, str(Path.cwd()))
        )
    raise ValueError(
        f"unknown policy {spec!r}: give one of {', '.join(BASELINES + SHIPPED_NAMES)}, a run "
        "folder, a Stable-Baselines3 .zip, or module:callable"
    )


def _import(spec: str, folder: str) -> Any:
    if folder not in sys.path:
        sys.path.append(folder)
    module, _, name = spec.partition(":")
    try:
        target = functools.reduce(getattr, name.split("."), importlib.import_module(module))
    except Exception as error:  # the user's module may raise anything
        raise ValueError(f"cannot import the policy {spec}: {error!r}") from None
    if isinstance(target, type) or not (callable(target) or hasattr(target, "predict")):
        raise ValueError(
            f"{spec} is neither a function of the observation nor an agent with predict"
        )
    return target
