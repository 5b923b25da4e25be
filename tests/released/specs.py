"""The specs of a release's environments, and how each plays. Run this file on it to record them.

Minari and others store `spec.to_json()`, which names the module of each class. This file uses only
names that every release has, or asks for them first.
"""

import json
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

from aos_gym import wrappers

STEPS = 8
STACKS = {
    "Microgrid": [
        [("AOSWrapper", {"delta": 0.3, "reward": "proposal"})],
        [("BudgetWrapper", {"allowance": 2, "query_every": 2})],
        [("AOSWrapper", {}), ("LearnerView", {})],
        [("CorrectForecasts", {}), ("AOSWrapper", {"fallback": "work_function"})],
    ],
    "Island": [[("BudgetWrapper", {})], [("AOSWrapper", {"fallback": "cycle_charging"})]],
    "Home": [[("BudgetWrapper", {"max_credit": 1})]],
    "AnyHome": [[("BudgetWrapper", {})]],
    "DataCenter": [[("AOBDWrapper", {"delta": 1})], [("AOSWrapper", {})]],
    "Polyhedral": [[("AOSWrapper", {"advice_filter": "ftp"})]],
    "Smoothed": [[("BudgetWrapper", {})]],
    "Adversary": [[("AOSWrapper", {})]],
}
ARGUMENTS = {"AnyHome": {"site": "office", "split": "test"}}


def environments():
    """Each environment of this release, bare, batched and wrapped, under a title."""
    for name, stacks in STACKS.items():
        env_id, arguments = f"aos_gym/{name}-v0", ARGUMENTS.get(name, {})
        if env_id not in gym.registry:
            continue
        if gym.spec(env_id).vector_entry_point:
            yield f"{name}, batched", gym.make_vec(env_id, 2, **arguments)
        for stack in [[], *stacks]:
            if all(hasattr(wrappers, wrapper) for wrapper, _ in stack):
                env = gym.make(env_id, **arguments)
                for wrapper, options in stack:
                    env = getattr(wrappers, wrapper)(env, **options)
                yield ", ".join([name, *(wrapper for wrapper, _ in stack)]), env


def rewards(env):
    """Of a few steps, whose actions go to and fro between the ends of the action space."""
    env.reset(seed=1, options={"episode": 0})
    space = env.action_space
    ends = (space.low, space.high) if isinstance(space, gym.spaces.Box) else (0, 1)
    actions = [np.broadcast_to(end, space.shape).astype(space.dtype)[()] for end in ends]
    earned, truncated = [], False
    while len(earned) < STEPS and not np.any(truncated):
        _, reward, _, truncated, _ = env.step(actions[len(earned) % 3 > 0])
        earned.append(np.asarray(reward).tolist())
    return earned


if __name__ == "__main__":
    lines = (
        f"{json.dumps(title)}: {json.dumps({'spec': env.spec.to_json(), 'rewards': rewards(env)})}"
        for title, env in environments()
    )
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(lines) + "\n}\n")
