"""Speed, as ratios within one run. `make bench` prints the tables of docs/performance.md.

Each pair is warmed up once, then timed in turns. A ratio is the median over those turns.
"""

import argparse
import functools
import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import median
from typing import Any

import gymnasium as gym
import numpy as np

from aos_gym import L1, AnyChange, CpSat, DispatchProblem, Fleet, Guard, agents, data
from aos_gym.wrappers import AOBDWrapper, AOSWrapper, BudgetWrapper, ReturnWrapper, vector

sys.path.append(str(Path(__file__).parents[1] / "examples"))
from controllers import pendulum_controller

MICROGRID, AOS_GYM = "aos_gym/Microgrid-v0", str(Path(sys.executable).with_name("aos-gym"))
HEADER = """| work, and what it stands beside | ratio | target | µs | beside, µs | warm-up, µs |
|---|---|---|---|---|---|"""
RNG = np.random.default_rng(0)
Work = Callable[[], float]  # does some work, and returns how many units it did


class Fresh(CpSat):
    """As a solver of the user's own, it shares no answers with other guards."""


def clock(work: Work) -> float:
    start = time.perf_counter()
    units = work()
    return (time.perf_counter() - start) / units


def compare(name: str, ours: Work, theirs: Work, target: str, turns: int = 7) -> None:
    """A target with ≥ is on our speed over theirs, and one with ≤ on our time over theirs."""
    warm_up, _ = clock(ours), clock(theirs)
    pairs = [(clock(ours), clock(theirs)) for _ in range(turns)]
    speed, limit = target.startswith("≥"), float(target[1:])
    ratio = median(b / a if speed else a / b for a, b in pairs)
    own, other = (median(times) for times in zip(*pairs, strict=True))
    met = "met" if (ratio >= limit if speed else ratio <= limit) else "**missed**"
    figures = " | ".join(f"{seconds * 1e6:,.1f}" for seconds in (own, other, warm_up))
    print(f"| {name} | {ratio:.3g}× | {target}× {met} | {figures} |", flush=True)


def balance(seen: np.ndarray) -> int:
    return int(seen[2] + seen[3] > 0)


def stepping(env: gym.Env, steps: int = 20_000) -> Work:
    """Random actions; of the first two, if they are `Discrete`."""
    if isinstance(space := env.action_space, gym.spaces.Box):
        actions = list(RNG.uniform(space.low, space.high, (steps, *space.shape)).astype("f"))
    else:
        actions = RNG.integers(2, size=steps).tolist()
    env.reset(seed=0)

    def work() -> float:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return len(actions)

    return work


def cartpole() -> Work:
    return stepping(gym.make("CartPole-v1"))


def cliff(guarded: bool) -> gym.Env:
    env = gym.make("CliffWalking-v1", max_episode_steps=200)
    moves = env.unwrapped.P

    def hitting_cost(cell: int, move: int) -> float:
        return np.inf if moves[cell][move][0][2] == -100 else 1.0

    return (
        AOSWrapper(env, hitting_cost=hitting_cost, switching_cost=AnyChange(0.1))
        if guarded
        else env
    )


def steering(env: gym.Env) -> Work:
    """A good policy on CartPole, whose proposals are recorded first, so that it is not timed."""
    bare, episodes = gym.make("CartPole-v1"), list[list[int]]()
    for seed in range(20):
        (seen, _), ended = bare.reset(seed=seed), False
        episodes.append([])
        while not ended:
            episodes[-1].append(int(seen @ [0.1, 0.5, 10, 2] > 0))
            seen, _, terminated, ended, _ = bare.step(episodes[-1][-1])
            assert not terminated

    def work() -> float:
        steps = 0
        for seed, actions in enumerate(episodes):
            env.reset(seed=seed)
            for action in actions:
                steps += 1
                if env.step(action)[2]:  # in an episode that is the controller's
                    break
        return steps

    return work


def replay(env: gym.Env, episodes: Any) -> Work:
    episodes = [list(actions) for actions in episodes]

    def work() -> float:
        for i, actions in enumerate(episodes):
            env.reset(options={"episode": i})
            for action in actions:
                env.step(action)
        return sum(map(len, episodes))

    return work


def batched(envs: Any, choices: tuple[int, ...], steps: int = 770) -> Work:
    actions = RNG.integers(2, size=(steps, *choices)).astype(envs.action_space.dtype)
    envs.reset(seed=0)

    def work() -> float:
        for action in actions:
            envs.step(action)
        return len(actions)

    return work


def trained_proposals() -> np.ndarray:
    """What the shipped PPO agent proposes on each training episode, so that it is not timed."""
    envs, agent, steps = gym.make_vec(MICROGRID, 69), agents.load("ppo"), []
    observations, _ = envs.reset(options={"episode": list(range(69))})
    for _ in range(384):
        steps.append(agent.predict(observations)[0])
        observations = envs.step(steps[-1])[0]
    return np.stack(steps, axis=1)


