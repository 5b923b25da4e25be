"""Find the table in a file: its header, and its rows of data."""

import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from aos_gym.data._errors import Unsettled, listing
from aos_gym.data._numbers import MISSING, looks_numeric
from aos_gym.data._rows import SAMPLE, open_rows
from aos_gym.data._stamps import time_kind

MAX_ROWS = 5_000_000
UNIT_CELL = re.compile(r"[\[(]?\s*(in )?([kMG]?Wh?|m/s|-|[\w$€£]*/\w+|[$€£])?\s*[\])]?", re.I)
_TIME_WORDS = re.compile(r"date|time|datum|zeit|fecha|data|heure|hour|stamp|period|day", re.I)


def normal(name: object) -> str:
    """A name without its case, spacing and punctuation."""
    return " ".join(re.findall(r"[^\W_]+", _folded(str(name))))


def without_unit(name: str) -> str:
    return normal(re.sub(r"[\[(].*?[\])]", "", name))


def _kind(cell: str) -> str:
    if cell.casefold() in MISSING:
        return "empty"
    return time_kind(cell) or ("number" if looks_numeric(cell) else "text")


def _is_comment(cells: list[str]) -> bool:
    """Not so a spreadsheet's #DIV/0!, nor a unit named "#1 diesel"."""
    first = cells[0].lstrip()
    return first.startswith(("#", "//")) and not re.fullmatch(
        r"#[A-Z/0]+[!?]|#N/A|#\d\d?( .*)?", first
    )


def _is_units(cells: list[str]) -> bool:
    """The first of several cells may be the row's label."""
    return all(UNIT_CELL.fullmatch(cell) for cell in cells[1:] or cells)


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().casefold()


