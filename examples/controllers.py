"""For six of Gymnasium's tasks: a cautious controller to trust, and a policy that does better."""

import functools

import gymnasium as gym
import numpy as np

UP, RIGHT, DOWN = 0, 1, 2  # in CliffWalking


def cliff_controller(cell: int) -> int:
    """Along the top row, as far from the cliff as can be."""
    row, column = divmod(cell, 12)
    return DOWN if column == 11 else RIGHT if row == 0 else UP


def cliff_policy(cell: int) -> int:
    """Along the edge."""
    row, column = divmod(cell, 12)
    return UP if row == 3 else RIGHT if row == 2 and column < 11 else DOWN


def cartpole_controller(seen: np.ndarray) -> int:
    """Balances the pole, but lets the cart drift."""
    return int(seen[2] + seen[3] > 0)


def cartpole_policy(seen: np.ndarray) -> int:
    return int(seen @ [0.1, 0.5, 10, 2] > 0)


def _swing_up(seen: np.ndarray, strength: float) -> np.ndarray:
    cos, sin, speed = seen
    if cos > 0.85:
        torque, strength = -10 * np.arctan2(sin, cos) - 2 * speed, 2
    else:  # pump in the energy that it takes to stand upright
        torque = np.copysign(1, speed) * (15 - 15 * cos - speed**2 / 2)
    return np.clip([torque], -strength, strength).astype(np.float32)


def pendulum_controller(seen: np.ndarray) -> np.ndarray:
    """Swings up gently."""
    return _swing_up(seen, strength=1.2)


def pendulum_policy(seen: np.ndarray) -> np.ndarray:
    return _swing_up(seen, strength=2)


def car_controller(seen: np.ndarray) -> np.ndarray:
    """Full throttle, the way that the car is going."""
    return np.array([np.copysign(1, seen[1])], np.float32)


def car_policy(seen: np.ndarray) -> np.ndarray:
    return 0.3 * car_controller(seen)


@functools.cache
def _planned(task: str, discount: float) -> np.ndarray:
    """The value of each state and action, by value iteration on the task's table."""
    table = gym.make(task).unwrapped.P
    moves = [(s, a, *move) for s in table for a in table[s] for move in table[s][a]]
    state, action, chance, after, reward, ends = map(np.array, zip(*moves, strict=True))
    values = np.zeros((len(table), action.max() + 1))
    for _ in range(500):
        worth = chance * (reward + discount * ~ends * values.max(axis=1)[after])
        values = np.zeros_like(values)
        np.add.at(values, (state, action), worth)
    return values


def lake_controller(cell: int) -> int:
    """Hurries, and so falls in more often."""
    return int(_planned("FrozenLake-v1", 0.8)[cell].argmax())


def lake_policy(cell: int) -> int:
    return int(_planned("FrozenLake-v1", 0.99)[cell].argmax())


TAXI = max(name for name in gym.registry if name.startswith("Taxi-"))
STOPS = [(0, 0), (0, 4), (4, 0), (4, 3)]


def taxi_controller(state: int) -> int:
    """Changes column only on the middle row, which has no walls."""
    row, column, passenger, destination = np.unravel_index(state, (5, 5, 5, 4))
    aboard = passenger == 4
    to_row, to_column = STOPS[destination if aboard else passenger]
    if (row, column) == (to_row, to_column):
        return 5 if aboard else 4
    if column != to_column and row == 2:
        return 2 if column < to_column else 3
    return 0 if row < (to_row if column == to_column else 2) else 1


def taxi_policy(state: int) -> int:
    """Takes a shortest way: the controller's, if that is one."""
    values, usual = _planned(TAXI, 0.99)[state], taxi_controller(state)
    return usual if np.isclose(values[usual], values.max()) else int(values.argmax())
