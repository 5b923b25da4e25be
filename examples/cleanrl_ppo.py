"""PPO in one file, in the style of CleanRL, on a batch of microgrids that AOS guards."""

import argparse

import gymnasium as gym
import numpy as np
import torch
from torch import nn
from torch.distributions import Categorical

from aos_gym.evaluation import evaluate
from aos_gym.wrappers import vector

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--updates", type=int, default=400)
parser.add_argument("--copies", type=int, default=64)
parser.add_argument("--episodes", type=int, help="test episodes to score on (default: all)")
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()
STEPS, EPOCHS, MINIBATCHES = 32, 4, 4
RATE, DISCOUNT, GAE_LAMBDA, CLIP, ENTROPY = 3e-3, 0.93, 0.9, 0.2, 0.02

torch.set_num_threads(1)
torch.manual_seed(args.seed)
# The plant pays for what AOS plays, while the learner is rewarded for its own proposals.
envs = gym.make_vec("aos_gym/Microgrid-v0", args.copies, autoreset_mode="SameStep")
envs = vector.LearnerView(vector.AOSWrapper(envs, reward="proposal"))


def network(outputs: int) -> nn.Module:
    [inputs] = envs.single_observation_space.shape
    hidden = nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh()
    return nn.Sequential(*hidden, nn.Linear(64, outputs))


def tensor(values: np.ndarray) -> torch.Tensor:
    return torch.as_tensor(values, dtype=torch.float32)


actor, critic = network(envs.single_action_space.n), network(1)
parameters = [*actor.parameters(), *critic.parameters()]
optimizer = torch.optim.Adam(parameters, RATE)
observation = tensor(envs.reset(seed=args.seed)[0])

for update in range(args.updates):
    remaining = 1 - update / args.updates
    optimizer.param_groups[0]["lr"] = RATE * remaining

    # Play, and note each step's temporal-difference error.
    rollout = []
    with torch.no_grad():
        for _ in range(STEPS):
            policy, value = Categorical(logits=actor(observation)), critic(observation)[:, 0]
            action = policy.sample()
            after, reward, _, truncated, info = envs.step(action.numpy())
            # All copies end together, by truncation, so the last state still has a value.
            reached = np.stack(info["final_obs"]) if truncated.all() else after
            error = tensor(reward) + DISCOUNT * critic(tensor(reached))[:, 0] - value
            step = observation, action, policy.log_prob(action), value, error, tensor(truncated)
            rollout.append(step)
            observation = tensor(after)
    columns = map(torch.stack, zip(*rollout, strict=True))
    observations, actions, log_probs, values, advantages, ends = columns

    # Sum the errors into generalized advantage estimates.
    for t in reversed(range(STEPS - 1)):
        advantages[t] += DISCOUNT * GAE_LAMBDA * (1 - ends[t]) * advantages[t + 1]
    returns = values + advantages
    advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)

    # Learn from the clipped objective.
    for _ in range(EPOCHS):
        for places in torch.randperm(STEPS * args.copies).chunk(MINIBATCHES):
            batch = places // args.copies, places % args.copies
            policy = Categorical(logits=actor(observations[batch]))
            ratio = (policy.log_prob(actions[batch]) - log_probs[batch]).exp()
            clipped = ratio.clamp(1 - CLIP, 1 + CLIP)
            gain = torch.minimum(ratio * advantages[batch], clipped * advantages[batch]).mean()
            value_loss = (critic(observations[batch])[:, 0] - returns[batch]).square().mean()
            loss = 0.5 * value_loss - gain - ENTROPY * remaining * policy.entropy().mean()
            optimizer.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(parameters, 0.5)
            optimizer.step()

# Score the likeliest actions on the test episodes, through the same guard and view.
usual = evaluate(["minimizer"], guards=[None], episodes=args.episodes)
tests = gym.make_vec("aos_gym/Microgrid-v0", len(usual), split="test")
tests = vector.LearnerView(vector.AOSWrapper(tests), shape_reward=False)
(after, _), paid, ended = tests.reset(options={"episode": usual.episode.tolist()}), 0.0, False
while not ended:
    after, reward, _, truncated, _ = tests.step(actor(tensor(after)).argmax(dim=1).numpy())
    paid, ended = paid - reward.sum(), truncated.all()
optimum = usual.optimum.sum()
print(f"Cost over the optimum, on {len(usual)} test episodes")
print(f"  the minimizer: {usual.cost.sum() / optimum:.3f}")
print(f"  the agent under AOS: {paid / optimum:.3f}")