class Table:
    """`names` and `kinds` describe the columns, and `sample` holds the first rows."""

    def __init__(self, path: Path, encoding: str | None, sheet: str | None) -> None:
        self.notes: list[str] = []
        self._rows, self.separator = open_rows(path, encoding, sheet)
        filled = ((n, [c.strip() for c in row]) for n, row in self._rows() if "".join(row).strip())
        head = list(itertools.islice(filled, SAMPLE))
        for _, row in head:
            while not row[-1]:
                row.pop()
        body = [(n, row) for n, row in head if not _is_comment(row)]
        numeric = [row for _, row in body if any(_kind(c) not in ("text", "empty") for c in row)]
        if not numeric:
            raise ValueError("it has no rows of numbers" if head else "it is empty")
        self._typical = typical = numeric[(len(numeric) + 1) // 3 :]
        # A footer's long line must not add columns.
        widths = [len(row) for row in typical if "number" in map(_kind, row)] or [len(typical[0])]
        columns = list(itertools.zip_longest(*typical, fillvalue=""))[: max(widths)]
        self.kinds = [_commonest(column) for column in columns]
        self._first = self._first_line(body)
        self.names = self._header([(n, row) for n, row in head if n < self._first])
        self.kinds = (self.kinds + ["empty"] * len(self.names))[: len(self.names)]
        padding = [""] * len(self.names)
        self.sample = [row + padding[len(row) :] for n, row in body if n >= self._first]

    def _first_line(self, body: list[tuple[int, list[str]]]) -> int:
        """Of the data. A row that only looks like it, just above the only header, is a title."""
        width = sum(kind != "empty" for kind in self.kinds)
        headers = [
            len(row) >= max(width - 1, 2) and set(map(_kind, row)) <= {"text", "empty"}
            for _, row in body[:60]
        ]
        for i, (line, row) in enumerate(body):
            is_title = (
                not any(headers[:i])
                and any(headers[i + 1 : i + 5])
                and any(map(self._is_data, (later for _, later in body[i + 2 : i + 8])))
            )
            if self._is_data(row) and not is_title:
                return line
        return body[-1][0]

    def _is_data(self, row: list[str]) -> bool:
        pairs = list(zip(map(_kind, row), self.kinds, strict=False))
        if len(row) > len(self.kinds) and "text" in map(_kind, row):
            return False
        if dated := [got for got, kind in pairs if kind in ("date", "datetime")]:
            return dated[0] in ("date", "datetime")
        numbers = [got for got, kind in pairs if kind == "number"]
        return bool(numbers) and "text" not in numbers

    def _header(self, above: list[tuple[int, list[str]]]) -> list[str]:
        width = max(i for i, kind in enumerate(self.kinds) if kind != "empty") + 1
        needed = sum(kind != "empty" for kind in self.kinds)

        def merit(item: tuple[int, list[str]]) -> tuple[bool, bool, bool, bool, int]:
            """The header is the last full row that is no comment, faulty data, or row of units."""
            line, row = item
            alone = len(above) == 1 and not _is_comment(row)
            full = sum(map(bool, row)) >= needed - 1 and len(row) >= min(width, 1 if alone else 2)
            return (
                full,
                not _is_comment(row),
                not _is_units(row),
                "number" not in map(_kind, row),
                line,
            )

        self._header_row: list[str] = []
        if above:
            line, names = max(above, key=merit)
            if len(above[-1][1]) == width > len(names):  # a title, above columns named 1, 2, 3
                line, names = above[-1]
            if merit((line, names))[0] and (len(names) == width or not _is_comment(names)):
                self._header_row = names
        if not self._header_row:
            return [f"column {i + 1}" for i in range(len(self.kinds))]
        names = [name.lstrip("# ") for name in names]
        if len(names) == width - 1 and self._has_row_names(names):
            names = ["", *names]
        for number, row in above:
            if number <= line or _is_comment(row):
                continue
            if _is_units(row):
                pairs = itertools.zip_longest(names, row, fillvalue="")
                names = [f"{name} {unit}".strip() for name, unit in pairs]
            elif re.search(r"\w", "".join(row)):  # not a ruled line, so data that is faulty
                self._first = min(self._first, number)
        return [" ".join(name.split()) or f"column {i + 1}" for i, name in enumerate(names)]

    def _has_row_names(self, names: list[str]) -> bool:
        """Whether a header that is one cell short lacks its first, as R writes it."""
        if self.kinds[0] in ("date", "datetime"):
            return not _TIME_WORDS.search(names[0])
        firsts = [int(row[0]) if row[0].isdigit() else -1 for row in self._typical]
        counts_up = min(firsts) >= 0 and firsts == sorted(set(firsts))
        split_number = self.separator == "," and all(row[-1].isdigit() for row in self._typical)
        return counts_up and not split_number

    def find(self, name: object, option: str = "column") -> int:
        """The column of this name, whatever its case and spacing, and with or without its unit."""
        name = str(name)
        found = (
            [i for i, own in enumerate(self.names) if own == name]
            or [i for i, own in enumerate(self.names) if normal(own) == normal(name) != ""]
            or [i for i, own in enumerate(self.names) if without_unit(own) == normal(name) != ""]
        )
        if len(found) == 1:
            return found[0]
        count = "several columns" if len(found) > 1 else "no column"
        doubt = f"it has {count} named {name!r}; its columns are {listing(self.names)}"
        raise Unsettled(doubt, option, "NAME")

    def read(
        self, columns: Sequence[int], where: dict[int, str]
    ) -> tuple[list[int], list[list[str]]]:
        """The line numbers of the rows that pass the filter, and their cells in each column."""
        width, header, first = len(self.names), self._header_row, self._first
        wanted = [(i, _folded(value)) for i, value in where.items()]
        lines: list[int] = []
        cells: list[str] = []
        fault: ValueError | None = None
        for line, row in self._rows():
            if line - first >= MAX_ROWS:
                raise ValueError(f"it has more than {MAX_ROWS:,} rows, which is the limit")
            if line < first:
                continue
            # Most rows start with a digit and are as wide as the table, and need no more checks.
            if len(row) != width or not row[0][:1].isdigit():
                row = [cell.strip() for cell in row] + [""] * (width - len(row))
                if not any(row) or _is_comment(row) or row[:width] == header:
                    continue
                if any(row[width:]):
                    fault = fault or ValueError(
                        f"line {line} has {len(row)} cells for {width} columns. If a number holds "
                        "the separator, put it in quotes"
                    )
                    if self._is_data(row[:width]):
                        raise fault
                    continue  # it may be a footer
            if fault and self._is_data([cell.strip() for cell in row]):
                raise fault
            if not wanted or all(_folded(row[i]) == value for i, value in wanted):
                lines.append(line)
                cells.extend(map(row.__getitem__, columns))
        return lines, [list(map(str.strip, cells[i :: len(columns)])) for i in range(len(columns))]


def _commonest(cells: Sequence[str]) -> str:
    kinds = Counter(kind for kind in map(_kind, cells) if kind != "empty")
    if kinds["date"] and kinds["datetime"]:  # spreadsheets drop the time at midnight
        kinds["datetime"] += kinds.pop("date")
    return kinds.most_common(1)[0][0] if kinds.total() else "empty"