def training(guard: str) -> Work:
    from aos_gym._experiments.guarding import Guarding
    from aos_gym._experiments.scenario import Scenario
    from aos_gym.agents._learning.reinforcement import Reinforcement
    from aos_gym.agents._stored.run_folder import Recipe

    learner = Reinforcement(Scenario(), Recipe("ppo", 10**6, 0, (0, 0), (0, 0), Guarding(guard)))

    def work() -> float:
        before = learner.steps
        learner.learn(before + 49_152, lambda: True)
        return learner.steps - before

    return work


def speed() -> None:
    print(HEADER)
    trained, random = trained_proposals(), RNG.integers(2, size=(69, 384, 6)).astype(np.int8)

    def guarded(proposals: np.ndarray, **options: Any) -> Work:
        return replay(AOSWrapper(gym.make(MICROGRID), **options), proposals)

    def unaided() -> float:  # a new guard each time, so that no answer is remembered
        return guarded(trained[:1], solver=Fresh(shortcuts=False))()

    compare("bare step; CartPole", replay(gym.make(MICROGRID), random), cartpole(), "≥1.0")
    compare("AOS step, trained agent; CartPole", guarded(trained), cartpole(), "≥0.4")
    compare("AOS step, random proposals; CartPole", guarded(random), cartpole(), "≥0.55")
    compare("AOS step, trained agent; a CP-SAT model each time", guarded(trained), unaided, "≥100")
    compare(
        "AOS step of 1,024, random proposals; 1,024 CartPoles",
        batched(vector.AOSWrapper(gym.make_vec(MICROGRID, 1024)), (1024, 6)),
        batched(gym.make_vec("CartPole-v1", 1024), (1024,)),
        "≥0.25",
    )
    compare("PPO step under AOS; with no guard", training("aos"), training("none"), "≤1.15")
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
    real_numbers()
    trusting = AOSWrapper(gym.make("CartPole-v1"), fallback=balance)
    compare("AOS on CartPole, a trusted controller; bare", stepping(trusting), cartpole(), "≥0.25")
    compare(
        "AOS on CliffWalking, a cost function; bare",
        stepping(cliff(True)),
        stepping(cliff(False)),
        "≥0.15",
    )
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
    year = gym.make(MICROGRID, net_load=data.bundled_load() - data.bundled_wind())
    plan = year.unwrapped.optimum().actions
    compare(
        "optimum of a year, a step; a bare pass",
        lambda: len(year.unwrapped.optimum().actions),
        replay(year, [plan]),
        "≤3",
    )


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


def fleets() -> None:
    """Days of 96 steps under AOS, with random proposals, on random and unequal fleets."""
    print(HEADER)
    for units in (73, 200):
        rng = np.random.default_rng(units)
        capacity = rng.uniform(1, 4, units).round(1)
        fuel, switching = (rng.uniform(*ends, units) * capacity for ends in ((0.5, 1), (1, 6)))
        problem = DispatchProblem(Fleet(capacity, fuel.round(2), switching.round(2)))
        days = data.bundled_load().reshape(-1, 96) * capacity.sum() / 12
        for name, new, target in (("loads seen before", False, "≥15"), ("new loads", True, "≥4")):
            guards = Guard(problem), Guard(problem, solver=CpSat(shortcuts=False))
            works = [day_after_day(guard, days[1:] if new else days[:1], units) for guard in guards]
            compare(f"AOS step, {units} units, {name}; plain CP-SAT", *works, target, turns=3)


def day_after_day(guard: Guard, days: np.ndarray, units: int) -> Work:
    rng, coming = np.random.default_rng(0), itertools.cycle(days.tolist())

    def work() -> float:
        guard.reset()
        for load, proposal in zip(next(coming), rng.integers(2, size=(96, units)), strict=True):
            guard.step(load, proposal)
        return 96

    return work


def resident_mb(field: str = "VmRSS") -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024


def memory() -> None:
    """Ten million steps of one guard, on loads that never repeat, so that every cache fills."""
    guard, proposals = Guard(DispatchProblem()), itertools.cycle(RNG.integers(2, size=(9973, 6)))
    sizes = []
    for _ in range(10):
        for _ in range(1_000):
            for load in RNG.uniform(-8, 12, 1_000).tolist():
                guard.step(load, next(proposals))
        sizes.append(resident_mb())
    print("Resident MB after each million guarded steps:", *(f"{size:.0f}" for size in sizes))
    print(f"The largest is {max(sizes) / sizes[0]:.2f}× the first.")


