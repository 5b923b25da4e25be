"""Improve on a shop's reordering rule, in the shop itself: no simulator, and a guarantee."""

from stock import BEST_RETURN, Shop, reorder

from aos_gym import agents
from aos_gym.wrappers import ReturnWrapper

env = ReturnWrapper(Shop(), fallback=reorder, promise="average", best_return=BEST_RETURN)
agent, summary = agents.train(env, steps=30_000)
print(summary.certificate)
print(summary)
