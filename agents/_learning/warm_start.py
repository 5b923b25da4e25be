"""`--init`: start from a shipped agent or an earlier run, and say what does not fit."""

import hashlib
from dataclasses import replace
from pathlib import Path

from aos_gym._experiments.guarding import Promising
from aos_gym._experiments.scenario import Scenario
from aos_gym.agents._learning.hyperparams import shape_of
from aos_gym.agents._stored.network import Network, open_agent
from aos_gym.agents._stored.run_folder import SHIPPED, SHIPPED_NAMES, Run
from aos_gym.agents._stored.seed_folders import runs_below
from aos_gym.envs._profile import our_ids, short_name

POLICIES = ("ppo", "a2c", "imitation")  # their outputs mean the same, so each can follow another
# The hyperparameters that decide which arrays a checkpoint has.
OF_A_CHECKPOINT = ("net_arch", "activation_fn", "n_critics", "use_sde")


def started_from(name: str, run: Run) -> Run:
    """The run, starting from the shipped agent or the run folder of this name."""
    source = _open(name)
    is_from_a_controller = isinstance(run.recipe.guarding, Promising)
    try:
        if is_from_a_controller != isinstance(source.recipe.guarding, Promising):
            did, does = (
                ("did not start", "does") if is_from_a_controller else ("started", "does not")
            )
            raise ValueError(f"it {did} from a controller, and this run {does}")
        run = _like_checkpoint(source, run) if is_from_a_controller else _like_agent(source, run)
    except ValueError as error:
        raise ValueError(f"--init {name} does not fit: {error}") from None
    path = source.folder / ("checkpoint.npz" if is_from_a_controller else "agent.npz")
    checksum = hashlib.sha256(path.read_bytes()).hexdigest()
    recipe = replace(run.recipe, init=name, init_sha256=checksum)
    return replace(run, recipe=recipe, init_source=path)


def _open(name: str) -> Run:
    if name in SHIPPED_NAMES:
        return Run.open(SHIPPED / name)
    if seeds := runs_below(Path(name)):
        raise ValueError(f"--init takes one run, such as {next(iter(seeds.values()))}")
    if not Path(name).is_dir():
        raise ValueError(
            f"--init takes a run folder, or one of {', '.join(SHIPPED_NAMES)}; got {name!r:.80}"
        )
    return Run.open(Path(name))


def _require_algorithm(source: Run, run: Run, alike: tuple[str, ...] = ()) -> None:
    theirs, ours = source.recipe.algorithm, run.recipe.algorithm
    if theirs != ours and not (theirs in alike and ours in alike):
        raise ValueError(f"{ours} cannot go on from {theirs}. Pass --algorithm {theirs}")


def _like_agent(source: Run, run: Run) -> Run:
    scenario, theirs = run.scenario, source.scenario
    assert isinstance(scenario, Scenario)
    source.require_its_problem(scenario)
    if source.identity is None and theirs.env != (scenario.built_in or scenario.env):
        hint = f". Pass --env {short_name(theirs.env)}" if theirs.env in our_ids() else ""
        raise ValueError(f"it was trained on {theirs.env}, and not on {scenario.env}{hint}")
    _require_algorithm(source, run, POLICIES)
    agent = source.agent()
    assert isinstance(agent, Network)
    agent.on(scenario.make("test").task)
    if agent.sees_guard and not run.recipe.observe_guard:
        raise ValueError("it sees its guard's state. Pass --observe-guard")
    for name, its_own in shape_of(agent.layers).items():
        given = run.recipe.hyperparams.get(name, its_own)
        if (given["pi"] if isinstance(given, dict) else given) != its_own:
            raise ValueError(f"its {name} is {its_own}, and not {given}. Leave {name} out")
    view, clock = source.recipe.view, source.recipe.clock
    scenario = scenario if clock else scenario.without("clock")
    return replace(run, scenario=scenario, recipe=replace(run.recipe, view=view, clock=clock))


def _like_checkpoint(source: Run, run: Run) -> Run:
    _require_algorithm(source, run)
    if not (source.folder / "checkpoint.npz").is_file():
        raise ValueError("it has no checkpoint.npz")
    if run.recipe.deviation not in (None, source.recipe.deviation):
        raise ValueError("it has its own deviation from the controller. Leave --deviation out")
    given, theirs = run.recipe.hyperparams, source.recipe.hyperparams
    for name in (name for name in OF_A_CHECKPOINT if name in given):
        if given[name] != theirs.get(name):
            raise ValueError(f"its {name} is {theirs.get(name, 'the default')}. Leave {name} out")
    given = given | {name: theirs[name] for name in OF_A_CHECKPOINT if name in theirs}
    recipe = replace(run.recipe, hyperparams=given, deviation=source.recipe.deviation)
    return replace(run, recipe=recipe)


def initial_network(run: Run) -> Network | None:
    """The agent that a run on one of our environments starts from, if any."""
    if run.init_file is None:
        return None
    if not isinstance(agent := open_agent(run.init_file), Network):
        raise ValueError(f"{run.init_file} does not fit its run")
    assert isinstance(run.scenario, Scenario)
    return agent.on(run.scenario.make("test").task)
