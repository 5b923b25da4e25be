"""Write a commented example of a plant file, to edit and pass as --plant."""

import argparse
from pathlib import Path

from aos_gym._core.support import files

NEXT = {"island": "--forecast persistence", "home": "--load load.csv --buy 0.30 --sell 0.08"}


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, nargs="?", help="by default, print it")
    parser.add_argument("--env", choices=NEXT, default="island", help="default: island")


def run(flags: argparse.Namespace) -> None:
    from aos_gym.envs.sites.plant_file import example_plant

    if flags.file is None:
        print(example_plant(flags.env), end="")
    elif flags.file.exists():
        raise ValueError(f"{flags.file} already exists")
    else:
        files.write_atomic(flags.file, example_plant(flags.env))
        print(f"Wrote {flags.file}. Edit it, and then run:")
        print(f"aos-gym evaluate --plant {flags.file} {NEXT[flags.env]}")
