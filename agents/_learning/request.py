"""From what a user asks for to a run, for the command and for `agents.train` alike."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeAlias

from aos_gym._core.support import checks
from aos_gym._core.support.files import differences
from aos_gym._experiments.guard_choices import Choice, Options, guardings
from aos_gym._experiments.guarding import NO_GUARD, Guarding, Promising
from aos_gym._experiments.identity import Identity
from aos_gym._experiments.other_task import OtherTask
from aos_gym._experiments.scenario import Scenario
from aos_gym.agents._learning.guard_fitting import cheaper_rule, is_fitted_on
from aos_gym.agents._learning.hyperparams import checked
from aos_gym.agents._learning.warm_start import started_from
from aos_gym.agents._stored.run_folder import (
    DEFAULT_STEPS,
    SAC_TASK_STEPS,
    TASK_STEPS,
    WITHOUT_A_PLANT,
    Recipe,
    Run,
)
from aos_gym.envs.sites.kinds import kind_in

Errors: TypeAlias = tuple[float, float]  # the range that a forecast's noise or bias is drawn from
FROM_A_CONTROLLER = ("ppo", "sac")
KNOWING = "--reward executed and --observe-guard"


@dataclass(frozen=True)
class Request:
    """The settings of a `Recipe` that the user has chosen. None stands for what is usual."""

    algorithm: str | None = None
    steps: int | None = None
    seed: int | None = None
    noise: Errors | None = None
    bias: Errors | None = None
    deviation: float | None = None
    hyperparams: Mapping[str, object] = field(default_factory=dict)
    init: str | None = None
    reward: str | None = None
    observe_guard: bool | None = None

    @property
    def knows_guard(self) -> bool:
        return self.reward == "executed" or bool(self.observe_guard)

    @property
    def chosen_algorithm(self) -> str:
        return checks.choice("algorithm", self.algorithm or "ppo", DEFAULT_STEPS)

    def from_a_controller(
        self, folder: Path, task: Scenario | OtherTask, promising: Promising
    ) -> Run:
        if self.chosen_algorithm not in FROM_A_CONTROLLER:
            raise ValueError("only ppo and sac start from a controller. For another, use Residual")
        if self.knows_guard:
            raise ValueError(
                f"{KNOWING} are for a guard with a rule. A learner that starts from a controller "
                "plays its own episodes, and earns their rewards"
            )
        steps = SAC_TASK_STEPS if self.chosen_algorithm == "sac" else TASK_STEPS
        return self._run(folder, task, self._recipe(steps, promising))

    def in_simulation(
        self, folder: Path, scenario: Scenario, choice: Choice | None, options: Options
    ) -> Run:
        """With no `choice`, the guard is the one that is usual on the environment."""
        choice = choice or Choice.of(self._usual_rule(scenario, options))
        [guarding] = guardings([choice], scenario, options)
        if self.knows_guard:
            self._require_a_guard_to_know(scenario, guarding)
        fits = scenario.batched and is_fitted_on(scenario, guarding)
        if fits and options.fallback is None:
            guarding = replace(guarding, fallback=cheaper_rule(scenario))
        has_allowance = options.swept.get("allowance") or "allowance" in choice.given
        steps = (DEFAULT_STEPS | scenario.profile.learning.steps)[self.chosen_algorithm]
        fits = fits and not has_allowance and not self.knows_guard
        return self._run(
            folder, scenario, replace(self._recipe(steps, guarding), fits_allowance=fits)
        )

    def _usual_rule(self, scenario: Scenario, options: Options) -> str:
        """A user's problem that needs a solver has no guard, unless another setting needs one."""
        usual = scenario.profile.guards.training
        is_own_problem = scenario.registration is not None and scenario.has_signals
        is_set_up = any(options.swept.values()) or replace(options, swept={}) != Options()
        if not is_own_problem or is_set_up or self.knows_guard or not scenario.slow:
            return usual
        if self.chosen_algorithm not in WITHOUT_A_PLANT:
            warnings.warn(
                "training with no guard, since on this problem a guard runs a solver at every "
                f"step. The agent learns the same, and --guard {usual} trains under it",
                stacklevel=1,
            )
        return NO_GUARD

    def _require_a_guard_to_know(self, scenario: Scenario, guarding: Guarding) -> None:
        if not guarding.is_guarded:
            raise ValueError(
                f"{KNOWING} need a guard, and here there is none. Choose one with --guard"
            )
        if self.chosen_algorithm in WITHOUT_A_PLANT:
            raise ValueError(
                f"{KNOWING} need a guard, and none plays while {self.algorithm} learns"
            )
        kind = kind_in(env := scenario.built_in or scenario.env)
        if self.observe_guard and kind and env == kind.any_env:
            raise ValueError(
                f"--observe-guard is not for {env}, whose agents play on other plants and see only "
                f"their record. Train on {kind.env}"
            )

    def _recipe(self, usual_steps: int, guarding: Guarding | Promising) -> Recipe:
        return Recipe(
            self.chosen_algorithm,
            usual_steps if self.steps is None else self.steps,
            0 if self.seed is None else self.seed,
            self.noise or (0.0, 0.0),
            self.bias or (0.0, 0.0),
            guarding,
            deviation=self.deviation,
            hyperparams=checked(self.chosen_algorithm, self.hyperparams),
            reward="proposal" if self.reward is None else self.reward,
            observe_guard=bool(self.observe_guard),
        )

    def _run(self, folder: Path, scenario: Scenario | OtherTask, recipe: Recipe) -> Run:
        run = Run(folder, scenario, recipe)
        if isinstance(scenario, Scenario) and scenario.registration is not None:
            run = replace(run, identity=Identity.of(scenario))
        return run if self.init is None else started_from(self.init, run)

    def resuming(
        self, run: Run, scenario: Scenario | OtherTask, guards: Mapping[str, object]
    ) -> Run:
        """Settings may be repeated, and the steps changed. Any other change makes another run.

        `guards` has the settings that were given for the guard, as `guard_settings` names them.
        """
        recipe = run.recipe
        if run.identity is not None:
            assert isinstance(scenario, Scenario)
            run.require_its_problem(scenario)
            was, now = run.identity, Identity.of(scenario)
            _require_same(run, was.episodes | was.settings, now.episodes | now.settings)
        stored = {**vars(recipe), **vars(recipe.guarding), **run.scenario.describe()}
        stored |= _named("the hyperparameter", recipe.hyperparams)
        if isinstance(recipe.guarding, Guarding):
            stored |= _named("the rule's", recipe.guarding.arguments)
        task = scenario.without_module() if isinstance(scenario, OtherTask) else scenario
        given = vars(replace(self, steps=None)) | {"hyperparams": None}
        wanted = task.describe() | {name: x for name, x in given.items() if x is not None}
        wanted |= _named("the hyperparameter", checked(recipe.algorithm, self.hyperparams))
        wanted |= guards
        _require_same(run, {name: stored.get(name) for name in wanted}, wanted)
        if isinstance(scenario, OtherTask) or scenario.registration:  # the run has only its label
            run = replace(run, scenario=scenario)
        return run if self.steps is None else run.aiming_at(self.steps)


def guard_settings(choice: Choice) -> dict[str, object]:
    return {"guard": choice.name} | _named("the rule's", choice.given)


def _named(kind: str, values: Mapping[str, object]) -> dict[str, object]:
    return {f"{kind} {name}": value for name, value in values.items()}


def _require_same(run: Run, stored: Mapping[str, object], wanted: Mapping[str, object]) -> None:
    if changed := differences(stored, wanted):
        raise ValueError(f"--resume keeps the settings of {run.folder}, but {changed}")
