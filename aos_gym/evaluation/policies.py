"""The policies that a sweep can hold: baselines, trained agents, and the user's own."""

import hashlib
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

import gymnasium as gym

from aos_gym._core.oracles.fallbacks import Controller, reset_controller
from aos_gym._core.oracles.imported import Copied, Imported
from aos_gym._core.solvers.choice import SolverChoice
from aos_gym._core.support import files
from aos_gym._core.support.calls import Call
from aos_gym._core.support.seeding import seed_episode
from aos_gym._core.support.user_code import UserCode
from aos_gym._experiments.identity import episodes_of
from aos_gym._experiments.other_task import OtherTask
from aos_gym._experiments.play import Agent, OurEnv
from aos_gym._experiments.scenario import Scenario
from aos_gym._guards.returns.controller import Predicting
from aos_gym.agents._baselines.mpc import MPC, planned
from aos_gym.agents._baselines.rules import always_off, fallback_alone, uniformly_random
from aos_gym.agents._baselines.stateless import as_agent
from aos_gym.agents._stored.network import Network
from aos_gym.agents._stored.residual import Beside, ResidualAgent
from aos_gym.agents._stored.run_folder import SHIPPED, SHIPPED_NAMES, Row, Run
from aos_gym.agents._stored.sb3_zip import Zipped
from aos_gym.envs._batch import BatchEnv
from aos_gym.envs._profile import Profile, from_every, offered_by
from aos_gym.envs.sites.kinds import kind_in
from aos_gym.evaluation.training import Training
from aos_gym.evaluation.users_fallback import OneForEachCopy, UsersFallback
from aos_gym.wrappers._declare import task_inside


def baselines_of(profile: Profile) -> tuple[str, ...]:
    return profile.guards.fallbacks + profile.benchmark.baselines


AnyScenario: TypeAlias = Scenario | OtherTask
V = TypeVar("V", bound=AnyScenario)
FALLBACKS = from_every(lambda profile: profile.guards.fallbacks)
BASELINES = FALLBACKS + from_every(lambda profile: profile.benchmark.baselines)
NEEDS_CONTROLLER = "the agent in {} starts from a controller: pass it as --fallback module:callable"
FALLBACK_SEEDS = 2**41  # added, so that a random fallback does not copy a random policy
BLIND = (*FALLBACKS, "always_off", "random")  # these ignore the forecasts


class ForAnyPlant(NamedTuple):
    """In an environment that shows one plant in its own terms."""

    agent: Network


class WithController(NamedTuple):
    agent: ResidualAgent
    controller: Imported | Zipped


@dataclass(frozen=True, eq=False)
class Policy:
    """`kind` is a baseline's name, "network", "residual", "zip" or "callable"."""

    name: str
    kind: str
    checksum: str = ""
    source: Network | ForAnyPlant | WithController | Zipped | Imported | Copied | None = None
    curve: list[Row] = field(default_factory=list)
    clock: bool = True  # as in a run's recipe
    corrected: bool = False  # whether it is shown forecasts through `CorrectForecasts`
    arguments: dict[str, Any] = field(default_factory=dict)  # of a baseline, from its brackets
    training: Training | None = None  # of the agent of a run

    def scenario_for(self, scenario: V) -> V:
        """As this policy was taught to see it."""
        if not isinstance(scenario, Scenario):
            return scenario
        if not self.foreign and "raw" in scenario.arguments:  # which is for the user's own planner
            return replace(scenario, arguments=scenario.arguments | {"raw": False})
        if self.clock:
            return scenario
        return cast(V, scenario.without("clock"))  # each episode then starts at midnight

    @property
    def foreign(self) -> bool:
        """Such a policy may keep state or be random, so it plays one episode at a time."""
        return self.kind in ("residual", "zip", "callable")

    @property
    def is_unverified(self) -> bool:
        """Whether nothing shows that it is the same as before: a module may load any file."""
        return self.code is not None or (self.kind == "network" and not self.checksum)

    @property
    def identity(self) -> list[str]:
        """As an evaluation's settings name it."""
        return [self.name, self.kind, self.checksum]

    @property
    def is_ours(self) -> bool:
        """Whether it needs one of our environments."""
        return not self.foreign and self.kind != "random"

    @property
    def imported(self) -> Imported | Zipped:
        """The module or the `.zip` that it is loaded from, which can make a guard's controller."""
        assert isinstance(self.source, Imported | Zipped)
        return self.source

    @property
    def code(self) -> Imported | Copied | None:
        """The user's code that it runs, if any."""
        source = self.source.controller if isinstance(self.source, WithController) else self.source
        return source if isinstance(source, Imported | Copied) else None

    def agent(self, env: gym.Env | BatchEnv, seeds: Sequence[int], solver: SolverChoice) -> Agent:
        """For one episode of this environment, or for a batch of them."""
        if self.foreign:
            seed_episode(seeds[0])
        match self.source:
            case Network():
                return self.source.on(task_inside(env))
            case ForAnyPlant(network) if isinstance(env, OurEnv):
                return planned(env, network)
            case WithController(agent, controller):
                return agent.around(controller.controller())
            case Zipped():
                return self.source.agent()
            case Imported() | Copied():
                reset_controller(target := self.source.target())
                return as_agent(target, env.action_space)
        if self.kind == "random":
            return uniformly_random(env, seeds)
        assert isinstance(env, OurEnv)
        if self.kind == "mpc":
            return MPC(env, **self.arguments)
        if self.kind == "stochastic":
            return planned(env)
        return (
            always_off(env) if self.kind == "always_off" else fallback_alone(env, self.kind, solver)
        )

    def as_fallback(self, env: OurEnv, seeds: Sequence[int], solver: SolverChoice) -> Controller:
        """As a guard's controller. In a batch it takes the observations of all copies."""
        if not isinstance(self.source, Imported | Copied):
            own_seeds = [seed + FALLBACK_SEEDS for seed in seeds]
            return Predicting(self.agent(env, own_seeds, solver), env.action_space)
        seed_episode(seeds[0])
        actions = env.task.action_space
        each = [UsersFallback(self.name, self.source.controller(), actions) for _ in seeds]
        return OneForEachCopy(each) if isinstance(env, BatchEnv) else each[0]


