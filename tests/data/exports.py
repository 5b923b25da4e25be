"""Write small exports, and follow what the messages about them say."""

import re
import shlex
import warnings

import pandas as pd


def table(header, *columns, times=None):
    if times is None:
        times = pd.date_range("2024-01-13", periods=len(columns[0]), freq="h")
    rows = zip(times, *columns, strict=True)
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


def notes_of(read, *arguments, **options):
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        return read(*arguments, **options), " ".join(str(each.message) for each in told)


def total_in(text):
    return float(re.search(r"sum ([-\d.]+)", text)[1])


def remedy(text):
    return shlex.split(re.search(r"Settle it with (.*?)( if it is| \(in Python)", text)[1])


def bill(cli, *flags):
    """Of a home with no battery, and all that the command printed."""
    quick = ("--policy", "no_battery", "--guard", "none", "--jobs", 1, "--episode-steps", "all")
    text = cli("evaluate", "--env", "home", *flags, *quick, "--overwrite", "--out", "out")
    return pd.read_csv("out/results.csv").query("policy == 'no_battery'").cost.iloc[0], text
