"""Find the table in a file: its header, and its rows of data."""

import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from aos_gym._core.support import checks
from aos_gym.data.reader.errors import Unsettled, listing
from aos_gym.data.reader.numbers import MISSING, looks_numeric
from aos_gym.data.reader.rows import SAMPLE, Opened
from aos_gym.data.reader.stamps import time_kind

UNIT_CELL = re.compile(r"[\[(]?\s*(in )?([kMG]?Wh?|m/s|-|[\w$€£]*/\w+|[$€£])?\s*[\])]?", re.I)
EPW = (
    "it is an EPW weather file, which has no header. Its column 14 is the irradiance in W/m2, and "
    "its column 22 the wind speed in m/s"
)
_TIME_WORDS = re.compile(r"date|time|datum|zeit|fecha|data|heure|hour|stamp|period|day", re.I)


def normal(name: object) -> str:
    """A name without its case, spacing and punctuation."""
    return " ".join(re.findall(r"[^\W_]+", folded(str(name))))


def without_unit(name: str) -> str:
    return normal(re.sub(r"[\[(].*?[\])]", "", folded(name)))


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


def folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().casefold()


def _named(names: list[str]) -> list[str]:
    return [" ".join(name.split()) or f"column {i + 1}" for i, name in enumerate(names)]


# For each column's name, the value or values that keep a row. They are compared as text.
Where: TypeAlias = Mapping[str, object]
Header: TypeAlias = int | str | Sequence[str] | None


def _header_option(header: Header) -> tuple[int, list[str]]:
    """The header's line, or 0 if it is not given or there is none; and any names in its place."""
    if isinstance(header, str):
        header = (
            int(header) if header.isdecimal() else [] if header == "none" else header.split(",")
        )
    if isinstance(header, list | tuple):
        return 0, [str(name) for name in header]
    return 0 if header is None else checks.whole("header, a line's number,", header, 1), []


