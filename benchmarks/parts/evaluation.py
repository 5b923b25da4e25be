"""`aos-gym evaluate` on an island, from cold and in one process, with persistence forecasts."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import gymnasium as gym
import numpy as np

from aos_gym._cli import main
from parts.measuring import AOS_GYM, resident_mb


def evaluate(loads: np.ndarray, minutes: int, folder: Path) -> tuple[float, float]:
    """The seconds and the peak MB, for one episode whose step is of so many minutes."""
    load, plant = folder / "load.csv", folder / "plant.toml"
    np.savetxt(load, loads, header="net load (MW)", comments="")
    subprocess.check_output([AOS_GYM, "plant", plant])
    plant.write_text(plant.read_text().replace("step_hours = 1", f"step_hours = {minutes / 60}"))
    flags = f"--net-load-step {minutes}min --episode-steps all --forecast persistence --jobs 1"
    command = [sys.executable, "-m", "parts.evaluation", "evaluate", *flags.split()]
    command += ["--plant", plant, "--net-load", load, "--out", folder / "out"]
    start = time.perf_counter()
    printed = subprocess.check_output(command, cwd=Path(__file__).parents[1])
    return time.perf_counter() - start, float(printed.split()[-1])


def run() -> None:
    weeks = gym.make("aos_gym/Island-v0").unwrapped.task.site.net_load
    by_the_minute = np.interp(np.arange(10_080) / 60, np.arange(168), weeks[0])
    cases = {
        "a week": (weeks[0], 60),
        "a year": (np.resize(weeks, 8_760), 60),
        "a week of minutes": (by_the_minute, 1),
    }
    for title, (loads, minutes) in cases.items():
        with tempfile.TemporaryDirectory() as folder:
            seconds, peak = evaluate(loads, minutes, Path(folder))
        print(f"Evaluating {title}: {seconds:.1f} s, peak {peak:.0f} MB")


if __name__ == "__main__":  # it reads its own peak, since what a parent is told includes its own
    status = main(sys.argv[1:])
    print(resident_mb("VmHWM"))
    sys.exit(status)
