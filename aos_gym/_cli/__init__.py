"""The `aos-gym` command. Each subcommand imports what is heavy only once it runs."""

import argparse
import os
import shlex
import sys
import warnings
from collections.abc import Sequence

from aos_gym._cli import (
    bounds,
    common_flags,
    config_file,
    dispatch,
    evaluate,
    inspect,
    plant,
    report,
    short_help,
    train,
)
from aos_gym._cli.env_flag import EXPECTED
from aos_gym._core.support.text import SPELL_OUT
from aos_gym._core.support.version import VERSION

COMMANDS = {
    "train": train,
    "evaluate": evaluate,
    "dispatch": dispatch,
    "report": report,
    "bounds": bounds,
    "inspect": inspect,
    "plant": plant,
}
COMMON = {"train": common_flags.TRAIN, "evaluate": common_flags.EVALUATE}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="aos-gym", description="Reinforcement learning with worst-case guarantees."
    )
    parser.add_argument("--version", action="version", version=VERSION)
    commands = parser.add_subparsers(dest="command", required=True)
    for name, module in COMMANDS.items():
        examples = getattr(module, "EXAMPLES", "")
        own = commands.add_parser(
            name,
            help=module.__doc__,
            usage="%(prog)s [flags]" if examples else None,  # all of them would fill the screen
            description=f"{module.__doc__}\n{examples}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            add_help=name not in COMMON,
            allow_abbrev=False,  # a flag added later must not change what an old command means
        )
        if name in COMMON:
            short_help.add_flags(own, COMMON[name])
        module.add_flags(own)
        own.set_defaults(parser=own)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console without Greek letters must not stop a run
            stream.reconfigure(errors=SPELL_OUT)
    flags = _parser().parse_args(arguments)
    flags.command_line = shlex.join(["aos-gym", *arguments])
    try:
        with warnings.catch_warnings(action="default", category=UserWarning):
            warnings.showwarning = _note
            if getattr(flags, "config", None):
                config_file.add_config(flags.parser, flags)
            flags.given = config_file.given_flags(flags.parser, flags)
            COMMANDS[flags.command].run(flags)
    except KeyboardInterrupt:
        print("Interrupted. What was saved is intact.", file=sys.stderr)
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except EXPECTED as error:
        print(f"aos-gym {flags.command}: error: {_cause(error)}", file=sys.stderr)
        return 2
    return 0


def _note(message: Warning | str, *_: object, **__: object) -> None:
    print(f"note: {message}", file=sys.stderr)


def _cause(error: Exception) -> str:
    if isinstance(error, ModuleNotFoundError):
        package = str(error.name).partition(".")[0]
        return f"this needs the package {package}. Install it, or aos-gym with all that it needs"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error) or "out of memory"
