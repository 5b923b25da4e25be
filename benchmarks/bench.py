"""Speed, as ratios within one run. `make bench` prints the tables of docs/performance.md.

Each pair is warmed up once, then timed in turns. A ratio is the median over those turns.
"""

import argparse
import sys
import warnings

from parts import dispatch, evaluation, fleets, memory, problems, reading, speed

# Memory goes first: what the other parts leave on the heap could hide growth.
PARTS = {
    "memory": memory.run,
    "dispatch": dispatch.run,
    "speed": speed.run,
    "fleets": fleets.run,
    "problems": problems.run,
    "reading": reading.run,
    "evaluation": evaluation.run,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    warnings.filterwarnings("ignore", "the guard played none")  # of the random proposals
    for name in parser.parse_args().only:
        if name not in ("speed", "fleets", "problems") and sys.platform != "linux":
            print(f"Skipped {name}: it reads memory use from Linux's /proc.")
        else:
            PARTS[name]()
        print()


if __name__ == "__main__":
    main()
