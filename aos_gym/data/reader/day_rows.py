"""Files with a row a day and a column a period, NEM12 among them, as a row for each period."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from aos_gym.data.reader.columns import Choice
from aos_gym.data.reader.errors import listing
from aos_gym.data.reader.rows import Opened, Rows, check_rows, open_rows
from aos_gym.data.reader.stamps import time_kind
from aos_gym.data.reader.table import Header, Table, normal
from aos_gym.data.reader.time_columns import time_columns

FEWEST_PERIODS = 23  # of a day on which the clocks go forward
VALUE = "value"  # the name of the column that the periods' cells become
_NUMBERED = re.compile(r"(?:h|he|hr|hour|period|interval|q)? ?(\d{1,4})")

Row = tuple[int, list[str]]  # with its line's number


class Laid(NamedTuple):
    table: Table
    choice: Choice  # the user's, and what the layout adds to it


def open_table(
    path: Path,
    encoding: str | None,
    sheet: str | None,
    header: Header,
    choice: Choice,
    doubts: list[str],
) -> Laid:
    """Whatever the file's layout, its table has a row for each time."""
    opened = open_rows(path, encoding, sheet)
    if header is None and _is_nem12(opened.rows):
        table = Table(Opened(lambda: _nem12_rows(opened.rows), ","), header=1)
        return Laid(table, _nem12_choice(opened.rows, choice, doubts))
    table = Table(opened, header)
    if not (periods := _period_columns(table, choice)):
        return Laid(table, choice)
    header_line = table.above[-1][0]
    long = Table(Opened(_melted(table, periods), table.separator), header_line)
    first, last = (table.names[periods[i]] for i in (0, -1))
    long.notes.append(f"it has a row a day, and a column for each period from {first} to {last}")
    return Laid(long, choice._replace(column=choice.column or VALUE))


def _period_columns(table: Table, choice: Choice) -> list[int]:
    """None, unless the rows have only dates and many columns are named for times of day."""
    periods = [
        i
        for i, name in enumerate(table.names)
        if time_kind(name) == "clock" or _NUMBERED.fullmatch(normal(name))
    ]
    if len(periods) < FEWEST_PERIODS:
        return []
    roles, _ = time_columns(table, choice.time_column)
    if not roles or roles.keys() & {"clock", "hour", "period"}:
        return []
    if "stamp" in roles and table.kinds[roles["stamp"]] == "datetime":
        # A workbook stores a date as its midnight.
        stamps = (row[roles["stamp"]] for row in table.sample)
        if choice.column is not None or not all(re.search(r"[ T]00:00(:00)?$", x) for x in stamps):
            return []
    return periods


def _times_of(names: list[str]) -> tuple[str, list[str]]:
    """The name of a column that could hold these periods, and each one's cell in it."""
    if time_kind(names[0]) == "clock":
        ends_at_midnight = re.fullmatch(r"0?0:00(:00)?|12:00 ?am", names[-1], re.I)
        return "time of day", [*names[:-1], "24:00"] if ends_at_midnight else names
    numbers = [re.findall(r"\d+", name)[0] for name in names]
    if int(numbers[0]) == 0 and len(numbers) <= 25:
        return "hour", numbers
    return "period", [str(int(number) - int(numbers[0]) + 1) for number in numbers]


def _melted(table: Table, periods: list[int]) -> Rows:
    """The other columns stay, so that a filter can still pick a meter or a register."""
    others = [i for i in range(len(table.names)) if i not in periods]
    time_name, times = _times_of([table.names[i] for i in periods])
    lines, columns = table.read(others + periods, {})
    check_rows(len(lines) * len(periods))

    def rows() -> Iterator[Row]:
        yield from table.titles()
        yield table.above[-1][0], [*(table.names[i] for i in others), time_name, VALUE]
        for line, *cells in zip(lines, *columns, strict=True):
            labels, values = cells[: len(others)], cells[len(others) :]
            while values and not values[-1]:  # columns that only the longest day fills
                values.pop()
            for time, value in zip(times, values, strict=False):
                yield line, [*labels, time, value]

    return rows


def _is_nem12(rows: Rows) -> bool:
    """Some retailers leave out its first record."""
    first = list(itertools.islice((cells for _, cells in rows() if any(cells)), 2))
    records = [cells[0].strip() for cells in first]
    if records == ["100", "200"]:
        return first[0][1:2] == ["NEM12"]
    return records == ["200", "300"] and len(first[0]) >= 9 and len(first[1]) > 48


def _nem12_rows(rows: Rows) -> Iterator[Row]:
    """A record 200 names a channel, and each record 300 below it is a day of that."""
    yield 1, ["date", "start time (AEST)", "NMI", "channel", "unit", VALUE]
    labels, minutes, total = [], 0, 0
    for line, cells in rows():
        record = cells[0].strip() if cells else ""
        if record == "200":
            if len(cells) < 9 or cells[8] not in ("1", "5", "10", "15", "30", "60"):
                raise ValueError(f"line {line} lacks the minutes of an interval, as its ninth cell")
            labels, minutes = [cells[1], cells[4], cells[7]], int(cells[8])
        elif record == "300":
            count = 1440 // minutes
            if len(cells) <= 2 + count or not cells[2 + count][:1].isalpha():
                raise ValueError(f"line {line} does not hold the {count} values of a day")
            check_rows(total := total + count)
            date = f"{cells[1][:4]}-{cells[1][4:6]}-{cells[1][6:]}"
            is_null = cells[2 + count].startswith("N")  # its quality: the zeros stand for no data
            for i, value in enumerate(cells[2 : 2 + count]):
                time = "{:02}:{:02}".format(*divmod(i * minutes, 60))
                yield line, [date, time, *labels, "" if is_null else value]


def _nem12_choice(rows: Rows, choice: Choice, doubts: list[str]) -> Choice:
    """Unless the user picks channels, the load is E1, the import, less B1, the export."""
    choice, where = choice._replace(column=choice.column or VALUE), dict(choice.where or {})
    if choice.less is not None or "channel" in map(normal, where):
        return choice
    channels = {cells[4] for _, cells in rows() if cells[:1] == ["200"] and len(cells) > 4}
    if others := sorted(name for name in channels - {"E1", "B1"} if name[:1] in ("E", "B")):
        doubts.append(
            f"it is read as channel E1 less B1, without {listing(others)}. Choose others with "
            "--where channel=NAME and --less channel=NAME"
        )
    less = {"channel": "B1"} if "B1" in channels else None
    return choice._replace(where=where | {"channel": "E1"}, less=less)
