"""Learn on any task, starting at the controller, and playing only the episodes granted."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from aos_gym._core.oracles.oracle import Observation
from aos_gym._core.problems.domain import Action
from aos_gym._core.support import checks, records
from aos_gym._core.support.infos import Info, ResetOptions, Transition
from aos_gym._core.support.values import snapshot
from aos_gym._guards.returns.episodes import derived_seed, reward_of
from aos_gym.agents._learning.controller_probe import OTHER_CONTROLLER, fits_probe, probe_of
from aos_gym.agents._learning.hyperparams import sb3_arguments
from aos_gym.agents._learning.learner import Falling, Learner, Part
from aos_gym.agents._learning.reach import DEVIATION, ReachSearch
from aos_gym.agents._learning.reach import FIRST as FIRST_REACH
from aos_gym.agents._learning.same_turns import SameTurns
from aos_gym.agents._learning.starting_ppo import StartingPPO
from aos_gym.agents._learning.starting_sac import StartingSAC
from aos_gym.agents._learning.training_plant import Stopped, TrainingPlant
from aos_gym.agents._stored.residual import Beside, ResidualAgent
from aos_gym.agents._stored.run_folder import Recipe, Row
from aos_gym.wrappers._nudges import Nudges
from aos_gym.wrappers._return import ReturnWrapper

ALGORITHMS: dict[str, type[StartingPPO | StartingSAC]] = {"ppo": StartingPPO, "sac": StartingSAC}
# The controller's first turns set the scale of each observed value.
FEWEST_TURNS, MOST_TURNS, ENOUGH_STEPS = 5, 40, 1_000


class _Lessons(gym.Env):
    """What the algorithm sees: only the learner's episodes, with its features and actions."""

    def __init__(self, learner: "FromController") -> None:
        self._learner, departures = learner, learner.beside.departures
        width = learner.beside.width + len(departures.pull)
        self.observation_space = gym.spaces.Box(-np.inf, np.inf, (width,))
        self.action_space = departures.space
        self._sizes, self._count = 0.0, 0  # Σ|reward| over the learner's steps, and their number

    def _shown(self, seen: Observation, terminal: bool = False) -> np.ndarray:
        learner = self._learner
        if not terminal:  # a controller may have no action for a terminal observation
            self._mask = learner.plant.mask()
            self._safe = learner.plant.guard.controller(seen, self._mask)
            learner.has_seen_masks |= self._mask is not None
        return learner.beside.features(seen, self._safe, learner.shift, learner.scale)

    def reset(
        self, *, seed: int | None = None, options: ResetOptions | None = None
    ) -> tuple[np.ndarray, Info]:
        self._earned, self._steps = 0.0, 0
        return self._shown(self._learner.plant.next_episode(seed)), {}

    def step(self, choice: Action) -> Transition:
        learner, turns = self._learner, self._learner.plant.turns
        departures = learner.beside.departures
        learner.algorithm.before_step()
        action = departures.action(choice, self._safe, self._mask)
        was_forbidden = self._mask is not None and not np.array_equal(
            action, departures.action(choice, self._safe)
        )
        seen, given, terminated, truncated, _ = turns.step(action)
        reward = reward_of(given)
        learner.steps += 1
        self._earned, self._steps = self._earned + reward, self._steps + 1
        if not math.isfinite(self._earned):
            learner.plant.require_promise()
        if turns.turn_has_ended:
            learner.after_turn(self._earned, self._steps)
            self._earned, self._steps = 0.0, 0
        lesson = self._lesson(reward, was_forbidden)
        return self._shown(seen, terminated), lesson, terminated, truncated, {}

    def _lesson(self, reward: float, was_forbidden: bool) -> float:
        """The reward to learn from: a forbidden choice costs a step's mean |reward|.

        Otherwise the learner would choose a forbidden action whenever it wants the controller's,
        and the agent would be useless wherever it is given no mask.
        """
        self._sizes, self._count = self._sizes + abs(reward), self._count + 1
        return reward - was_forbidden * self._sizes / self._count