def reading() -> None:
    """Five-minute data, with clock changes."""
    import pandas as pd

    with tempfile.TemporaryDirectory() as folder:
        path, seconds = Path(folder, "load.csv"), []
        for years in (1, 10):
            times = pd.date_range("2010", periods=years * 105_120, freq="5min", tz="Europe/Berlin")
            load = pd.Series(RNG.uniform(3e4, 8e4, len(times)).round(2), times.tz_localize(None))
            load.rename("load (MW)").rename_axis("time").to_csv(path)
            command = [sys.executable, __file__, "--read", str(path)]
            took, peak = map(float, subprocess.check_output(command).split())
            print(f"Reading {years} year(s) of 5-minute data: {took:.1f} s, peak {peak:.0f} MB")
            seconds.append(took)
    print(f"Ten years take {seconds[1] / seconds[0]:.1f}× as long as one.")


def evaluation() -> None:
    """`aos-gym evaluate` on an island, from cold and in one process, with persistence forecasts."""
    with tempfile.TemporaryDirectory() as name:
        folder, year = Path(name), gym.make("aos_gym/Island-v0").unwrapped.task.site.net_load
        minutes = np.interp(np.arange(10_080) / 60, np.arange(168), year[0])
        cases = {"a week": year[0], "a year": np.resize(year, 8_760), "a week of minutes": minutes}
        for title, loads in cases.items():
            step, load, plant = (
                1 if loads is minutes else 60,
                folder / "load.csv",
                folder / "p.toml",
            )
            np.savetxt(load, loads, header="net load (MW)", comments="")
            plant.unlink(missing_ok=True)
            subprocess.check_output([AOS_GYM, "plant", plant])
            plant.write_text(
                plant.read_text().replace("step_hours = 1", f"step_hours = {step / 60}")
            )
            flags = f"--net-load-step {step}min --episode-steps all --forecast persistence --jobs 1"
            command = [AOS_GYM, "evaluate", "--plant", plant, "--net-load", load, *flags.split()]
            start, quiet = time.perf_counter(), {"stdout": subprocess.DEVNULL}
            with subprocess.Popen([*command, "--out", folder / title], **quiet) as process:
                _, status, usage = os.wait4(process.pid, 0)
            assert not status
            took = time.perf_counter() - start
            print(f"Evaluating {title}: {took:.1f} s, peak {usage.ru_maxrss / 1024:.0f} MB")


def dispatch() -> None:
    """A call of its own for one reading; and the 100,000th reading, beside the 1,000th."""
    print(HEADER)
    hours = itertools.count()

    def reading() -> dict[str, Any]:
        time = datetime(2026, 1, 1, tzinfo=UTC) + timedelta(hours=next(hours))
        return {"time": time.isoformat(), "net_load": RNG.uniform(-2, 3), "stored": 3, "buy": 0.3}

    def command(*arguments: str) -> Work:
        def work() -> float:
            subprocess.check_output(arguments, input=json.dumps(reading()).encode())
            return 1

        return work

    with tempfile.TemporaryDirectory() as folder:
        ours = AOS_GYM, "dispatch", "--state", f"{folder}/a"
        compare(
            "one call of dispatch; importing NumPy, Gymnasium and pandas",
            command(*ours, "--policy", "imitation_home"),
            command(sys.executable, "-c", "import numpy, gymnasium, pandas"),
            "≤2",
        )
        young, old = (agents.Dispatcher("imitation_home", f"{folder}/{name}") for name in "bc")

        def readings(dispatcher: agents.Dispatcher, count: int = 100) -> Work:
            return lambda: sum(bool(dispatcher.step(reading())) for _ in range(count))

        readings(old, 1_000)()
        early = resident_mb()
        readings(old, 98_500)()
        readings(young, 700)()
        compare("the 100,000th reading; the 1,000th", readings(old), readings(young), "≤1.05", 5)
        print(
            f"Resident memory: {early:.0f} MB at the 1,000th, and {resident_mb():.0f} MB at last."
        )


def main() -> None:
    # Memory goes first: what the other parts leave on the heap could hide growth.
    parts = {part.__name__: part for part in (memory, dispatch, speed, fleets, reading, evaluation)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--read", help=argparse.SUPPRESS)
    flags = parser.parse_args()
    warnings.filterwarnings("ignore", "the guard played none")  # of the random proposals
    if flags.read:
        read = data.read_episodes  # loads pandas, which is not what we time
        print(clock(lambda: bool(len(read(flags.read)))), resident_mb("VmHWM"))
    else:
        for name in flags.only:
            if name not in ("speed", "fleets") and sys.platform != "linux":
                print(f"Skipped {name}: it reads memory use from Linux's /proc.")
            else:
                parts[name]()
            print()


if __name__ == "__main__":
    main()
