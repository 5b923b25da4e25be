"""Stable-Baselines3's learners, learning through a guard."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import stable_baselines3 as sb3
import torch
from gymnasium import spaces
from gymnasium.vector import (
    AutoresetMode,
    SyncVectorEnv,
    VectorActionWrapper,
    VectorEnv,
    VectorWrapper,
)
from stable_baselines3.common.logger import Logger

from aos_gym._core.problems.view import View
from aos_gym._core.support.infos import Info, Transition
from aos_gym._experiments.scenario import Scenario
from aos_gym._guards.bounds import BROKEN
from aos_gym.agents._learning.in_simulation import InSimulation
from aos_gym.agents._learning.learner import Part
from aos_gym.agents._learning.vec_env import SB3VecEnv
from aos_gym.agents._stored.adapter import Adapter
from aos_gym.agents._stored.run_folder import Recipe
from aos_gym.wrappers._learner_view import Viewed

# The entropy bonus on discrete actions starts here and falls to nothing. With less, a policy gets
# stuck on whichever generators it tried first, instead of the cheapest.
ENTROPY = 0.1
SHORT_RUN = 200_000  # below this many steps, more environments would leave too few updates
_ON_POLICY = {"gamma": 0.93, "gae_lambda": 0.9}
_LIKE_PPO = {"normalize_advantage": True, "use_rms_prop": False}
_OFF_POLICY = {"gamma": 0.95, "batch_size": 256, "learning_starts": 2_000, "buffer_size": 200_000}


class Setup(NamedTuple):
    copies: int  # of the environment
    rate: float  # the initial learning rate
    settings: dict[str, object]  # for Stable-Baselines3


SETUPS = {
    "ppo": Setup(64, 3e-3, {**_ON_POLICY, "n_steps": 64, "batch_size": 512, "n_epochs": 4}),
    "a2c": Setup(64, 7e-4, {**_ON_POLICY, "n_steps": 8, "vf_coef": 0.1, **_LIKE_PPO}),
    "dqn": Setup(16, 1e-3, {**_OFF_POLICY, "train_freq": 1, "target_update_interval": 2_000}),
    "sac": Setup(
        16, 2e-3, {**_OFF_POLICY, "ent_coef": 0.02, "policy_kwargs": {"net_arch": [64, 64]}}
    ),
}


def _setup(recipe: Recipe, view: View | None) -> Setup:
    usual = SETUPS[recipe.algorithm]
    if view is None:
        return usual
    tuning = view.tuning
    settings = usual.settings | {"gamma": tuning.discount}
    if "gae_lambda" in settings:
        settings["gae_lambda"] = tuning.gae_lambda
    if recipe.algorithm != "ppo":
        return usual._replace(settings=settings)
    copies = usual.copies if recipe.steps < SHORT_RUN else tuning.ppo_copies
    return Setup(copies, tuning.ppo_rate, settings | {"n_steps": 32, "batch_size": 8 * copies})


class _Meter(VectorWrapper):
    """Counts the learner's steps, and adds up what the plant and the proposals pay."""

    def __init__(self, envs: VectorEnv, learner: InSimulation) -> None:
        super().__init__(envs)
        self.learner = learner
        self._checks_bounds = learner.guarding.rule_code is not None  # ours are proved and tested

    def step(self, actions: np.ndarray) -> Transition:
        transition = _, rewards, _, _, info = self.env.step(actions)
        bills = [each for each in (info, info.get("final_info", {})) if "hitting_cost" in each]
        paid = sum(float((bill["hitting_cost"] + bill["switching_cost"]).sum()) for bill in bills)
        self.learner.count(self.num_envs, paid, -float(rewards.sum()))
        for run in bills[-1].get("certificate", ()) if self._checks_bounds else ():
            # Reading the bounds warns of a broken one. One such warning is enough.
            if run is not None and self._checks_bounds:
                self._checks_bounds = not any(BROKEN in str(each) for each in run.bounds.values())
        return transition