def left_out(scenario: AnyScenario) -> dict[str, str]:
    """The baselines and fallbacks that do not fit this very problem, each with the reason."""
    if not isinstance(scenario, Scenario):
        return {}
    return scenario.profile.benchmark.left_out(scenario.make("test").task) or {}


def with_corrected(policies: list[Policy], scenario: Scenario) -> list[Policy]:
    """And a twin of each that reads the forecasts, to whom they are shown corrected."""
    if not scenario.make("test").task.correctable:
        raise ValueError(f"--correct-forecasts is for the microgrid, not {scenario.env}")
    twins = [
        replace(policy, name=f"{policy.name}, corrected", corrected=True, curve=[])
        for policy in policies
        if policy.kind not in BLIND
    ]
    return policies + twins


def _checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _form(scenario: AnyScenario) -> str:
    env = scenario.make("test")
    spaces = f"observations {env.observation_space.shape} and actions {env.action_space}"
    return f"{_kind(scenario)} with {spaces}"


def _kind(scenario: AnyScenario) -> str:
    """The id, or that of the built-in environment which the user has registered again."""
    return (scenario.built_in if isinstance(scenario, Scenario) else None) or scenario.env


def _require_fit(run: Run, network: Network, scenario: AnyScenario) -> None:
    env = scenario.make("test")
    theirs = run.scenario.env if run.identity else _form(run.scenario)
    if isinstance(scenario, Scenario):
        run.require_its_problem(scenario)
    is_same_kind = run.identity is not None or theirs == _form(scenario)
    if not is_same_kind or (network.width,) != env.observation_space.shape:
        raise ValueError(
            f"the agent in {run.folder} does not fit: it takes {network.width} values, from "
            f"{theirs}, and this is {_form(scenario)}"
        )
    try:
        network.on(task_inside(env))
    except ValueError as error:
        raise ValueError(f"the agent in {run.folder} does not fit: {error}") from None


def _note_other_episodes(run: Run, scenario: Scenario) -> None:
    """A built-in plant needs no note here, as its flags have one."""
    if run.identity is not None:
        trained_on = run.identity.episodes
    elif scenario.has_signals and isinstance(run.scenario, Scenario):
        trained_on = episodes_of(run.scenario)
    else:
        return
    changed = files.differences(trained_on, episodes_of(scenario))
    if changed and scenario.holds_out("test"):
        warnings.warn(
            f"these are not the episodes of {run.folder} ({changed}), so its agent may have been "
            "trained on the test episodes",
            stacklevel=1,
        )


def from_run(
    run: Run, scenario: AnyScenario, name: str, controller: Policy | None = None
) -> Policy:
    is_shipped = run.folder.parent == SHIPPED
    policy = _agent_of(run, scenario, name, controller)
    return policy if is_shipped else replace(policy, training=Training.of(run))


