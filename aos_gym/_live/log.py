"""A dispatcher's log: its terms on the first line, and then a line for each step."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import TypedDict

from aos_gym._live.answers import Answer
from aos_gym._live.terms import Terms
from aos_gym._problems.domain import Action
from aos_gym._problems.problem import Signal
from aos_gym._support import files


class Entry(TypedDict):
    step: int  # how many were settled before it
    hour: float  # at which it began, since 1970 on the site's clock
    policy: str
    forecast: str
    proposal: Action
    action: Action
    settled: Signal  # of the step before it, as that was booked
    answer: Answer


def header_line(terms: Terms) -> str:
    return json.dumps(json.loads(files.dumps("dispatch-log", terms.stored())))


def entry_line(entry: Entry) -> str:
    return json.dumps(files.plain(entry))


def read_log(path: Path) -> tuple[Terms, list[Entry]]:
    with path.open("rb") as lines:
        header = files.loads("dispatch-log", lines.readline(), path)
        try:
            return Terms(**header), _entries(lines)
        except TypeError as error:
            raise ValueError(f"{path} is damaged: {error!r}") from None


def _entries(lines: Iterable[bytes]) -> list[Entry]:
    """In the order of their steps. A line that a crash has torn is left out."""
    found: dict[int, Entry] = {}
    for line in lines:
        try:
            entry = files.parse_json(line)
            found[int(entry["step"])] = entry
        except (KeyError, TypeError, ValueError):
            continue
    return [found[step] for step in sorted(found)]