class _Adapted(VectorActionWrapper):
    """Turns what the learner produces into the choices of a view, or else into actions."""

    def __init__(self, envs: VectorEnv, adapter: Adapter) -> None:
        super().__init__(envs)
        self._adapter, self.single_action_space = adapter, adapter.space

    def actions(self, actions: np.ndarray) -> np.ndarray:
        return self._adapter.actions(actions)


class _Scaled(VectorWrapper):
    """Without a view: scales what the learner sees and earns."""

    def __init__(self, envs: VectorEnv, learner: InSimulation) -> None:
        super().__init__(envs)
        self.learner = learner
        self.single_observation_space = spaces.Box(-np.inf, np.inf, learner.shift.shape)

    def _scaled(self, observations: np.ndarray) -> np.ndarray:
        return (observations - self.learner.shift) / self.learner.scale

    def reset(self, **arguments: Any) -> tuple[np.ndarray, Info]:
        observations, info = self.env.reset(**arguments)
        return self._scaled(observations), info

    def step(self, actions: np.ndarray) -> Transition:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        if "final_obs" in info:
            info["final_obs"] = [x if x is None else self._scaled(x) for x in info["final_obs"]]
        return (
            self._scaled(observations),
            rewards / self.learner.reward_scale,
            terminated,
            truncated,
            info,
        )


class Reinforcement(InSimulation):
    """The learner is rewarded for its own proposals, while the plant pays for the guard's."""

    def __init__(self, scenario: Scenario, recipe: Recipe, resumed_at: int = 0) -> None:
        super().__init__(scenario, recipe)
        size, rate, settings = _setup(recipe, self.view)
        guarding, mode = self.guarding, AutoresetMode.SAME_STEP
        envs: VectorEnv
        if scenario.batched and scenario.profile.learning.in_a_batch and guarding.fits_a_batch:
            envs = scenario.make_batch(size, "fit", recipe.noise, recipe.bias, autoreset_mode=mode)
            envs = guarding.wrap(envs, reward="proposal")
        else:
            envs = SyncVectorEnv([self._one_copy] * 16, autoreset_mode=mode)
        envs = _Meter(envs, self)
        envs = _Scaled(envs, self) if self.view is None else Viewed(envs, self.view)
        envs = _Adapted(envs, self.adapter)
        self.model = getattr(sb3, recipe.algorithm.upper())(
            "MlpPolicy",
            SB3VecEnv(envs, infos=False),
            learning_rate=lambda _: rate * self._remaining(),
            seed=(recipe.seed + resumed_at) % 2**32,
            device="cpu",
            **settings,
        )
        self.model.set_logger(Logger(None, []))
        self.model.num_timesteps = resumed_at
        if "learning_starts" in settings:  # a checkpoint holds no replay buffer, so it refills
            self.model.learning_starts += resumed_at
        if recipe.algorithm == "dqn":  # exploration falls over the first quarter of the steps
            self.model.exploration_schedule = lambda _: max(0.03, 4 * self._remaining() - 3)

    def _one_copy(self) -> gym.Env:
        env = self.scenario.make("fit", self.recipe.noise, self.recipe.bias)
        return self.guarding.wrap(env, reward="proposal")

    def learn(self, until: int, keep_going: Callable[[], bool]) -> None:
        if self.recipe.algorithm in ("ppo", "a2c") and self.adapter.kind != "box":
            entropy = self.view.tuning.entropy if self.view else ENTROPY
            self.model.ent_coef = entropy * self._remaining()
        self.model.learn(until - self.steps, lambda *_: keep_going(), reset_num_timesteps=False)

    def _modules(self) -> Iterable[torch.nn.Module]:
        policy = self.model.policy
        if self.recipe.algorithm == "dqn":
            return policy.q_net.q_net
        if self.recipe.algorithm == "sac":
            return [*policy.actor.latent_pi, policy.actor.mu, torch.nn.Tanh()]
        return [*policy.mlp_extractor.policy_net, policy.action_net]

    def _parts(self) -> dict[str, Part]:
        policy = self.model.policy
        owners = (policy.actor, policy.critic) if self.recipe.algorithm == "sac" else (policy,)
        return {"policy": policy, **{f"optimizer{i}": x.optimizer for i, x in enumerate(owners)}}
