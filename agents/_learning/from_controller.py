"""PPO on anyone's task: it starts at the controller, and has only episodes that a guard grants."""

import contextlib
import math
import time
from collections.abc import Callable, Iterable
from pathlib import Path

import gymnasium as gym
import numpy as np
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from aos_gym._guards.oracle import Observation
from aos_gym._problems.domain import Action
from aos_gym._returns.episodes import derived_seed
from aos_gym._returns.turns import Turns
from aos_gym._support.infos import Info, ResetOptions
from aos_gym.agents._learning.learner import Learner, Part
from aos_gym.agents._stored.residual import Beside, Nudges, Residual
from aos_gym.agents._stored.run_folder import Recipe, Row
from aos_gym.wrappers._guarded_step import Transition
from aos_gym.wrappers._return import ReturnWrapper

RATE, DEVIATION = 2e-3, 0.3  # both at first; the second in half-ranges of a Box
# The controller's first episodes set the scale of each observed value.
FEWEST_EPISODES, MOST_EPISODES, ENOUGH_STEPS = 5, 40, 1_000
SAVE_SECONDS = 1.0  # between two savings of the guard's books, which a killed run must not lose


class Stopped(Exception):
    """The user has asked for it, while the learner was waiting."""


class _Lessons(gym.Wrapper):
    """The learner's own episodes, in its own terms."""

    def __init__(self, learner: "FromController") -> None:
        super().__init__(learner.guarded)
        self._learner, departures = learner, learner.beside.departures
        width = learner.beside.width + len(departures.pull)
        self.observation_space = gym.spaces.Box(-np.inf, np.inf, (width,))
        self.action_space = departures.space

    def _shown(self, seen: Observation, terminal: bool = False) -> np.ndarray:
        learner = self._learner
        if not terminal:  # where a controller need have no answer
            self._safe = learner.guarded.guard.controller(seen)
        return learner.beside.features(seen, self._safe, learner.shift, learner.scale)

    def reset(
        self, *, seed: int | None = None, options: ResetOptions | None = None
    ) -> tuple[np.ndarray, Info]:
        self._return = 0.0
        return self._shown(self._learner.next_episode(seed)), {}

    def step(self, choice: Action) -> Transition:
        learner = self._learner
        action = learner.beside.departures.action(choice, self._safe)
        seen, reward, terminated, truncated, _ = self.env.step(action)
        learner.steps, self._return = learner.steps + 1, self._return + float(reward)
        if not math.isfinite(self._return):
            learner.require_promise()
        if terminated or truncated:
            learner.returns.append(self._return)
        return self._shown(seen, terminated), reward, terminated, truncated, {}


