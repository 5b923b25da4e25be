"""The speed of a step, bare and under each guard."""

import functools
import sys
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from aos_gym import L1, CpSat, data
from aos_gym.envs.home.model import Model
from aos_gym.wrappers import AOBDWrapper, AOSWrapper, BudgetWrapper, ReturnWrapper, vector
from parts.measuring import HEADER, RNG, Work, compare
from parts.workloads import (
    MICROGRID,
    batched,
    cartpole,
    cliff,
    replay,
    steering,
    stepping,
    trained_proposals,
    training,
)

sys.path.append(str(Path(__file__).parents[2] / "examples"))
from controllers import pendulum_controller

from aos_gym.envs.home.cases import case
from aos_gym.envs.home.features import features_at


class Fresh(CpSat):
    """As a solver of the user's own, it shares no answers with other guards."""


def balance(seen: np.ndarray) -> int:
    return int(seen[2] + seen[3] > 0)


def microgrid() -> None:
    trained, random = trained_proposals(), RNG.integers(2, size=(69, 384, 6)).astype(np.int8)

    def guarded(proposals: np.ndarray, **options: Any) -> Work:
        return replay(AOSWrapper(gym.make(MICROGRID), **options), proposals)

    def unaided() -> float:  # a new guard each time, so that no answer is remembered
        return guarded(trained[:1], solver=Fresh(shortcuts=False))()

    compare("bare step; CartPole", replay(gym.make(MICROGRID), random), cartpole(), "≥1.0")
    compare("AOS step, trained agent; CartPole", guarded(trained), cartpole(), "≥0.7")
    compare("AOS step, random proposals; CartPole", guarded(random), cartpole(), "≥0.7")
    compare("AOS step, trained agent; a CP-SAT model each time", guarded(trained), unaided, "≥100")
    compare(
        "AOS step of 1,024, random proposals; 1,024 CartPoles",
        batched(vector.AOSWrapper(gym.make_vec(MICROGRID, 1024)), (1024, 6)),
        batched(gym.make_vec("CartPole-v1", 1024), (1024,)),
        "≥0.25",
    )
    compare("PPO step under AOS; with no guard", training("aos"), training("none"), "≤1.15")


def batteries() -> None:
    island, bits = "aos_gym/Island-v0", RNG.integers(2, size=(39, 168, 4)).astype(np.int8)
    compare("island, bare step; CartPole", replay(gym.make(island), bits), cartpole(), "≥0.3")
    budgeted = replay(BudgetWrapper(gym.make(island)), bits[:10])
    compare("island, guarded step, random proposals; CartPole", budgeted, cartpole(), "≥0.10")
    copies = batched(vector.BudgetWrapper(gym.make_vec(island, 1024)), (1024, 4), steps=169)
    compare(
        "island, a step of each of 1,024 guarded copies; CartPole",
        lambda: 1024 * copies(),
        cartpole(),
        "≥1",
    )
    home = stepping(BudgetWrapper(gym.make("aos_gym/Home-v0")))
    compare("home, guarded step, random proposals; CartPole", home, cartpole(), "≥0.25")


def any_home() -> None:
    copies = batched(vector.BudgetWrapper(gym.make_vec("aos_gym/AnyHome-v0", 256)), (256, 2), 169)
    name = "any home, a step of each of 256 guarded copies; CartPole"
    compare(name, lambda: 256 * copies(), cartpole(), "≥1")

    def planning(weeks: int) -> Work:
        stretch, times = case("house13-market", "test"), 28 * 24 + np.arange(168 * weeks)
        return lambda: len(features_at(Model(stretch.plant), stretch.record, times))

    compare("planning 40 weeks, a step; 4 weeks", planning(40), planning(4), "≤1.1", turns=3)


def real_numbers() -> None:
    """Guards on a `Box`, with random proposals."""
    for guard, name, target in (
        (AOSWrapper, "DataCenter", "≥0.12"),
        (AOSWrapper, "Polyhedral", "≥0.08"),
        (AOBDWrapper, "DataCenter", "≥0.04"),
    ):
        work = stepping(guard(gym.make(f"aos_gym/{name}-v0")), 2_000)
        compare(f"{guard.__name__[:-7]} on {name}; CartPole", work, cartpole(), target)

    def straying(seen: np.ndarray, torque: np.ndarray) -> float:
        return (torque.item() + 2 * seen.item(1) + 0.5 * seen.item(2)) ** 2

    make = functools.partial(gym.make, "Pendulum-v1")
    costs = {"hitting_cost": straying, "switching_cost": L1(0.5)}
    rollout = ReturnWrapper(make(), pendulum_controller, promise="episode")
    for name, env, steps, target in (
        (
            "AOS on Pendulum, a controller",
            AOSWrapper(make(), fallback=pendulum_controller),
            2_000,
            "≥0.25",
        ),
        ("AOS on Pendulum, a cost function", AOSWrapper(make(), **costs), 200, "≥0.03"),
        ('the promise "episode" on Pendulum', rollout, 200, "≥0.006"),
    ):
        compare(f"{name}; bare", stepping(env, steps), stepping(make(), 4_000), target)


def choices() -> None:
    """Guards on a few discrete actions."""
    trusting = AOSWrapper(gym.make("CartPole-v1"), fallback=balance)
    compare("AOS on CartPole, a trusted controller; bare", stepping(trusting), cartpole(), "≥0.25")
    compare(
        "AOS on CliffWalking, a cost function; bare",
        stepping(cliff(True)),
        stepping(cliff(False)),
        "≥0.15",
    )


def returns() -> None:
    for name, drive in (("a good policy", steering), ("random proposals", stepping)):
        safe = ReturnWrapper(gym.make("CartPole-v1"), balance)
        compare(
            f'the promise "total", {name}; CartPole',
            drive(safe),
            drive(gym.make("CartPole-v1")),
            "≤3",
        )
    for name, drive in (("a good policy", steering), ("random proposals", stepping)):
        safe = ReturnWrapper(gym.make("CartPole-v1"), balance, promise="average", best_return=500)
        bare = drive(gym.make("CartPole-v1"))
        compare(f'the promise "average", {name}; CartPole', drive(safe), bare, "≤1.5")


def randomized() -> None:
    for name, drive in (("a good policy", steering), ("random proposals", stepping)):
        safe = ReturnWrapper(gym.make("CartPole-v1"), balance, promise="randomized", seed=0)
        bare = drive(gym.make("CartPole-v1"))
        compare(f'the promise "randomized", {name}; CartPole', drive(safe), bare, "≤1.6")


def optimum() -> None:
    year = gym.make(MICROGRID, net_load=data.bundled_load() - data.bundled_wind())
    plan = year.unwrapped.optimum().actions
    compare(
        "optimum of a year, a step; a bare pass",
        lambda: len(year.unwrapped.optimum().actions),
        replay(year, [plan]),
        "≤3",
    )


def run() -> None:
    print(HEADER)
    for rows in (
        microgrid,
        batteries,
        any_home,
        real_numbers,
        choices,
        returns,
        randomized,
        optimum,
    ):
        rows()
