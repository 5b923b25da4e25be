"""Write a commented example of an island's plant file, to edit and pass as --plant."""

import argparse
from pathlib import Path

from aos_gym._support import files


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, nargs="?", help="by default, print it")


def run(flags: argparse.Namespace) -> None:
    from aos_gym._sites.plant_file import example_plant

    if flags.file is None:
        print(example_plant("island"), end="")
    elif flags.file.exists():
        raise ValueError(f"{flags.file} already exists")
    else:
        files.write_atomic(flags.file, example_plant("island"))
        print(f"Wrote {flags.file}. Edit it, and then run:")
        print(f"aos-gym evaluate --env island --plant {flags.file} --forecast persistence")
