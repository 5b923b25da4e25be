"""Seed the randomness of the user's code for each episode, and leave the caller's as it was."""

import contextlib
import random
import sys
from collections.abc import Iterator
from contextvars import ContextVar

import numpy as np

_SEED = ContextVar[int | None]("the seed of the episode", default=None)


@contextlib.contextmanager
def seeded_episodes(seed: int) -> Iterator[None]:
    """Inside, `seed_episode` takes effect. Until its first call, this seed holds."""
    pythons, numpys = random.getstate(), np.random.get_state(legacy=False)
    torch = sys.modules.get("torch")
    torchs = torch.get_rng_state() if torch else None
    token = _SEED.set(0)
    try:
        seed_episode(seed)
        yield
    finally:
        _SEED.reset(token)
        random.setstate(pythons)
        np.random.set_state(numpys)
        if torch:
            torch.set_rng_state(torchs)


def seed_episode(seed: int) -> None:
    """Seed the global generators of Python, NumPy and torch, and set the `episode_seed`."""
    if _SEED.get() is None:
        return
    # The environment has this seed too, and a policy must not draw the forecasts' own errors.
    own, pythons, numpys, torchs = np.random.SeedSequence(seed).generate_state(4).tolist()
    _SEED.set(own)
    random.seed(pythons)
    np.random.seed(numpys)
    if torch := sys.modules.get("torch"):
        torch.default_generator.manual_seed(torchs)


def episode_seed() -> int | None:
    """What to pass to a `reset` that takes a seed. It is None outside `seeded_episodes`."""
    return _SEED.get()


@contextlib.contextmanager
def another_episode_seed() -> Iterator[None]:
    """For a fallback, which must not draw the same numbers as the policy."""
    seed = _SEED.get()
    token = _SEED.set(None if seed is None else seed ^ 1)
    try:
        yield
    finally:
        _SEED.reset(token)
