"""The policies that a sweep can hold: baselines, trained agents, and the user's own."""

import functools
import hashlib
import importlib
import sys
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

from aos_gym._experiments.other_task import OtherTask
from aos_gym._experiments.play import Agent
from aos_gym._experiments.scenario import Scenario
from aos_gym._guards.fallbacks import own_copy, reset_controller
from aos_gym._solvers.choice import SolverChoice
from aos_gym._support import files
from aos_gym.agents._baselines.rules import (
    MPC,
    Acting,
    always_off,
    fallback_alone,
    uniformly_random,
)
from aos_gym.agents._stored.residual import Beside, Residual
from aos_gym.agents._stored.run_folder import SHIPPED, SHIPPED_NAMES, Row, Run
from aos_gym.agents._stored.sb3_zip import ZipAgent
from aos_gym.envs._profile import Profile, from_every, offered_by


def baselines_of(profile: Profile) -> tuple[str, ...]:
    return profile.guards.fallbacks + profile.benchmark.baselines


Venue: TypeAlias = Scenario | OtherTask
V = TypeVar("V", bound=Venue)
FALLBACKS = from_every(lambda profile: profile.guards.fallbacks)
BASELINES = FALLBACKS + from_every(lambda profile: profile.benchmark.baselines)
NEEDS_CONTROLLER = "the agent in {} starts from a controller: pass it as --fallback module:callable"
BLIND = (*FALLBACKS, "always_off", "random")  # these ignore the forecasts


@dataclass(frozen=True, eq=False)
class Policy:
    """`kind` is a baseline's name, "network", "residual", "zip" or "callable"."""

    name: str
    kind: str
    checksum: str = ""
    # The network, (it, its controller), (the zip, its statistics) or (module:callable, its folder).
    source: Any = None
    curve: list[Row] = field(default_factory=list)
    clock: bool = True  # as in a run's recipe

    def venue(self, venue: V) -> V:
        """As this policy was taught to see it."""
        if self.clock or not isinstance(venue, Scenario):
            return venue
        return cast(V, venue.without("clock"))  # each episode then starts at midnight

    @property
    def foreign(self) -> bool:
        """Such a policy may keep state or be random, so it plays one episode at a time."""
        return self.kind in ("residual", "zip", "callable")

    @property
    def is_ours(self) -> bool:
        """Whether it needs one of our environments."""
        return not self.foreign and self.kind != "random"

    def agent(self, env: Any, seeds: Sequence[int], solver: SolverChoice) -> Agent:
        """For one episode of this environment, or for a batch of them."""
        match self.kind:
            case kind if kind in FALLBACKS:
                return fallback_alone(env, kind, solver)
            case "always_off":
                return always_off(env)
            case "random":
                return uniformly_random(env, seeds)
            case "mpc":
                return MPC(env)
            case "residual":
                return self.source[0].around(controller_of(self.source[1]))
            case "zip":
                return ZipAgent(*self.source)
            case "callable":
                target = _import(*self.source)
                reset_controller(target)
                return target if hasattr(target, "predict") else Acting(target)
        return self.source


def controller_of(policy: Policy) -> Any:
    """What `from_module` found. One that keeps state is copied, as it may be a policy too."""
    return own_copy(_import(*policy.source))


def _checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _form(scenario: Venue) -> str:
    env = scenario.make("test")
    spaces = f"observations {env.observation_space.shape} and actions {env.action_space}"
    return f"{scenario.env} with {spaces}"


