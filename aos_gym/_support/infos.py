"""Gymnasium's `info`."""

from typing import Any, TypeAlias

import numpy as np

Info: TypeAlias = dict[str, Any]


def with_masks(info: Info) -> Info:
    """Add Gymnasium's `_key` masks to the info of a batch in which every copy has every key."""
    everyone = np.ones(len(next(iter(info.values()))), bool)
    return info | {f"_{key}": everyone for key in info}
