"""The rule in a plain control loop: pumps that follow a flow, through a restart."""

import math
import tempfile
from pathlib import Path

from aos_gym import L1, Budget, Domain, Guard, Problem


def hitting_cost(flow: float, pumps: int) -> float:
    return pumps + 5 * max(flow - pumps, 0)


def make_guard() -> Guard:
    return Guard(Problem(Domain(0, 8, int), hitting_cost, L1(9.0)), Budget(0.05, allowance=100))


def good(hour: int) -> int:
    return 6  # the flow swings too quickly to be worth following


def bad(hour: int) -> int:
    return 6 if hour < 72 else 8 * (hour % 2)  # after three days it flaps


for policy in (good, bad):
    with tempfile.TemporaryDirectory() as folder:
        state, guard = Path(folder, "guard.json"), make_guard()
        for hour in range(240):
            flow = 4 + 3 * math.sin(hour / 2)
            pumps = guard.step(flow, policy(hour)).action  # send this to the plant
            guard.save(state)
            if hour == 100:  # the controller restarts
                guard = make_guard()
                guard.load(state)
    run = guard.certificate()
    print(f"{policy.__name__}: {run.proposal_cost:.0f} alone, {run.cost:.0f} guarded")
print(run)
