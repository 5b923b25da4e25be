"""A folder that holds a run folder for each of several training seeds."""

import re
from pathlib import Path

NAME = re.compile(r"seed-(\d+)")


def folder_of(parent: Path, seed: int) -> Path:
    return parent / f"seed-{seed}"


def runs_below(folder: Path) -> dict[int, Path]:
    """The run folder of each seed, in order. There are none below a run folder itself."""
    if (folder / "run.json").exists():
        return {}
    matches = (NAME.fullmatch(path.parent.name) for path in folder.glob("seed-*/run.json"))
    return {seed: folder_of(folder, seed) for seed in sorted(int(m[1]) for m in matches if m)}
