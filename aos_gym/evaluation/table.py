"""A table of texts, as it is printed and as it stands in a report."""

from typing import NamedTuple

from aos_gym.evaluation.bootstrap import Interval

STAR = "* "  # before the name of the user's own agent


class Table(NamedTuple):
    headings: list[str]
    rows: list[list[str]]


def interval_text(interval: Interval | None, form: str = "z.3f") -> str:
    return "" if interval is None else f"{interval[0]:{form}} to {interval[1]:{form}}"
