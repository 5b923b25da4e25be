"""Gymnasium's Pendulum: over all episodes, the return stays near a trusted controller's."""

import gymnasium as gym
from controllers import pendulum_controller, pendulum_policy

from aos_gym.wrappers import ReturnWrapper

EPISODES = 100


def mean_return(env: gym.Env, policy) -> float:
    total = 0.0
    for seed in range(EPISODES):
        (observation, _), ended = env.reset(seed=seed), False
        while not ended:
            observation, reward, terminated, truncated, _ = env.step(policy(observation))
            total, ended = total + float(reward), terminated or truncated
    return total / EPISODES


bare = gym.make("Pendulum-v1")
bare.action_space.seed(0)
print(f"the controller: {mean_return(bare, pendulum_controller):.0f}")
for name, policy in {"good": pendulum_policy, "bad": lambda _: bare.action_space.sample()}.items():
    guarded = ReturnWrapper(gym.make("Pendulum-v1"), fallback=pendulum_controller)
    print(
        f"{name}: {mean_return(bare, policy):.0f} alone, {mean_return(guarded, policy):.0f} guarded"
    )
print(guarded.certificate())
