"""A dispatcher's log: a line with its terms, and then one for each step.

Each line names its run, so that several runs which wrote to one log can be told apart. The released
format has that name under the key "books".
"""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TypedDict

from aos_gym._core.problems.domain import Action
from aos_gym._core.problems.problem import Signal
from aos_gym._core.support import files
from aos_gym._live.answers import Answer
from aos_gym._live.terms import Terms


class Entry(TypedDict):
    books: str  # the name of the run, under the key that the stored format has for it
    step: int  # how many steps were settled before this one
    hour: float  # when the step began, in hours since 1970 on the site's clock
    policy: str
    forecast: str
    proposal: Action
    action: Action
    settled: Signal  # the previous step's signal, as it was settled; None if no step was settled
    answer: Answer


class Log(NamedTuple):
    terms: Terms
    entries: list[Entry]  # of the latest run, in the order of their steps
    other_runs: int


def header_line(run_name: str, terms: Terms) -> str:
    return json.dumps(
        json.loads(files.dumps("dispatch-log", {**terms.stored(), "books": run_name}))
    )


def entry_line(entry: Entry) -> str:
    return json.dumps(files.plain(entry))


def run_name_of(line: bytes) -> str | None:
    """The name of the line's run: empty in version 1, and None if a crash has torn the line."""
    try:
        return str(files.parse_json(line).get("books", ""))
    except (AttributeError, ValueError):
        return None


def is_header(line: bytes) -> bool:
    return line.startswith(b'{"format"') and run_name_of(line) is not None


@dataclass
class _Run:
    header: bytes = b""
    entries: list[Entry] = field(default_factory=list)
    restarts: int = 0

    def add(self, entry: Entry) -> None:
        """Add an entry, which replaces any earlier entry for the same step.

        In a log of version 1, the only sign of a new run is a lower step number.
        """
        step = int(entry["step"])
        self.restarts += bool(self.entries) and step < self.entries[-1]["step"]
        while self.entries and self.entries[-1]["step"] >= step:
            replaced = self.entries.pop()
            if entry["settled"] is None:  # the step was decided anew
                entry["settled"] = replaced["settled"]
        self.entries.append(entry)


def read_log(path: Path) -> Log:
    """Read the latest run in a log. Lines that a crash has torn are left out."""
    runs: dict[str, _Run] = {}
    latest = _Run()
    with path.open("rb") as lines:
        for line in lines:
            if (run_name := run_name_of(line)) is None:
                continue
            latest = runs.setdefault(run_name, _Run())
            if is_header(line):
                latest.header = line
                continue
            try:
                latest.add(files.parse_json(line))
            except (KeyError, TypeError, ValueError):
                continue
    if not latest.header:
        raise ValueError(f"{path} is damaged, or is no dispatcher's log: it has no line of terms")
    header = files.loads("dispatch-log", latest.header, path)
    try:
        terms = Terms(**{name: value for name, value in header.items() if name != "books"})
    except TypeError as error:
        raise ValueError(f"{path} is damaged: {error!r}") from None
    return Log(terms, latest.entries, len(runs) - 1 + latest.restarts)
