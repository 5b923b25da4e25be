"""True costs on an island that is not as its file says. Prints a table of docs/results.md."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from aos_gym.agents import Dispatcher

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from live.plants import AGENTS, run_site, unguarded

WEEKS = 13
FAULTS = {
    None: "as its file says",
    "small": "its battery holds 70%",
    "lossy": "its efficiencies are 0.88",
    "misjudged": "each load is misjudged, σ = 30 kW",
}


def row(fault: str | None, folder: Path) -> str:
    (agent, rule), rng = AGENTS["island"], np.random.default_rng(0)
    costs = [unguarded(policy, "island", fault, WEEKS, folder).cost for policy in (rule, agent)]
    for i, policy in enumerate((lambda _: rng.integers(2, size=4), agent)):
        with Dispatcher(policy, folder / str(i), plant="island") as dispatcher:
            plant, last = run_site(dispatcher.step, "island", fault, WEEKS)
        costs.insert(2, plant.cost)
    figures = " | ".join(f"{cost:,.0f}" for cost in costs)
    return f"| {FAULTS[fault]} | {figures} | {last['certificate']['drift']:.0%} |"


if __name__ == "__main__":
    for fault in FAULTS:
        with tempfile.TemporaryDirectory() as name:
            print(row(fault, Path(name)), flush=True)
