"""`--config`: flags in a TOML file, and the file that repeats a run."""

import argparse
import difflib
import json
import shlex
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from aos_gym._cli.data_flags import flag
from aos_gym._core.support import files

NAME = "config.toml"  # in a run folder
VERSION_KEY = "format_version"
# Each of their values is NAME=VALUE. A file may give them as a table, whose values are written as
# the flag takes them. The command line adds to a file's, where other flags replace it.
TABLES = {"hyperparams": repr, "env_arg": json.dumps}
EITHER = ("resume", "overwrite")  # one of these on the command line overrides both in a file
NOT_IN_A_FILE = ("help", "help_all", "config")
NOT_REPEATED = ("out", *EITHER)


def actions_of(parser: argparse.ArgumentParser) -> dict[str, argparse.Action]:
    """Each flag that a file may hold, under its name in the namespace."""
    actions = parser._actions  # noqa: SLF001, as argparse has no public list
    return {action.dest: action for action in actions if action.dest not in NOT_IN_A_FILE}


def given_flags(parser: argparse.ArgumentParser, flags: argparse.Namespace) -> dict[str, Any]:
    values = ((name, getattr(flags, name), action) for name, action in actions_of(parser).items())
    return {name: value for name, value, action in values if value is not action.default}


def words_of(parser: argparse.ArgumentParser, given: Mapping[str, Any]) -> list[str]:
    """A command line that gives these values. A positional argument comes first."""
    actions = actions_of(parser)
    in_order = sorted(given, key=lambda name: bool(actions[name].option_strings))
    return [word for name in in_order for word in _words(actions[name], given[name])]


def _words(action: argparse.Action, value: Any) -> Iterator[str]:
    if not action.option_strings:
        yield str(value)
    elif action.nargs == 0:  # a switch, which may have a second name for "no"
        if not isinstance(value, bool):
            raise ValueError(f"{action.dest} takes true or false, got {value!r:.80}")
        yield from action.option_strings[:1] if value else action.option_strings[1:]
    else:
        name, values = action.option_strings[0], _values(action.dest, value)
        if action.nargs == "+" and len(values) != 1:
            yield from (name, *values)
        else:  # with "=", a value may begin with a minus
            yield from (f"{name}={each}" for each in values)


def _values(name: str, value: Any) -> list[str]:
    if isinstance(value, Mapping) and name in TABLES:
        return [f"{key}={TABLES[name](each)}" for key, each in value.items()]
    values = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(each, str | int | float | Path) for each in values) or value is True:
        raise ValueError(f"{name} takes a text, a number or a list of those; got {value!r:.80}")
    return list(map(str, values))


def add_config(parser: argparse.ArgumentParser, flags: argparse.Namespace) -> None:
    """Give each flag that the command line has left out its value from `--config`."""
    stored, own = _read(parser, flags.config), given_flags(parser, flags)
    overridden = {*own, *(EITHER if own.keys() & EITHER else ())}
    for name, value in stored.items():
        if name in TABLES and name in own:
            setattr(flags, name, [*value, *own[name]])  # of two with one name, the later counts
        elif name not in overridden:
            setattr(flags, name, value)
    words = words_of(parser, given_flags(parser, flags))
    flags.command_line = shlex.join(["aos-gym", flags.command, *words])


def _read(parser: argparse.ArgumentParser, path: Path) -> dict[str, Any]:
    """The file's flags, as the parser has checked and converted them."""
    try:
        content = tomllib.loads(path.read_bytes().decode("utf-8-sig"))
    except (RecursionError, ValueError) as error:
        raise ValueError(f"{path} is not valid TOML: {error}") from None
    if (version := content.pop(VERSION_KEY, 1)) not in range(1, files.VERSIONS["config"] + 1):
        raise ValueError(f"{path} has {VERSION_KEY} {version!r:.40}, which needs a later aos-gym")
    actions = actions_of(parser)
    given = {key.lstrip("-").replace("-", "_"): value for key, value in content.items()}
    for name in (name for name in given if name not in actions):
        nearest = " or ".join(difflib.get_close_matches(name, actions)) or "those of --help-all"
        hint = ". A learner's settings go under [hyperparams]" if "hyperparams" in actions else ""
        raise ValueError(f"{path}: {name!r:.80} is no flag of {parser.prog}. Try {nearest}{hint}")
    for name, value in given.items():
        takes_several = actions[name].nargs == "+" or "Append" in type(actions[name]).__name__
        if isinstance(value, list) and len(value) != 1 and not takes_several:
            raise ValueError(f"{path}: {flag(name)} takes one value, and has {len(value)}")

    def refuse(message: str) -> None:
        raise ValueError(message)

    checker = argparse.ArgumentParser(parents=[parser], add_help=False, allow_abbrev=False)
    checker.error = refuse  # type: ignore[method-assign, assignment]
    try:
        return given_flags(parser, checker.parse_args(words_of(parser, given)))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def store(folder: Path, given: Mapping[str, Any], **settled: Any) -> None:
    """Write the file that repeats a run. `settled` has the values that its defaults came to."""
    lines = [
        f"# To repeat this run: aos-gym train --config {NAME}",
        "# Files and modules are named as from the folder in which it was trained.",
        f"{VERSION_KEY} = {files.VERSIONS['config']}",
    ]
    repeated = {name: x for name, x in {**given, **settled}.items() if name not in NOT_REPEATED}
    lines += [f"{name} = {_toml(value)}" for name, value in repeated.items()]
    files.write_atomic(folder / NAME, "\n".join(lines).encode(errors="replace") + b"\n")


def store_steps(folder: Path, steps: int) -> None:
    """After a run has been resumed for more. Runs of earlier releases have no such file."""
    if (path := folder / NAME).is_file():
        lines = path.read_bytes().splitlines(keepends=True)
        own = (b"steps = %d\n" % steps if line.startswith(b"steps =") else line for line in lines)
        files.write_atomic(path, b"".join(own))


def _toml(value: Any) -> str:
    if isinstance(value, list):
        return _toml(value[0]) if len(value) == 1 else f"[{', '.join(map(_toml, value))}]"
    if isinstance(
        value, bool | str | Path
    ):  # JSON writes these as TOML does, but for one character
        plain = value if isinstance(value, bool) else str(value)
        return json.dumps(plain, ensure_ascii=False).replace("\x7f", "\\u007f")
    return repr(value)
