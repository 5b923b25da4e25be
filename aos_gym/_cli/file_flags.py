"""The files that the flags name, and how a run notes where its data came from."""

import argparse
import hashlib
from collections.abc import Sequence
from pathlib import Path

from aos_gym._cli.data_flags import FILE_OPTIONS, FILES, ROLES, file_options, flag, given
from aos_gym._experiments.scenario import Scenario
from aos_gym.envs._profile import Arguments, offered_by


def named_files(
    flags: argparse.Namespace, base: Scenario, usable: Sequence[str]
) -> tuple[dict[str, str], dict[str, Arguments]]:
    """The path of each file that is named, and the reader's options for every role."""
    paths = given(flags, FILES)
    options = {role: file_options(flags, f"{role}_") for role in FILES}
    for role in options.keys() - paths.keys():
        for name in options[role]:
            raise ValueError(f"{flag(f'{role}_{name}')} needs {flag(role)}")
    if unusable := [role for role in paths if role not in usable]:
        others = offered_by(lambda profile: unusable[0] in profile.inputs.files)
        raise ValueError(f"{flag(unusable[0])} applies to {others}, not {base.env}")
    if flags.stamps:
        if not (series := paths.keys() & set(ROLES)):
            raise ValueError("--stamps needs --load or --net-load")
        options |= {role: {"stamps": flags.stamps} | options[role] for role in series}
    return paths, options


def source_of(path: str, options: Arguments) -> Arguments:
    """What a run stores about a file."""
    return {"path": path, "sha256": _digest(path), **options}


def unchanged(role: str, stored: Arguments) -> tuple[str, Arguments]:
    """The path and the options of a file that a run was trained on, if it is still the same."""
    if not Path(path := str(stored.get("path"))).is_file() or _digest(path) != stored.get("sha256"):
        raise ValueError(
            f"to cut the run's data anew it must be read again, and {path} is gone or has changed. "
            f"Name the file with {flag(role)}"
        )
    return path, {name: stored[name] for name in FILE_OPTIONS if name in stored}


def _digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()
