"""How to take an island's observations apart."""

from typing import NamedTuple

import numpy as np

from aos_gym.envs.island.model import OFF, BatchState, State


class Seen(NamedTuple):
    """The parts of rows of observations."""

    loads: np.ndarray  # the net load and its forecasts
    clock: np.ndarray  # the sine and cosine of the time of day
    state: BatchState


def read_observations(rows: np.ndarray, generators: int) -> Seen:
    ends = np.array([-2 * generators - 3, -2 * generators - 1, -2 * generators, -generators])
    loads, clock, energy, running, locks = np.split(rows, ends, axis=1)
    timers = np.where(running > 0, locks, OFF).T.astype(int)
    return Seen(loads, clock, State(timers, energy[:, 0]))
