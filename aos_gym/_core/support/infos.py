"""Gymnasium's `info`, and what its `reset` takes."""

import json
import math
from collections.abc import Mapping, Sequence, Set
from typing import Any, TypeAlias

import numpy as np

# Any task may put anything in these two.
Info: TypeAlias = dict[str, Any]
ResetOptions: TypeAlias = dict[str, Any]
# Gymnasium's five: the observation, the reward, terminated, truncated and the info.
Transition: TypeAlias = tuple[Any, Any, Any, Any, Info]
Seeds: TypeAlias = int | Sequence[int | None] | None  # the seeds of a batch


def with_masks(info: Info) -> Info:
    """Add Gymnasium's `_key` masks to the info of a batch in which every copy has every key."""
    everyone = np.ones(len(next(iter(info.values()))), bool)
    return info | {f"_{key}": everyone for key in info}


def add_entries(info: Info, ours: Info, names: Set[str]) -> Info:
    """A copy of a task's info, with our entries added. `names` is as for `with_room_for`."""
    if not info or names.isdisjoint(info):
        return info | ours
    return with_room_for(names, info) | ours


def with_room_for(names: Set[str], info: Info) -> Info:
    """A copy of a task's info, in which its own entries of these names have become `task_...`."""
    if names.isdisjoint(info):
        return info.copy()
    merged = dict(info)
    for name in names & info.keys():
        moved = f"task_{name}"
        while moved in merged:
            moved = f"task_{moved}"
        merged[moved] = merged.pop(name)
        if f"_{name}" in merged:  # its mask, in a batch
            merged[f"_{moved}"] = merged.pop(f"_{name}")
    return merged


def info_to_json(info: Info) -> str:
    """A step's `info` as one line of strict JSON, for a log.

    Arrays become lists, a certificate an object, and whatever else JSON lacks becomes text.

    >>> info_to_json({"action": np.array([1, 0]), "cost": np.inf})
    '{"action": [1, 0], "cost": "inf"}'
    """
    return json.dumps(_loggable(info), allow_nan=False)


def _loggable(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _loggable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_loggable(item) for item in value]
    if type(value).__module__.startswith("aos_gym.") and hasattr(value, "to_json"):
        return json.loads(value.to_json())
    is_plain = math.isfinite(value) if isinstance(value, float) else isinstance(value, int | None)
    return value if is_plain else str(value)
