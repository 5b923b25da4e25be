"""The time and memory that a long file takes to read."""

import subprocess
import sys
import tempfile
from pathlib import Path

from aos_gym import data
from parts.measuring import RNG, clock, resident_mb


def run() -> None:
    """Five-minute data, with clock changes."""
    import pandas as pd

    with tempfile.TemporaryDirectory() as folder:
        path, seconds = Path(folder, "load.csv"), []
        for years in (1, 10):
            times = pd.date_range("2010", periods=years * 105_120, freq="5min", tz="Europe/Berlin")
            load = pd.Series(RNG.uniform(3e4, 8e4, len(times)).round(2), times.tz_localize(None))
            load.rename("load (MW)").rename_axis("time").to_csv(path)
            command = [sys.executable, "-m", "parts.reading", str(path)]
            took, peak = map(
                float, subprocess.check_output(command, cwd=Path(__file__).parents[1]).split()
            )
            print(f"Reading {years} year(s) of 5-minute data: {took:.1f} s, peak {peak:.0f} MB")
            seconds.append(took)
    print(f"Ten years take {seconds[1] / seconds[0]:.1f}× as long as one.")


if __name__ == "__main__":  # one file, in a process of its own, for its peak of memory
    read = data.read_episodes  # loads pandas, which is not what we time
    print(clock(lambda: bool(len(read(sys.argv[1])))), resident_mb("VmHWM"))
