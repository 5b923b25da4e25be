"""How the time and the memory of a `ProblemEnv` grow with the length of its episode."""

import time
import tracemalloc
from collections.abc import Callable

import numpy as np

from aos_gym import L1, Domain, Hinge, Linear, Problem, StructuredCost, data
from aos_gym.agents import MPC
from aos_gym.envs import ProblemEnv
from aos_gym.rules import AOS, Budget
from aos_gym.wrappers import GuardWrapper, LearnerView

SHORT, LONG = 576, 5_760
COST = StructuredCost(Linear([1, 1.7, 3]), Hinge([-1, -2, -4], lambda load: load, weight=4))
SERVERS = Problem(Domain([0, 0, 0], 13, int), COST, L1([3, 8, 20]))


def servers(steps: int) -> ProblemEnv:
    return ProblemEnv(SERVERS, 7 * data.bundled_load()[:steps], season=96)


def play_at_random(env: GuardWrapper | LearnerView, steps: int) -> None:
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(steps):
        env.step(env.action_space.sample())


def plan(steps: int) -> None:
    env = servers(steps)
    planner, (seen, _) = MPC(env), env.reset(seed=0)
    for _ in range(steps):
        seen = env.step(planner.predict(seen)[0])[0]


WORK: dict[str, Callable[[int], object]] = {
    "the optimum": lambda steps: servers(steps).optimum(),
    "AOS": lambda steps: play_at_random(GuardWrapper(servers(steps), AOS()), steps),
    "the budget guard": lambda steps: play_at_random(GuardWrapper(servers(steps), Budget()), steps),
    "the learner's view": lambda steps: play_at_random(LearnerView(servers(steps)), steps),
    "MPC": plan,
}


def seconds(work: Callable[[int], object], steps: int) -> float:
    start = time.process_time()
    work(steps)
    return time.process_time() - start


def peak_bytes(work: Callable[[int], object], steps: int) -> int:
    tracemalloc.start()
    work(steps)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def run() -> None:
    print("| work | time | peak memory | µs a step, in the long episode |\n|---|---|---|---|")
    for name, work in WORK.items():
        work(LONG)  # so that both lengths find the solver's answers cached
        short, long = np.median([seconds(work, SHORT) for _ in range(3)]), seconds(work, LONG)
        memory = peak_bytes(work, LONG) / peak_bytes(work, SHORT)
        print(
            f"| {name} | {long / short:.1f}× | {memory:.1f}× | {long / LONG * 1e6:,.0f} |",
            flush=True,
        )