class Table:
    """`names` and `kinds` describe the columns, and `sample` holds the first rows.

    `above` are the rows before the data, with their lines' numbers.
    """

    def __init__(self, opened: Opened, header: Header = None) -> None:
        self.notes: list[str] = []
        self._rows, self.separator = opened
        filled = ((n, [c.strip() for c in row]) for n, row in self._rows() if "".join(row).strip())
        head = list(itertools.islice(filled, SAMPLE))
        for _, row in head:
            while not row[-1]:
                row.pop()
        line, given = _header_option(header)
        if line and line not in dict(head):
            raise ValueError(f"line {line} is empty, or too far down to be the header")
        if (
            header is None
            and head
            and head[0][1][0] == "LOCATION"
            and "DATA PERIODS" in str(head[:9])
        ):
            raise Unsettled(
                EPW, "header", "year,month,day,hour {--}column 'column 14' {--}unit W/m2"
            )
        body = [(n, row) for n, row in head if n > line and not _is_comment(row)]
        numeric = [row for _, row in body if any(_kind(c) not in ("text", "empty") for c in row)]
        if not numeric:
            shown = "\n".join(f"  line {n}: {' | '.join(row)!r:.150}" for n, row in head[:4])
            raise Unsettled("it has no rows of numbers" if head else "it is empty", shown=shown)
        self._typical = typical = numeric[(len(numeric) + 1) // 3 :]
        # A footer's long line must not add columns.
        widths = [len(row) for row in typical if "number" in map(_kind, row)] or [len(typical[0])]
        columns = list(itertools.zip_longest(*typical, fillvalue=""))[: max(widths)]
        self.kinds = [_commonest(column) for column in columns]
        self._first = self._first_line(body)
        self.above = above = [(n, row) for n, row in head if n < self._first]
        self.preamble = "\n".join(" ".join(row) for _, row in above)
        self._header_line, self._header_row = line, list[str]()
        if header is None:
            self.names = self._header(above)
        else:
            units = [(n, row) for n, row in above if _is_units(row)]
            names = self._with_units(dict(head)[line], units, line) if line else given
            self.names = _named(names + [""] * (len(self.kinds) - len(names)))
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
            reach = 4 if len(row) >= width - 1 else len(headers)  # a short row may be far above it
            below = next((j for j in range(i + 1, i + 1 + reach) if any(headers[j : j + 1])), None)
            is_title = (
                below is not None
                and not any(headers[:i])
                and any(self._is_data(later) for _, later in body[below + 1 : below + 7])
            )
            if self._is_data(row) and not is_title:
                return line
        return body[-1][0]

    def _is_data(self, row: list[str]) -> bool:
        pairs = list(zip(map(_kind, row), self.kinds, strict=False))
        if len(row) > 1 and not row[0] and row[1:] == [str(i) for i in range(len(row) - 1)]:
            return False  # the header that pandas writes for columns with no names
        if len(row) > len(self.kinds) and "text" in map(_kind, row):
            return False
        if dated := [got for got, kind in pairs if kind in ("date", "datetime")]:
            return dated[0] in ("date", "datetime")
        numbers = [got for got, kind in pairs if kind == "number"]
        return bool(numbers) and "text" not in numbers

    def _header(self, above: list[tuple[int, list[str]]]) -> list[str]:
        width = max(i for i, kind in enumerate(self.kinds) if kind != "empty") + 1
        needed = sum(kind != "empty" for kind in self.kinds)

        def merit(item: tuple[int, list[str]]) -> tuple[int, ...]:
            """The header is the last full row that is no comment, faulty data, or row of units."""
            line, row = item
            alone = len(above) == 1 and not _is_comment(row)
            full = sum(map(bool, row)) >= needed - 1 and len(row) >= min(width, 1 if alone else 2)
            filled = [cell for cell in row if cell]
            return (
                full,
                not _is_comment(row),
                # Nor a row of kinds, as in "Analog, Analog", in which names would repeat.
                (not _is_units(row)) + (not _is_units(row) and len(set(filled)) == len(filled)),
                "number" not in map(_kind, row),
                line,
            )

        if above:
            line, names = max(above, key=merit)
            if len(above[-1][1]) == width > len(names):  # a title, above columns named 1, 2, 3
                line, names = above[-1]
            if merit((line, names))[0] and (len(names) == width or not _is_comment(names)):
                self._header_line, self._header_row = line, names
        if not self._header_row:
            return _named([""] * len(self.kinds))
        names = [name.lstrip("# ") for name in names]
        if len(names) == width - 1 and self._has_row_names(names):
            names = ["", *names]
        return _named(self._with_units(names, above, line))

    def _with_units(
        self, names: list[str], above: list[tuple[int, list[str]]], line: int
    ) -> list[str]:
        """Between the header and the data, a row of units joins the names."""
        rows = [(number, row) for number, row in above if number > line and not _is_comment(row)]
        last_units = max((number for number, row in rows if _is_units(row)), default=0)
        for number, row in rows:
            if _is_units(row):
                pairs = itertools.zip_longest(names, row, fillvalue="")
                names = [f"{name} {unit}".strip() for name, unit in pairs]
            elif number > last_units and re.search(r"\w", "".join(row)):  # data that is faulty
                self._first = min(self._first, number)
        return names

    def titles(self) -> list[tuple[int, list[str]]]:
        """The rows above the header."""
        return [
            (line, row)
            for line, row in self.above
            if line < self._header_line or not self._header_line
        ]

    def first_lines(self) -> str:
        """As they were understood."""
        where = f"line {self._header_line}" if self._header_line else "none"
        rows = {f"header ({where})": self.names, "kinds": self.kinds}
        rows |= {f"row {i + 1}": row for i, row in enumerate(self.sample[:3])}
        return "\n".join(
            f"  {label + ':':<18} {' | '.join(repr(cell)[1:-1][:24] for cell in row[:8]):.150}"
            for label, row in rows.items()
        )

    def _has_row_names(self, names: list[str]) -> bool:
        """Whether a header that is one cell short lacks its first, as R writes it."""
        if self.kinds[0] in ("date", "datetime"):
            return not _TIME_WORDS.search(names[0])
        firsts = [int(row[0]) if row[0].isdigit() else -1 for row in self._typical]
        counts_up = min(firsts) >= 0 and firsts == sorted(set(firsts))
        split_number = self.separator == "," and all(row[-1].isdigit() for row in self._typical)
        return counts_up and not split_number

    def find(self, name: object, option: str = "column") -> int:
        """The column of this name, whatever its case and spacing, and with or without its unit.

        "#5" is the fifth.
        """
        name = str(name)
        found = (
            [i for i, own in enumerate(self.names) if own == name]
            or [i for i, own in enumerate(self.names) if normal(own) == normal(name) != ""]
            or [i for i, own in enumerate(self.names) if without_unit(own) == normal(name) != ""]
        )
        found = found or [i for i in range(len(self.names)) if name == f"#{i + 1}"]
        if len(found) == 1:
            return found[0]
        if found:
            doubt = f"it has several columns named {name!r}: {self.choices(found)}"
            raise Unsettled(doubt, option, "'#PLACE'")
        doubt = f"it has no column named {name!r}; its columns are {listing(self.names)}"
        raise Unsettled(doubt, option, "NAME")

    def choices(self, columns: Sequence[int]) -> str:
        """Their names; and their places too, if names alone cannot tell them apart."""
        names = [self.names[i] for i in columns]
        if len(set(map(without_unit, names))) == len(names):
            return listing(names)
        return ", ".join(f"'#{i + 1}' is {self.names[i]!r}" for i in columns[:40])

    def filters(self, where: Where | None, option: str = "where") -> dict[int, list[str]]:
        """For each column, the values that keep a row."""
        found: dict[int, list[str]] = {}
        for name, given in (where or {}).items():
            values = given if isinstance(given, list | tuple | set) else [given]
            found.setdefault(self.find(name, option), []).extend(map(str, values))
        return found

    def read(
        self, columns: Sequence[int], where: Mapping[int, Sequence[str]]
    ) -> tuple[list[int], list[list[str]]]:
        """The line numbers of the rows that pass the filter, and their cells in each column."""
        width, header, first = len(self.names), self._header_row, self._first
        wanted = [(i, set(map(folded, values))) for i, values in where.items()]
        lines: list[int] = []
        cells: list[str] = []
        fault: ValueError | None = None
        for line, row in self._rows():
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
            if not wanted or all(folded(row[i]) in values for i, values in wanted):
                lines.append(line)
                cells.extend(map(row.__getitem__, columns))
        return lines, [list(map(str.strip, cells[i :: len(columns)])) for i in range(len(columns))]


def _commonest(cells: Sequence[str]) -> str:
    kinds = Counter(kind for kind in map(_kind, cells) if kind != "empty")
    if kinds["date"] and kinds["datetime"]:  # spreadsheets drop the time at midnight
        kinds["datetime"] += kinds.pop("date")
    return kinds.most_common(1)[0][0] if kinds.total() else "empty"