def from_run(run: Run, scenario: Venue, name: str, controller: Policy | None = None) -> Policy:
    network, env = run.agent(), scenario.make("test")
    described = _checksum(run.folder / "agent.npz"), network, run.curve(), run.recipe.clock
    if isinstance(network, Residual):
        if controller is None:
            raise ValueError(NEEDS_CONTROLLER.format(run.folder))
        theirs = Beside(env.observation_space, env.action_space)
        if changed := files.differences(network.beside.plain, theirs.plain):
            raise ValueError(f"the agent in {run.folder} does not fit {scenario.env}: {changed}")
        return Policy(name, "residual", described[0], (network, controller), *described[2:])
    if _form(run.scenario) != _form(scenario) or (network.width,) != env.observation_space.shape:
        raise ValueError(
            f"the agent in {run.folder} does not fit: it takes {network.width} values, from "
            f"{_form(run.scenario)}, and this is {_form(scenario)}"
        )
    return Policy(name, "network", *described)


def shipped_misfit(name: str, scenario: Venue) -> str | None:
    """Why a shipped agent does not fit this scenario, if it does not."""
    profile = scenario.profile
    if name not in profile.benchmark.shipped or not isinstance(scenario, Scenario):
        return f"they were trained on {offered_by(lambda other: name in other.benchmark.shipped)}"
    theirs = cast(Scenario, Run.open(SHIPPED / name).scenario)
    ours, usual = (each.make("test").task for each in (scenario, theirs))
    if profile.benchmark.traits(ours) != profile.benchmark.traits(usual):
        return f"they were trained on {profile.benchmark.shipped_for}"
    return None


def resolve(
    spec: str, scenario: Venue, statistics: Path | None, controller: Policy | None
) -> Policy:
    """A policy from its name, run folder, `.zip` or `module:callable`."""
    if spec in BASELINES:
        if spec not in baselines_of(scenario.profile):
            others = offered_by(lambda profile: spec in baselines_of(profile))
            raise ValueError(f"the policy {spec} needs {others}, not {scenario.env}")
        return Policy(spec, spec)
    if spec in SHIPPED_NAMES:
        return from_run(Run.open(SHIPPED / spec), scenario, spec)
    if (path := Path(spec)).is_dir():
        return from_run(Run.open(path), scenario, path.resolve().name, controller)
    if path.suffix == ".zip":
        return _from_zip(path, statistics, scenario)
    if ":" in spec:
        return from_module(spec)
    raise ValueError(
        f"unknown policy {spec!r}: give one of {', '.join(BASELINES + SHIPPED_NAMES)}, a run "
        "folder, a Stable-Baselines3 .zip, or module:callable"
    )


def _from_zip(path: Path, statistics: Path | None, scenario: Venue) -> Policy:
    checksum = _checksum(path) + (_checksum(statistics) if statistics else "")
    agent, env = ZipAgent(path, statistics), scenario.make("test")
    model = agent.model
    theirs, ours = model.observation_space.shape, env.observation_space.shape
    if theirs != ours or model.action_space != env.action_space:
        raise ValueError(
            f"{path} does not fit: it has observations {theirs} and actions "
            f"{model.action_space}, and the environment {ours} and {env.action_space}"
        )
    if agent.lacks_statistics:
        warnings.warn(
            f"{path} seems to have been trained under VecNormalize. If so, its scores on raw "
            "observations are wrong: pass the saved statistics with --vec-normalize FILE",
            stacklevel=1,
        )
    return Policy(path.stem, "zip", checksum, (path.resolve(), statistics and statistics.resolve()))


def from_module(spec: str) -> Policy:
    folder = str(Path.cwd())
    _import(spec, folder)
    file = Path(sys.modules[spec.partition(":")[0]].__file__ or "")
    return Policy(spec, "callable", _checksum(file) if file.is_file() else "", (spec, folder))


def _import(spec: str, folder: str) -> Any:
    if folder not in sys.path:
        sys.path.append(folder)
    module, _, name = spec.partition(":")
    try:
        target = functools.reduce(getattr, name.split("."), importlib.import_module(module))
    except Exception as error:  # the user's module may raise anything
        raise ValueError(f"cannot import {spec}: {error!r}") from None
    if isinstance(target, type) or not (callable(target) or hasattr(target, "predict")):
        raise ValueError(
            f"{spec} is neither a function of the observation nor an agent with predict"
        )
    return target
