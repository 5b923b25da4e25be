"""The rule in a plain control loop: pumps that follow a flow, through a restart."""

import math
import tempfile
from pathlib import Path

from aos_gym import AOS, L1, Domain, Guard, Problem


def hitting_cost(flow: float, pumps: int) -> float:
    return pumps + 5 * max(flow - pumps, 0)


def make_guard() -> Guard:
    return Guard(Problem(Domain(0, 8, int), hitting_cost, L1(3.0)), AOS(delta=0.1, gamma=0.01))


def policy(hour: int, flow: float) -> int:
    return max(round(flow), 6) if hour < 72 else 0  # it breaks down after three days


with tempfile.TemporaryDirectory() as folder:
    state, guard = Path(folder, "guard.json"), make_guard()
    for hour in range(240):
        flow = 4 + 3 * math.sin(hour / 4)
        pumps = guard.step(flow, policy(hour, flow)).action  # send this to the plant
        guard.save(state)
        if hour == 100:  # the controller restarts
            guard = make_guard()
            guard.load(state)

print(guard.certificate())
