"""From a file's bytes to rows of text: encodings, separators and workbooks."""

import csv
import datetime
import gzip
import io
import itertools
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from aos_gym.data.reader.encodings import encoding_of
from aos_gym.data.reader.errors import Unsettled, listing

MAX_BYTES, MAX_ROWS = 512 * 2**20, 5_000_000
SAMPLE = 400  # rows from which the layout is worked out
PACKED, WORKBOOK = b"\x1f\x8b", b"PK\x03\x04"  # the first bytes of a .gz and of an .xlsx
_NOT_TABLES = {
    "JSON": r'\{\s*["}]|\[\s*([\[{"\]]|-?[\d.]+\s*[,\]])',
    "XML or HTML": r"<(\?xml|!doctype|html)",
}

Rows = Callable[[], Iterator[tuple[int, list[str]]]]  # line numbers and cells, anew at each call


class Opened(NamedTuple):
    rows: Rows
    separator: str  # empty if it has none


def open_rows(path: Path, encoding: str | None, sheet: str | None) -> Opened:
    if path.exists() and not path.is_file():
        raise ValueError("it is not a regular file")
    _check_size(path.stat().st_size)
    content = _content(path)
    if content.startswith(WORKBOOK):
        return Opened(_workbook(content, sheet), "")
    if content.startswith((b"\xd0\xcf\x11\xe0", PACKED, b"%PDF", b"PAR1")):
        raise ValueError("it is an old .xls, an archive or another binary: save it as CSV or .xlsx")
    encoding = encoding_of(path, content, encoding)

    def lines() -> Iterator[str]:
        # Joined files leave byte-order marks in the middle, and DOS a Ctrl-Z at the end.
        text = io.TextIOWrapper(io.BytesIO(content), encoding)
        return (line.strip("\ufeff\x1a") for line in text)

    head = list(itertools.islice(filter(str.strip, lines()), SAMPLE))
    for kind, opening in _NOT_TABLES.items():
        if re.match(opening, "".join(head[:9]).lstrip(), re.I):
            raise ValueError(f"it is {kind}, not a table: save it as CSV or .xlsx")
    separator = _separator(head)

    def rows() -> Iterator[tuple[int, list[str]]]:
        for number, line in enumerate(lines(), 1):
            yield number, _split(line, separator)

    def quoted_rows() -> Iterator[tuple[int, list[str]]]:
        reader = csv.reader(lines(), delimiter=separator or "\x1f", skipinitialspace=True)
        try:
            for cells in reader:
                yield reader.line_num, cells
        except csv.Error as error:
            raise ValueError(f"line {reader.line_num}: {error}; is a quote left open?") from None

    return Opened(quoted_rows if b'"' in content and separator != " " else rows, separator)


def read_text(path: Path) -> str:
    """A small file, in whichever encoding an editor saved it."""
    _check_size(path.stat().st_size)
    content = path.read_bytes()
    return (
        io.TextIOWrapper(io.BytesIO(content), encoding_of(path, content, None))
        .read()
        .lstrip("\ufeff")
    )


def _content(path: Path) -> bytes:
    """Unpacked. The limits are checked as it comes in, so that a huge file is never held whole."""
    content, newlines, returns = io.BytesIO(), 0, 0
    with path.open("rb") as file:
        source = gzip.GzipFile(fileobj=file) if file.peek().startswith(PACKED) else file
        try:
            while chunk := source.read(2**20):
                content.write(chunk)
                newlines, returns = newlines + chunk.count(b"\n"), returns + chunk.count(b"\r")
                check_rows((newlines or returns) - 1)  # less the header
                if content.tell() > MAX_BYTES:
                    raise ValueError(
                        f"unpacked, it holds more than the limit of {MAX_BYTES >> 20} MiB"
                    )
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise ValueError(f"it is a damaged .gz file: {error}") from None
    return content.getvalue()


def check_rows(count: int) -> None:
    if count > MAX_ROWS:
        raise ValueError(f"it has more than {MAX_ROWS:,} rows, which is the limit")


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"it holds {size / 2**20:,.0f} MiB, and the limit is {MAX_BYTES >> 20} MiB"
        )


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":  # columns set apart by spaces; one between a date and a time stays
        if '"' in line:
            return [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', line)]
        return re.split(r"\s+(?!\s|\d\d?:\d\d|[\[(]|[AP]M\b)", line.strip())
    return line.rstrip("\n").split(separator) if separator else [line.rstrip("\n")]


def _separator(lines: list[str]) -> str:
    body = [line for line in lines if not line.startswith("#")]
    # Titles, headers and footers may be set out otherwise than the data, and hold few digits.
    data = [line for line in body if 4 * sum(map(str.isdigit, line)) >= len(line.strip())]
    data = data if len(data) * 3 > len(body) else body
    tail = data[len(data) // 2 :]
    for separator in ("\t", ";", "|", ","):
        try:
            widths = Counter(len(next(csv.reader([line], delimiter=separator))) for line in tail)
        except csv.Error:
            raise ValueError("a line is too long to be a row of a table") from None
        if sum(count for width, count in widths.items() if width > 1) * 2 > len(tail):
            numbers = sum(
                bool(re.fullmatch(r"\s*-?[\d.]+(\s\d{3})*(,[\d.]+)?\s*", line)) for line in body
            )
            header = [line for line in body if re.search(r"[^\W\d]{2}", line)]
            if separator == "," and numbers + len(header) == len(body) and numbers > len(header):
                return "," if not header or "," in header[-1] else ""  # a column of decimal commas
            return separator
    spaced = [line for line in tail if len(_split(line, " ")) > 1]
    grouped = all(re.fullmatch(r"\s*-?\d{1,3}(\s\d{3})+([.,]\d+)?\s*", line) for line in spaced)
    return " " if len(spaced) * 2 > len(tail) and not grouped else ""


def _workbook(content: bytes, sheet: str | None) -> Rows:
    import openpyxl

    damaged = "it is damaged, or is an archive and not an .xlsx workbook"
    try:
        size = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist())
    except zipfile.BadZipFile:
        raise ValueError(damaged) from None
    _check_size(size)
    try:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for page in book.worksheets:
            page.reset_dimensions()  # many writers state them wrongly
        filled = [p.title for p in book.worksheets if any(map(any, p.values))]
    except Exception:  # openpyxl passes on whatever its XML and ZIP readers raise
        raise ValueError(damaged) from None
    if sheet not in filled and (sheet is not None or len(filled) > 1):
        raise Unsettled(f"its sheets with data are {listing(filled)}", "sheet", "NAME")

    def rows() -> Iterator[tuple[int, list[str]]]:
        try:
            for number, cells in enumerate(book[sheet or filled[0]].values if filled else (), 1):
                yield number, [_text(cell) for cell in cells]
        except Exception:
            raise ValueError(damaged) from None

    return rows


def _text(cell: object) -> str:
    if isinstance(cell, datetime.datetime):
        return f"{cell + datetime.timedelta(milliseconds=500):%Y-%m-%d %H:%M:%S}"
    if isinstance(cell, datetime.timedelta):
        return "{}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    if isinstance(cell, float) and not cell.is_integer():
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(cell))  # so that 1.234 cannot mean 1234
    return "" if cell is None else str(int(cell) if isinstance(cell, float) else cell)
