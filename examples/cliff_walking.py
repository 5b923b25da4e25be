"""Gymnasium's CliffWalking: every single episode ends near a trusted controller's return."""

import gymnasium as gym
from controllers import cliff_controller, cliff_policy

from aos_gym.wrappers import ReturnWrapper


def make() -> gym.Env:
    return gym.make("CliffWalking-v1", max_episode_steps=100)


def worst_return(env: gym.Env, policy) -> float:
    returns = []
    for seed in range(20):
        (cell, _), total, ended = env.reset(seed=seed), 0.0, False
        while not ended:
            cell, reward, terminated, truncated, _ = env.step(policy(cell))
            total, ended = total + float(reward), terminated or truncated
        returns.append(total)
    return min(returns)


bare = make()
bare.action_space.seed(0)
guarded = ReturnWrapper(make(), fallback=cliff_controller, slack=0.1, promise="episode")
print(f"The worst of 20 episodes\nthe controller: {worst_return(bare, cliff_controller):.0f}")
for name, policy in {"good": cliff_policy, "bad": lambda _: bare.action_space.sample()}.items():
    alone, safe = worst_return(bare, policy), worst_return(guarded, policy)
    print(f"{name}: {alone:.0f} alone, {safe:.0f} guarded")
print(guarded.certificate())
