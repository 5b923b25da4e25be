"""Gymnasium's side of a task, and the environments that need no folder of their own.

Make them with `gymnasium.make`.
"""

from gymnasium import register

register("aos_gym/Smoothed-v0", entry_point="aos_gym.envs._smoothed:SmoothedEnv")
register("aos_gym/Polyhedral-v0", entry_point="aos_gym.envs._polyhedral:PolyhedralEnv")
register("aos_gym/DataCenter-v0", entry_point="aos_gym.envs._data_center:DataCenterEnv")
register("aos_gym/Adversary-v0", entry_point="aos_gym.envs._adversary:AdversaryEnv")