class FromController(Learner):
    """Trains PPO or SAC through a `ReturnWrapper`, starting from the guard's controller.

    It keeps its latest agent, since a real plant offers no free validation episodes to choose by.
    """

    # The returns are means per turn since the previous row.
    columns = ("plant_steps", "plant_return", "learner_return", "controller_return")

    def __init__(
        self, guarded: ReturnWrapper, recipe: Recipe, state_file: Path, resumed_at: int
    ) -> None:
        super().__init__(recipe)
        kind = ALGORITHMS[
            checks.choice("from a controller, algorithm", recipe.algorithm, ALGORITHMS)
        ]
        if (copies := recipe.hyperparams.get("n_envs", 1)) != 1:
            raise ValueError(f"n_envs must be 1, since a guarded task is one plant; got {copies}")
        self.plant = TrainingPlant(guarded, state_file)
        self.beside = Beside(guarded.observation_space, guarded.action_space, kind.limit)
        if recipe.deviation is not None and not isinstance(self.beside.departures, Nudges):
            raise ValueError("deviation is for actions in a Box, and these are discrete")
        self.shift, self.scale = np.zeros(self.beside.width), np.ones(self.beside.width)
        self.probe: object = None
        self.worst_loss = 0.0  # the largest loss in one turn, in the second half of training
        self.has_seen_masks = False
        self._same_turns = SameTurns(guarded.guard)
        self._spread = 0.0  # the standard deviation of the controller's first returns
        self._search: ReachSearch | None = None
        self._reviewed = self._sums()
        lessons: gym.Env = _Lessons(self)
        if not guarded.guard.terms.period:
            lessons = gym.wrappers.TimeLimit(lessons, guarded.guard.max_steps)
        keywords = sb3_arguments(recipe.algorithm, kind.defaults, recipe.hyperparams)
        rate, discount = keywords.pop("learning_rate"), keywords["gamma"]
        self._envs = VecNormalize(DummyVecEnv([lambda: lessons]), norm_obs=False, gamma=discount)
        self.algorithm = kind(
            self._envs,
            self.beside.departures,
            learning_rate=Falling(rate, self._remaining),
            seed=derived_seed(recipe.seed, guarded.guard.totals.episodes),
            device="cpu",
            **keywords,
        )
        self.model = self.algorithm.model
        self.model.set_logger(Logger(None, []))
        self.model.num_timesteps = resumed_at

    def begin(self) -> None:
        """Watch the controller's first turns, to scale the observations and the actions."""
        turns, shown, returns = self.plant.turns, list[list[Observation]](), []
        while len(shown) < (MOST_TURNS if sum(map(len, shown)) < ENOUGH_STEPS else FEWEST_TURNS):
            played = turns.controllers_turn(None if shown else self.recipe.seed)
            steps = [(snapshot(seen), reward) for seen, reward in played]
            shown.append([seen for seen, _ in steps])
            returns.append(sum(reward for _, reward in steps))
        self.plant.require_promise()
        flat = [self.beside.flat(seen) for turn in shown for seen in turn]
        self.shift, spread = np.mean(flat, axis=0), np.std(flat, axis=0)
        self.scale = np.where(spread > 1e-6 * np.abs(self.shift) + 1e-12, spread, 1)

        controller, before_the_end = self.plant.guard.controller, [turn[:-1] for turn in shown]
        self.probe, self._spread = probe_of(controller, before_the_end), float(np.std(returns))
        if isinstance(nudges := self.beside.departures, Nudges):
            nudges.fit(turns.controllers_actions)
            if self.recipe.deviation is None:
                self._search = ReachSearch()
            nudges.reach = FIRST_REACH if self._search else (self.recipe.deviation or 0) / DEVIATION

    def after_turn(self, earned: float, steps: int) -> None:
        guard, nudges = self.plant.guard, self.beside.departures
        usual = guard.expected()
        self._same_turns.add(earned)
        if 2 * self.steps > self.recipe.steps:
            self.worst_loss = max(self.worst_loss, usual.mean - earned)
        if self._search and isinstance(nudges, Nudges):
            usual = usual._replace(spread=max(usual.spread, self._spread))
            self._search = self._search.after(earned, steps, usual, guard.slack)
            nudges.reach = self._search.reach

    def learn(self, until: int, keep_going: Callable[[], bool]) -> None:
        self.plant.keep_going = keep_going
        try:
            with contextlib.suppress(Stopped):
                self.model.learn(until - self.steps, self.callback, reset_num_timesteps=False)
        finally:
            self.plant.save()

    def _sums(self) -> np.ndarray:
        totals = self.plant.guard.totals
        return np.array([totals.episodes, totals.plant])

    def review(self) -> Row:
        self.plant.save()
        episodes, earned = (self._sums() - self._reviewed).tolist()
        self._reviewed = self._sums()
        learners, controllers = self._same_turns.close()
        return {
            "plant_steps": self.plant.guard.totals.steps,
            "plant_return": earned / episodes if episodes else None,
            "learner_return": learners,
            "controller_return": controllers,
        }

    def controllers_mean(self) -> float:
        """The mean return per turn that the controller would have earned in all turns so far."""
        run = self.plant.guard.certificate()
        if run.promise == "average":
            return run.controller_mean or 0.0
        return (run.plant_return - (run.saving or 0.0)) / max(run.episodes, 1)

    def kept(self, curve: list[Row]) -> Row:
        return curve[-1]

    def describe(self, row: Row) -> str:
        unit = "period" if self.plant.guard.terms.period else "episode"
        if self.plant.waiting:
            return f"waiting for about {self.plant.waiting:,.0f} of the controller's {unit}s"
        own = "" if row["learner_return"] is None else f"the learner {row['learner_return']:.4g}, "
        return f"{own}the controller {row['controller_return']:.4g} each {unit}"

    def network(self) -> ResidualAgent:
        needs_masks = self.has_seen_masks and not isinstance(self.beside.departures, Nudges)
        return ResidualAgent(self.shift, self.scale, self._layers(), self.beside, needs_masks)

    def _modules(self) -> Iterable[torch.nn.Module]:
        return self.algorithm.modules()

    def _parts(self) -> dict[str, Part]:
        return self.algorithm.parts()

    def state(self) -> dict[str, np.ndarray]:
        rewards = self._envs.ret_rms
        moments = np.array([rewards.mean, rewards.var, rewards.count])
        scaling = {"shift": self.shift, "scale": self.scale, "rewards": moments}
        return super().state() | scaling | self.beside.departures.arrays() | self.algorithm.arrays()

    def notes(self) -> dict[str, object]:
        search = self._search and dataclasses.asdict(self._search)
        own = {"probe": self.probe, "spread": self._spread, "worst_loss": self.worst_loss}
        return super().notes() | own | {"search": search, "masks": self.has_seen_masks}

    def recall(self, notes: dict[str, Any]) -> None:
        """Restore the `notes`. A checkpoint from an earlier release may lack this class's own."""
        super().recall(notes)
        self.probe, self._spread = notes.get("probe"), notes.get("spread", 0.0)
        self.worst_loss = notes.get("worst_loss", 0.0)
        self.has_seen_masks = bool(notes.get("masks"))
        self._search = notes.get("search") and records.rebuilt(ReachSearch, notes["search"])
        if self.probe and not fits_probe(self.plant.guard.controller, self.probe):
            raise ValueError(OTHER_CONTROLLER.format("it chooses other actions"))

    def restore(self, arrays: dict[str, np.ndarray]) -> None:
        super().restore(arrays)
        self.shift, self.scale, rewards = arrays["shift"], arrays["scale"], self._envs.ret_rms
        rewards.mean, rewards.var, rewards.count = arrays["rewards"]
        self.beside.departures.restore(arrays)
        self.algorithm.restore(arrays)
