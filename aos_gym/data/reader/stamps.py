"""A column of dates with times of day, as text or as numbers, to seconds."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from aos_gym.data.reader.dates import DAY, HOUR, day_starts, read_date

_CLOCK_START = re.compile(
    r"(?<=\d{8})[T:_ -](?=\d{4})|(?<=[A-Za-z]\d{4}):"  # after 20240131 and 31JAN2024
    r"|(?<!\d)\d\d?(?:[:h時时] ?\d\d)"  # 13:00, 13h00
    r"|(?<= )\d\d?(?:\.\d\d(?![\d.]{4}\d)| ?[AaPp]\.? ?[Mm]\b|[h時时]$)"  # 13.00, 1 p.m., 13h
    r"|(?<=\d\dT)\d\d|^\d\d? ?[AaPp]\.? ?[Mm]\b"  # T13, and 1 PM on its own
)
_CLOCK = re.compile(
    r"[T:_ -]?(\d\d?)(?:[:.h時时]? ?(\d\d))?"  # the hour and the minute
    r"(?:[:.分]?(\d\d(?:[.,]\d+)?))?[h時时分秒]?\s*"  # the second
    r"(?:(?P<half>[AP])\.? ?M\b\.?)?\s*"
    r"\(?(?P<zone>Z\b|(?-i:[A-Z]{1,4}[TCZ])\b)?\)?\s*"  # Z, EST, (UTC), MESZ
    r"(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?(?=$| \d{4}$| \())?",  # +01:00
    re.I,
)
_RANGE = re.compile(r"\s[-–—]\s|\s(?:to|bis)\s|/(?=\d{4}|\d\d?:)|[-–](?=\d+[-./]\d+[-./])|–")
_HOURS = re.compile(r"(?:(?P<date>.*\d)\s+(?:[^\W\d]+\.?\s*)?)?(\d\d) ?[-–] ?(\d\d)")  # Kl. 00-01
_SUMMER = re.compile(r"[A-Z]{1,2}DT|[CEWM]EST|BST|MESZ")


class Stamps(NamedTuple):
    days: np.ndarray  # since 1970, in seconds
    clock: np.ndarray  # since midnight, in seconds
    offset: np.ndarray | None = None  # from UTC, where the file gives one
    summer: np.ndarray | None = None  # whether it is summer time, where names of zones show both
    ranges: bool = False  # whether each is the start of a range


def _halves(cell: str) -> tuple[str, str]:
    """The date, and the time of day with all that follows it."""
    if (start := _CLOCK_START.search(cell)) is None:
        return _range_of_hours(cell) or (cell.partition(" - ")[0], "")
    date, clock = cell[: start.start()], cell[start.start() :]
    if len(clock) > 9:
        clock = _RANGE.split(clock, 1)[0]
        # The date may come after the time, or just its year may.
        if (match := _CLOCK.match(clock)) and re.fullmatch(
            r"[^:+]*\d{4}[^:+]*", rest := clock[match.end() :]
        ):
            return f"{date} {rest}", match[0]
    return date, clock


def _range_of_hours(cell: str) -> tuple[str, str] | None:
    """It spans one hour; or none or two, as the clocks change."""
    if (match := _HOURS.fullmatch(cell)) is None:
        return None
    start, end = int(match[2]), int(match[3])
    is_an_hour = start < 24 and end <= 24 and (end - start) % 24 <= 2
    return (match["date"] or "", f"{start}:00") if is_an_hour else None


def time_kind(cell: str) -> str | None:
    """Whether a cell is a "datetime", a "date" or a "clock"."""
    if not any(map(str.isdigit, cell)):
        return None
    date, clock = _halves(cell)
    if read_date(date, timed=bool(clock)):
        return "datetime" if clock else "date"
    return "clock" if clock and not date else None


def require_times(seconds: np.ndarray, cells: Sequence[object], lines: Sequence[int]) -> np.ndarray:
    if len(bad := np.flatnonzero(np.isnan(seconds))):
        raise ValueError(f"line {lines[bad[0]]}: {cells[bad[0]]!r:.60} is not a valid date or time")
    return seconds.round().astype(np.int64)


def parse_stamps(cells: Sequence[str], lines: Sequence[int], date_order: str | None) -> Stamps:
    """Each distinct date and time of day is parsed once, which keeps a long file quick."""
    dates: dict[str, int] = {}
    clocks: dict[str, int] = {}
    codes = (
        (dates.setdefault(date, len(dates)), clocks.setdefault(clock, len(clocks)))
        for date, clock in map(_halves, cells)
    )
    date_of, clock_of = np.fromiter(itertools.chain.from_iterable(codes), np.int64).reshape(-1, 2).T
    days = day_starts(list(dates), date_order)[date_of] if any(dates) else np.zeros(len(cells))
    seconds, offsets, summer = np.array([_clock(text) for text in clocks]).T
    # In "00:00-01:00", what looks like an offset is the end of a range, and keeps changing.
    changing = len(set(offsets[~np.isnan(offsets)])) > (3 if any(dates) else min(len(cells) - 1, 2))
    if not np.isnan(offsets).all() and not offsets[~np.isnan(offsets)].any():
        offsets[np.isnan(offsets) & (summer != 0)] = HOUR  # BST, beside GMT
    offset = None
    if not changing and not np.isnan(offsets).all():
        if len(bare := np.flatnonzero(np.isnan(offsets[clock_of]))):
            raise ValueError(f"line {lines[bare[0]]} has no offset from UTC, and other lines do")
        offset = offsets[clock_of].astype(np.int64)
    spans = re.search(rf"\d:\d\d.*({_RANGE.pattern}).*\d:\d\d", cells[0])
    is_a_range = bool(spans or _range_of_hours(cells[0]))
    return Stamps(
        days=require_times(days, cells, lines),
        clock=require_times(seconds[clock_of], cells, lines),
        offset=offset,
        summer=summer[clock_of] != 0 if 0 < summer.mean() < 1 else None,
        ranges=changing or is_a_range,
    )


class _Clock(NamedTuple):
    seconds: float  # NaN for a time that does not exist
    offset: float  # NaN if none is given
    summer: bool


def _clock(text: str) -> _Clock:
    if not (match := _CLOCK.match(text)):
        return _Clock(0, np.nan, False)
    hour, minute = int(match[1]), int(match[2] or 0)
    second = float((match[3] or "0").replace(",", "."))
    if match["half"]:
        hour = hour % 12 + (12 if match["half"].upper() == "P" else 0)
    zone = (match["zone"] or "").upper()
    offset = 0 if zone in ("Z", "UTC", "GMT") else np.nan
    if match["sign"]:
        offset = int(match["sign"] + "1") * (
            int(match["hours"]) * HOUR + int(match["minutes"] or 0) * 60
        )
    seconds = hour * HOUR + minute * 60 + second
    exists = minute < 60 and second < 60 and seconds <= DAY
    return _Clock(seconds if exists else np.nan, offset, bool(_SUMMER.fullmatch(zone)))


def numeric_stamps(cells: Sequence[str], lines: Sequence[int]) -> Stamps | None:
    """Times that are written as a number: 202401311200, Unix time, or a spreadsheet's day count."""
    first = cells[0]
    if layout := re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d(\d\d){0,3}(Z?)", first):
        digits = (cell.removesuffix("Z").ljust(14, "0") for cell in cells)
        return parse_stamps([f"{d[:8]}T{d[8:]}{layout[3]}" for d in digits], lines, None)
    if not re.fullmatch(r"\d+([.,]\d+)?", first):
        return None
    values = pd.to_numeric(pd.Series([c.replace(",", ".") for c in cells]), errors="coerce")
    for low, high, scale, origin in (
        (2e4, 8e4, DAY, 25_569),  # days since 1900
        (3e8, 5e9, 1, 0),  # seconds since 1970
        (3e11, 5e12, 1e-3, 0),  # milliseconds
    ):
        if low < values[0] < high:
            seconds = require_times((values.to_numpy(float) - origin) * scale, cells, lines)
            if origin:  # a day count is often cut to a few decimals
                seconds = (seconds + 30) // 60 * 60
            return Stamps(seconds // DAY * DAY, seconds % DAY, None if origin else 0 * seconds)
    return None