class FromController(Learner):
    """It keeps its latest agent, since a plant has no validation episodes that cost nothing."""

    # Mean returns of an episode since the row before, but the controller's is of all so far.
    columns = ("plant_steps", "plant_return", "learner_return", "controller_return")

    def __init__(
        self, guarded: ReturnWrapper, recipe: Recipe, books: Path, resumed_at: int
    ) -> None:
        super().__init__(recipe)
        self.guarded, self._books, self._saved_at = guarded, books, math.inf
        self.beside = Beside(guarded.observation_space, guarded.action_space)
        self.shift, self.scale = np.zeros(self.beside.width), np.ones(self.beside.width)
        self.turns = Turns(guarded, guarded.guard, self._on_wait)
        self.keep_going: Callable[[], bool] = lambda: True
        self.waiting = 0.0  # roughly the controller's episodes until the learner's next
        self.returns: list[float] = []  # of its episodes since the last review
        self._reviewed = self._sums()
        lessons = gym.wrappers.TimeLimit(_Lessons(self), guarded.guard.max_steps)
        self._envs = VecNormalize(DummyVecEnv([lambda: lessons]), norm_obs=False)
        self.model = sb3.PPO(
            "MlpPolicy",
            self._envs,
            learning_rate=lambda _: RATE * self._remaining(),
            policy_kwargs={"log_std_init": math.log(DEVIATION)},
            seed=derived_seed(recipe.seed, guarded.guard.books.episodes),
            device="cpu",
            n_steps=1024,
            batch_size=256,
            n_epochs=6,
            gamma=0.99,
            gae_lambda=0.9,
            ent_coef=0.003,
        )
        self.model.set_logger(Logger(None, []))
        self.model.num_timesteps = resumed_at
        if not isinstance(self.beside.departures, Nudges):
            _pull_logits(self.model.policy, torch.tensor(self.beside.departures.pull))

    def begin(self) -> None:
        seen: list[np.ndarray] = []
        for episode in range(MOST_EPISODES):
            if episode < FEWEST_EPISODES or len(seen) < ENOUGH_STEPS:
                steps = self.turns.controllers_episode(None if episode else self.recipe.seed)
                seen += [self.beside.flat(observation) for observation, _ in steps]
        self.require_promise()
        self.shift, spread = np.mean(seen, axis=0), np.std(seen, axis=0)
        self.scale = np.where(spread > 1e-6 * np.abs(self.shift) + 1e-12, spread, 1)

    def require_promise(self) -> None:
        if reason := self.guarded.guard.books.reason:
            raise ValueError(f"training has stopped, as the promise is withheld: {reason}")

    def next_episode(self, seed: int | None) -> Observation:
        """Wait for the guard to grant one, and return its first observation."""
        self._between_episodes()
        seen, self.waiting = self.turns.reset(seed, None)[0], 0.0
        return seen

    def _on_wait(self, played: int, left: float) -> None:
        self.waiting = left
        self._between_episodes()

    def _between_episodes(self) -> None:
        self.require_promise()
        if time.monotonic() > self._saved_at + SAVE_SECONDS:
            self.save_books()
        if not self.keep_going():
            raise Stopped

    def save_books(self) -> None:
        self.guarded.save(self._books)
        self._saved_at = time.monotonic()

    def learn(self, until: int, keep_going: Callable[[], bool]) -> None:
        self.keep_going = keep_going
        try:
            with contextlib.suppress(Stopped):
                steps = until - self.steps
                self.model.learn(steps, lambda *_: keep_going(), reset_num_timesteps=False)
        finally:
            self.save_books()

    def _sums(self) -> np.ndarray:
        books = self.guarded.guard.books
        return np.array([books.episodes, books.plant])

    def review(self) -> Row:
        self.save_books()
        run, before, self._reviewed = self.guarded.certificate(), self._reviewed, self._sums()
        (episodes, earned), returns = (self._reviewed - before).tolist(), self.returns
        self.returns = []
        return {
            "plant_steps": run.steps,
            "plant_return": earned / episodes if episodes else None,
            "learner_return": float(np.mean(returns)) if returns else None,
            "controller_return": self.controllers_mean(),
        }

    def controllers_mean(self) -> float:
        run = self.guarded.certificate()
        if run.twin_return is None:
            return run.controller_mean or 0.0
        return run.twin_return / max(run.episodes, 1)

    def kept(self, curve: list[Row]) -> Row:
        return curve[-1]

    def describe(self, row: Row) -> str:
        if self.waiting:
            return f"waiting for about {self.waiting:,.0f} of the controller's episodes"
        own = "" if row["learner_return"] is None else f"the learner {row['learner_return']:.4g}, "
        return f"{own}the controller {row['controller_return']:.4g} an episode"

    def network(self) -> Residual:
        return Residual(self.shift, self.scale, self._layers(), self.beside)

    def _modules(self) -> Iterable[torch.nn.Module]:
        return [*self.model.policy.mlp_extractor.policy_net, self.model.policy.action_net]

    def _parts(self) -> dict[str, Part]:
        return {"policy": self.model.policy, "optimizer": self.model.policy.optimizer}

    def state(self) -> dict[str, np.ndarray]:
        rewards = self._envs.ret_rms
        moments = np.array([rewards.mean, rewards.var, rewards.count])
        return super().state() | {"shift": self.shift, "scale": self.scale, "rewards": moments}

    def restore(self, arrays: dict[str, np.ndarray]) -> None:
        super().restore(arrays)
        self.shift, self.scale, rewards = arrays["shift"], arrays["scale"], self._envs.ret_rms
        rewards.mean, rewards.var, rewards.count = arrays["rewards"]


def _pull_logits(policy: ActorCriticPolicy, pull: torch.Tensor) -> None:
    """Add the pull to the logits of the controller's choice, whose flags end the features."""
    flags: dict[str, torch.Tensor] = {}
    policy.mlp_extractor.policy_net.register_forward_pre_hook(
        lambda _, features: flags.update(latest=features[0][:, -len(pull) :])
    )
    policy.action_net.register_forward_hook(lambda _, __, logits: logits + pull * flags["latest"])
