"""For a command with many flags: a `--help` that fits on a screen, and `--help-all`."""

import argparse
import textwrap
from collections.abc import Mapping
from pathlib import Path

INDENT, WIDTH = 30, 100


def add_flags(parser: argparse.ArgumentParser, common: Mapping[str, str]) -> None:
    """`common` has the flags that `--help` shows, each with its values, and what it does."""

    class ShortHelp(argparse.Action):
        def __call__(self, *_: object, **__: object) -> None:
            print(_text(parser, common))
            parser.exit()

    add = parser.add_argument
    add("-h", "--help", action=ShortHelp, nargs=0, help="show the common flags")
    add("--help-all", action="help", help="show every flag")
    text = "read any flags from this TOML file; the command line overrides it"
    add("--config", type=Path, metavar="FILE", help=text)


def _text(parser: argparse.ArgumentParser, common: Mapping[str, str]) -> str:
    lines = [parser.format_usage(), (parser.description or "").rstrip(), "", "common flags:"]
    for usage, meaning in common.items():
        first = f"  {usage}".ljust(INDENT - 1) + " "
        lines += textwrap.wrap(meaning, WIDTH, initial_indent=first, subsequent_indent=" " * INDENT)
    lines += ["", f"`{parser.prog} --help-all` has every flag, such as those for your own data."]
    return "\n".join(lines)
