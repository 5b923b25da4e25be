"""Flags that choose an environment, its data and its fleet."""

import argparse
from collections.abc import Callable, Iterable, Sequence
from typing import TypedDict

from aos_gym.envs._profile import Arguments


class Arity(TypedDict, total=False):
    """How many values a flag takes, for `add_argument`."""

    nargs: int | str
    action: str | type[argparse.Action]


class FlagOptions(Arity, total=False):
    type: Callable[[str], object]
    choices: Sequence[str]
    metavar: str
    help: str


SEVERAL, ONE = Arity(nargs="+", action="extend"), Arity(nargs=1)
POWERS, PRICES = ("load", "wind", "solar", "net_load"), ("buy", "sell", "price")
ROLES = (*POWERS, "forecast", *PRICES)
TABLES = (*ROLES, "fleet")
FILES = (*TABLES, "plant")
FILE_OPTIONS: dict[str, FlagOptions] = {
    "column": {"action": "append", "metavar": "NAME", "help": "repeat it to sum several"},
    "where": {"action": "append", "metavar": "COLUMN=VALUE", "help": "repeat it to keep more"},
    "less": {
        "action": "append",
        "metavar": "NAME",
        "help": "subtract it; or COLUMN=VALUE for rows",
    },
    "cumulative": {"action": argparse.BooleanOptionalAction, "help": "it is a running total"},
    "header": {"metavar": "LINE", "help": "its number; `none`; or else NAME,NAME,..."},
    "missing": {"metavar": "MARK", "help": "what stands for a missing value"},
    "unit": {"metavar": "UNIT", "help": "MW, kWh, m/s, ct/kWh...; by default from the header"},
    "peak": {
        "type": float,
        "metavar": "POWER",
        "help": "scale to this peak, or a turbine's rating",
    },
    "installed": {"type": float, "metavar": "POWER", "help": "of panels, for W/kW or W/m²"},
    "scale": {"type": float, "metavar": "FACTOR", "help": "-1 for a load written as negative"},
    "step": {"metavar": "DURATION", "help": "such as 15min, if a file has no times or keeps none"},
    "time_column": {"metavar": "NAME", "help": "by default the first, or one in UTC"},
    "date_order": {"choices": ("dmy", "mdy", "ymd"), "help": "if the dates do not show it"},
    "stamps": {"choices": ("start", "end"), "help": "which end of its interval a time marks"},
    "timezone": {"metavar": "ZONE", "help": "of times that have no offset"},
    "decimal": {"choices": (".", ","), "metavar": "MARK", "help": "'.' or ','"},
    "encoding": {"metavar": "NAME", "help": "by default UTF-8, UTF-16 or Windows-1252"},
    "sheet": {"metavar": "NAME", "help": "of a workbook"},
}
FLEET_OPTIONS = ("column", "where", "decimal", "encoding", "sheet")


def _count_or_all(text: str) -> int | str:
    if text == "all":
        return text
    try:
        return int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"give a whole number or `all`, not {text!r}") from None


EPISODE_OPTIONS: dict[str, FlagOptions] = {
    "episode_steps": {
        "type": _count_or_all,
        "metavar": "N",
        "help": "or `all` (default: 384; on an island or a home, a week; or a ProblemEnv's own)",
    },
    "env_step": {
        "metavar": "DURATION",
        "help": "the length of a step (default: 15min, or the plant's; of signals, the file's)",
    },
    "max_gap": {"metavar": "2h", "help": "the longest gap to fill (default: 2h)"},
    "align": {"choices": ("time", "row"), "help": "how to pair the files (default: time)"},
}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def given(flags: argparse.Namespace, names: Iterable[str], prefix: str = "") -> Arguments:
    values = {name: getattr(flags, prefix + name, None) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def pairs(texts: list[str], name: str) -> dict[str, str]:
    if bad := [text for text in texts if "=" not in text]:
        raise ValueError(f"{flag(name)} takes NAME=VALUE, got {bad[0]!r}")
    return dict(text.split("=", 1) for text in texts)


def add_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("environment")
    group.add_argument(
        "--plant", metavar="FILE", help="of an island or a home; `aos-gym plant` writes an example"
    )
    group.add_argument(
        "--env-arg", action="append", metavar="NAME=JSON", help="an argument, such as dimension=3"
    )
    group.add_argument("--site", metavar="NAME", help="of anyhome: a case of the suite homes")
    group.add_argument("--fleet", metavar="FILE", help="a table of generators, for either plant")
    group.add_argument(
        "--penalty", type=float, help="for a MW of unmet load a step (3); on an island, a MWh"
    )
    group.add_argument(
        "--lookahead", type=int, metavar="N", help="forecasts (default: 10, or a day)"
    )
    text = "typical (a home's default), persistence, a file, or perfect, which no real site has"
    group.add_argument("--forecast", metavar="KIND", help=text)
    group = parser.add_argument_group(
        "your own data",
        "Powers are in MW, or in the plant file's unit. Each --load-... flag also exists for\n"
        "the other files: --solar-unit, --buy-column, --forecast-where and so on.\n"
        "A fleet takes --fleet-column FIELD=NAME, -where, -decimal, -encoding and -sheet.\n"
        "--load replaces the signals of a ProblemEnv, or of datacenter, scaled to a peak of 1.\n"
        "`aos-gym inspect FILE` shows how a file reads.",
    )
    for role in POWERS:
        group.add_argument(flag(role), metavar="FILE", help="CSV or .xlsx")
    for role in PRICES:
        text = "a market's, for a plant file with a [market]" if role == "price" else "in a home"
        group.add_argument(flag(role), metavar="PRICE", help=f"{text}: a number, or a file")
    group.add_argument("--stamps", choices=("start", "end"), help="the same for all of those files")
    for role in TABLES:
        for name in FLEET_OPTIONS if role == "fleet" else FILE_OPTIONS:
            added = group.add_argument(flag(f"{role}_{name}"), **FILE_OPTIONS[name])
            if role != "load":
                added.help = argparse.SUPPRESS
    for name, options in EPISODE_OPTIONS.items():
        group.add_argument(flag(name), **options)


def file_options(flags: argparse.Namespace, prefix: str = "") -> Arguments:
    options = given(flags, FILE_OPTIONS, prefix)
    if "where" in options:
        options["where"] = _filters(options["where"], prefix + "where")
    if any("=" in text for text in options.get("less", ())):
        options["less"] = _filters(options["less"], prefix + "less")
    return options


def _filters(texts: list[str], name: str) -> dict[str, list[str]]:
    filters: dict[str, list[str]] = {}
    for text in texts:
        [(column, value)] = pairs([text], name).items()
        filters.setdefault(column, []).append(value)
    return filters


def fleet_options(options: Arguments) -> Arguments:
    """From the options of any file to those of `read_fleet`."""
    options = {name: value for name, value in options.items() if name in FLEET_OPTIONS}
    if "column" in options:
        options["columns"] = pairs(options.pop("column"), "column")
    return options
