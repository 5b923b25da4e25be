"""The dispatcher's time and memory."""

import itertools
import json
import subprocess
import sys
import tempfile
from datetime import UTC, datetime, timedelta

from aos_gym import agents
from parts.measuring import AOS_GYM, HEADER, RNG, Work, compare, resident_mb


def run() -> None:
    """A call of its own for one reading; and the 100,000th reading, beside the 1,000th."""
    print(HEADER)
    hours = itertools.count()

    def reading() -> dict[str, object]:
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
