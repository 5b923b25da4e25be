"""Train PPO on CliffWalking from scratch, and never let a training episode end below the floor."""

import gymnasium as gym
import torch
from controllers import cliff_controller
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor

from aos_gym.wrappers import ReturnWrapper

torch.set_num_threads(1)


def make() -> gym.Env:
    return gym.make("CliffWalking-v1", max_episode_steps=100)


class Scolded(gym.Wrapper):
    """A learner that is rescued for nothing learns to lean on the guard, and fails without it."""

    def step(self, action):
        observation, reward, terminated, truncated, info = self.env.step(action)
        rescued = info["executed_action"] != info["proposed_action"]
        return observation, float(reward) - 2 * rescued, terminated, truncated, info


def train(name: str, monitor: Monitor, env: gym.Env) -> None:
    settings = {"n_steps": 512, "batch_size": 128, "learning_rate": 2e-3, "ent_coef": 0.01}
    model = PPO("MlpPolicy", env, seed=0, **settings).learn(20_000)
    alone, _ = evaluate_policy(model, Monitor(make()), n_eval_episodes=1)
    worst = min(monitor.get_episode_rewards())
    print(f"{name}: the worst training episode {worst:.0f}, the final policy alone {alone:.0f}")


bare = Monitor(make())
train("unguarded", bare, bare)
guarded = Monitor(ReturnWrapper(make(), cliff_controller, slack=0.25, promise="episode"))
train("guarded", guarded, Scolded(guarded))
