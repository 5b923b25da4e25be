"""Stable-Baselines3's learners, learning through a guard."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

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

from aos_gym._core.support.infos import Info, Transition
from aos_gym._experiments.scenario import Scenario
from aos_gym._guards.bounds import BROKEN
from aos_gym.agents._learning.hyperparams import sb3_arguments
from aos_gym.agents._learning.in_simulation import InSimulation
from aos_gym.agents._learning.learner import Falling, Part
from aos_gym.agents._learning.sb3_defaults import GENTLE, usual_settings
from aos_gym.agents._learning.vec_env import SB3VecEnv
from aos_gym.agents._stored.adapter import Adapter
from aos_gym.agents._stored.network import Network
from aos_gym.agents._stored.run_folder import Recipe
from aos_gym.wrappers._learner_view import Viewed

# From a trained agent, the new critic first learns alone: for this share of the steps, up to a
# limit. Until then its advantages are noise, which would only harm the policy.
WARM_UP_SHARE, MOST_WARM_UP = 0.1, 50_000
ONLY_FOR_A_BOX = ("log_std_init", "use_sde", "sde_sample_freq")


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
        proposed = -float(rewards.sum())
        if self.learner.recipe.reward == "executed":  # a forbidden proposal has no price to add
            proposed = sum(float(np.nan_to_num(x["proposal_cost"], posinf=0).sum()) for x in bills)
        self.learner.count(self.num_envs, paid, proposed)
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
    """By default the learner is rewarded for its proposals, while the plant pays for the guard's.

    `infos` is whether each step's `info` is split by copy, which only a user's callback reads.
    """

    def __init__(
        self,
        scenario: Scenario,
        recipe: Recipe,
        initial: Network | None,
        resumed_at: int = 0,
        infos: bool = False,
    ) -> None:
        super().__init__(scenario, recipe, initial)
        algorithm, is_a_box = recipe.algorithm, self.adapter.kind == "box"
        for name in () if is_a_box else recipe.hyperparams.keys() & ONLY_FOR_A_BOX:
            raise ValueError(
                f"{name} is for continuous actions, and here {algorithm} picks from a list"
            )
        in_a_batch = scenario.profile.learning.in_a_batch and self.guarding.fits_a_batch
        is_batched = scenario.batched and in_a_batch
        usual = usual_settings(recipe, self.view, is_batched, is_a_box)
        self.settings = settings = self._settings(usual, GENTLE[algorithm])
        envs = SB3VecEnv(self._envs(settings["n_envs"], is_batched), infos)
        keywords = sb3_arguments(algorithm, settings, {})
        keywords["learning_rate"] = Falling(settings["learning_rate"], self._remaining)
        try:
            self.model = getattr(sb3, algorithm.upper())(
                "MlpPolicy", envs, seed=(recipe.seed + resumed_at) % 2**32, device="cpu", **keywords
            )
        except AssertionError as error:
            raise ValueError(f"Stable-Baselines3 refuses these hyperparameters: {error}") from None
        self.model.set_logger(Logger(None, []))
        self.model.num_timesteps = resumed_at
        if "learning_starts" in settings:  # a checkpoint holds no replay buffer, so it refills
            self.model.learning_starts += resumed_at
        self._take_over()
        if algorithm == "dqn":
            self.model.exploration_schedule = Falling(1.0, self._exploration)
            self.model.q_net_target.load_state_dict(self.model.q_net.state_dict())

    def _envs(self, copies: int, is_batched: bool) -> VectorEnv:
        scenario, recipe, mode = self.scenario, self.recipe, AutoresetMode.SAME_STEP
        guarded = partial(
            self.guarding.wrap, reward=recipe.reward, observe_guard=recipe.observe_guard
        )

        def one_copy() -> gym.Env:
            return guarded(scenario.make("fit", recipe.noise, recipe.bias))

        envs: VectorEnv
        if is_batched:
            envs = guarded(scenario.make_batch(copies, "fit", recipe.noise, recipe.bias, mode))
        else:
            envs = SyncVectorEnv([one_copy] * copies, autoreset_mode=mode)
        envs = _Meter(envs, self)
        if self.view is None:
            return _Adapted(_Scaled(envs, self), self.adapter)
        return _Adapted(Viewed(envs, self.view, sees_guard=recipe.observe_guard), self.adapter)

    def _exploration(self) -> float:
        """DQN's ε. Stable-Baselines3's own schedule would take each stage for the whole run."""
        ends = [self.settings[f"exploration_{end}_eps"] for end in ("initial", "final")]
        progress = 1 - self._remaining()
        return float(np.interp(progress, [0, self.settings["exploration_fraction"]], ends))

    def learn(self, until: int, keep_going: Callable[[], bool]) -> None:
        algorithm = self.recipe.algorithm
        if algorithm in ("ppo", "a2c"):
            self.model.ent_coef = self.settings["ent_coef"] * self._remaining()
        if self._initial is not None and algorithm != "dqn":  # which has no separate critic
            warm_up = min(WARM_UP_SHARE * self.recipe.steps, MOST_WARM_UP)
            is_warm = self.steps >= warm_up + self.settings.get("learning_starts", 0)
            for module in self._modules():
                module.requires_grad_(is_warm)
        self.callback.keep_going = keep_going
        self.model.learn(until - self.steps, self.callback, reset_num_timesteps=False)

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
        parts = {"policy": policy, **{f"optimizer{i}": x.optimizer for i, x in enumerate(owners)}}
        if (optimizer := getattr(self.model, "ent_coef_optimizer", None)) is not None:
            # A parameter that is made of a tensor shares its memory.
            parts["entropy"] = torch.nn.ParameterList([self.model.log_ent_coef])
            parts["entropy_optimizer"] = optimizer
        return parts