def _agent_of(run: Run, scenario: AnyScenario, name: str, controller: Policy | None) -> Policy:
    network = run.agent()
    if isinstance(network, Network):
        scenario = Policy(name, "network").scenario_for(scenario)
    env = scenario.make("test")
    checksum, curve, clock = _checksum(run.folder / "agent.npz"), run.curve(), run.recipe.clock
    if isinstance(network, ResidualAgent):
        if controller is None:
            raise ValueError(NEEDS_CONTROLLER.format(run.folder))
        theirs = Beside(env.observation_space, env.action_space)
        if changed := files.differences(network.beside.plain, theirs.plain):
            raise ValueError(f"the agent in {run.folder} does not fit {scenario.env}: {changed}")
        source = WithController(network, controller.imported)
        return Policy(name, "residual", checksum, source, curve, clock)
    if (kind := kind_in(_kind(scenario))) and (run.scenario.env, _kind(scenario)) == (
        kind.any_env,
        kind.env,
    ):
        return Policy(name, "network", checksum, ForAnyPlant(network), curve)
    _require_fit(run, network, scenario)
    if isinstance(scenario, Scenario):
        _note_other_episodes(run, scenario)
    if scenario.plant and (misfit := run.misfit(scenario.plant)) and network.view:
        warnings.warn(misfit, stacklevel=1)
        network = network.for_plant(scenario.plant) or network
    return Policy(name, "network", checksum, network, curve, clock)


def shipped_misfit(name: str, scenario: AnyScenario) -> str | None:
    """Why a shipped agent does not fit this scenario, if it does not."""
    profile = scenario.profile
    if name not in profile.benchmark.shipped or not isinstance(scenario, Scenario):
        return f"they were trained on {offered_by(lambda other: name in other.benchmark.shipped)}"
    theirs = cast(Scenario, Run.open(SHIPPED / name).scenario)
    if (kind := kind_in(theirs.env)) and theirs.env == kind.any_env:
        return None
    ours, usual = (each.make("test").task for each in (scenario, theirs))
    if profile.benchmark.traits(ours) != profile.benchmark.traits(usual):
        return f"they were trained on {profile.benchmark.shipped_for}"
    return None


def resolve(
    spec: str, scenario: AnyScenario, statistics: Path | None, controller: Policy | None
) -> Policy:
    """A policy from its name, run folder, `.zip` or `module:callable`."""
    if spec in BASELINES or (spec.partition("(")[0] in BASELINES and not Path(spec).exists()):
        return _baseline(spec, scenario)
    if spec in SHIPPED_NAMES:
        return from_run(Run.open(SHIPPED / spec), scenario, spec)
    if (path := Path(spec)).is_dir() or path.suffix == ".zip":
        return from_path(path, scenario, statistics, controller)
    if ":" in spec:
        return from_module(spec)
    raise ValueError(
        f"unknown policy {spec!r}: give one of {', '.join(BASELINES + SHIPPED_NAMES)}, a run "
        "folder, a Stable-Baselines3 .zip, or module:callable"
    )


def from_path(
    path: Path,
    scenario: AnyScenario,
    statistics: Path | None = None,
    controller: Policy | None = None,
) -> Policy:
    """A policy from a run folder or a `.zip`."""
    if path.suffix == ".zip" and not path.is_dir():
        return _from_zip(path, statistics, scenario, controller)
    return from_run(Run.open(path), scenario, path.resolve().name, controller)


def names_code(spec: str) -> bool:
    """Whether resolving it would import a module, or run pickle."""
    return not Path(spec).is_dir() and (":" in spec or spec.endswith(".zip"))


def _baseline(spec: str, scenario: AnyScenario) -> Policy:
    call = Call.parse(spec)
    if reason := left_out(scenario).get(call.name):
        raise ValueError(f"the policy {call.name} does not fit {scenario.env}: {reason}")
    if call.name not in baselines_of(scenario.profile):
        others = offered_by(lambda profile: call.name in baselines_of(profile))
        raise ValueError(f"the policy {call.name} needs {others}, not {scenario.env}")
    if not call.has_brackets:
        return Policy(spec, spec)
    if call.name != "mpc":
        raise ValueError(f"the policy {call.name} takes no arguments, and got {spec}")
    planner = partial(MPC, scenario.make("test"))
    planner(**(arguments := call.bound_to(planner)))  # which checks them
    return Policy(spec, call.name, arguments=arguments)


def _from_zip(
    path: Path, statistics: Path | None, scenario: AnyScenario, controller: Policy | None
) -> Policy:
    make_controller = controller.imported.controller if controller else None
    source = Zipped.on(scenario.make("test"), path, statistics, make_controller)
    return Policy(path.stem, "zip", source.checksum, source)


def from_module(spec: str) -> Policy:
    imported = Imported.here(spec)
    return Policy(spec, "callable", UserCode.here(Call.parse(spec).name).checksum or "", imported)
