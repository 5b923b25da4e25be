"""Dates and times of day, as text, to seconds."""

import datetime
import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from aos_gym._support import checks
from aos_gym.data._errors import Unsettled

HOUR, DAY = 3_600, 86_400
DATE_ORDERS = ("dmy", "mdy", "ymd")
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_CLOCK_START = re.compile(r"\d\d?:\d\d|(?<= )\d\d?\.\d\d(?![\d.]{4}\d)|(?<= )\d\d? ?[AaPp][Mm]\b")
_CLOCK = re.compile(
    r"(\d\d?)(?:[:.](\d\d))?(?:[:.](\d\d(?:[.,]\d+)?))?\s*(?:([AP])\.?M\b\.?)?\s*"
    r"(?:(Z|UTC|GMT)\b)?\s*(?:([+-])(\d\d?):?(\d\d)?$)?",
    re.I,
)
_RANGE = re.compile(r"\s[-–—]\s|\s(?:to|bis)\s|/|[-–](?=\d+[-./]\d)|–")
_WEEKDAY = r"(?:[^\W\d]+\.?,?\s+)?"
_YEAR_FIRST = re.compile(_WEEKDAY + r"(\d{4})[-./年] ?(\d\d?)[-./月] ?(\d\d?)[.日]?")
_YEAR_LAST = re.compile(_WEEKDAY + r"(\d\d?)([-./]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_NAMED = re.compile(
    _WEEKDAY + r"(?:(\d\d?)\.?[- ]?([a-z]{3,9})|([a-z]{3,9})\.? (\d\d?))[-., ]*(\d+)"
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


class Stamps(NamedTuple):
    days: np.ndarray  # since 1970, in seconds
    clock: np.ndarray  # since midnight, in seconds
    offset: np.ndarray | None  # from UTC, where the file gives one


def _halves(cell: str) -> tuple[str, str]:
    """The date and the time of day. Of a range, only the start."""
    if (start := _CLOCK_START.search(cell)) is None:
        return cell.partition(" - ")[0], ""
    clock = cell[start.start() :]
    return cell[: start.start()], _RANGE.split(clock, 1)[0] if len(clock) > 8 else clock


def _date(text: str) -> tuple[int, int, int, str] | None:
    """Year, month and day; or, with a mark, year and the two numbers in their written order."""
    text = text.strip(" T,_-'").casefold()
    if match := _YEAR_FIRST.fullmatch(text):
        return int(match[1]), int(match[2]), int(match[3]), ""
    if match := _YEAR_LAST.fullmatch(text):
        return _year(match[4]), int(match[1]), int(match[3]), match[2]
    if (match := _NAMED.fullmatch(text)) and (name := (match[2] or match[3])[:3]) in _MONTHS:
        return _year(match[5]), _MONTHS.index(name) + 1, int(match[1] or match[4]), ""
    return None


def _year(text: str) -> int:
    return int(text) + (0 if len(text) > 2 else 2000 if int(text) < 70 else 1900)


def time_kind(cell: str) -> str | None:
    """Whether a cell is a "datetime", a "date" or a "clock"."""
    date, clock = _halves(cell)
    if _date(date):
        return "datetime" if clock else "date"
    return "clock" if ":" in clock and not date else None


def day_start(year: int, month: int, day: int) -> float:
    """Seconds since 1970, or NaN for a date that does not exist."""
    try:
        return (datetime.date(year, month, day).toordinal() - _EPOCH) * DAY
    except (ValueError, OverflowError):
        return np.nan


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
    which = np.fromiter(itertools.chain.from_iterable(codes), np.int64).reshape(-1, 2)
    days = _days(list(dates), date_order)[which[:, 0]] if any(dates) else np.zeros(len(cells))
    seconds, offsets = np.array([_clock(text) for text in clocks]).T
    # In "00:00-01:00", what looks like an offset is the end of a range, and keeps changing.
    is_range = len(set(offsets[~np.isnan(offsets)])) > (3 if any(dates) else min(len(cells) - 1, 2))
    offset = None
    if not is_range and not np.isnan(offsets).all():
        if len(bare := np.flatnonzero(np.isnan(offsets[which[:, 1]]))):
            raise ValueError(f"line {lines[bare[0]]} has no offset from UTC, and other lines do")
        offset = offsets[which[:, 1]].astype(np.int64)
    clock_seconds = require_times(seconds[which[:, 1]], cells, lines)
    return Stamps(require_times(days, cells, lines), clock_seconds, offset)


def _clock(text: str) -> tuple[float, float]:
    if not (match := _CLOCK.match(text)):
        return 0, np.nan
    hour, minute, second = (
        int(match[1]),
        int(match[2] or 0),
        float((match[3] or "0").replace(",", ".")),
    )
    if match[4]:
        hour = hour % 12 + 12 * (match[4].upper() == "P")
    offset = 0 if match[5] else np.nan
    if match[6]:
        offset = int(match[6] + "1") * (int(match[7]) * HOUR + int(match[8] or 0) * 60)
    seconds = hour * HOUR + minute * 60 + second
    return seconds if minute < 60 and second < 60 and seconds <= DAY else np.nan, offset


def _days(texts: list[str], date_order: str | None) -> np.ndarray:
    if date_order is not None:
        checks.choice("date_order", date_order, DATE_ORDERS)
    if date_order == "ymd":
        texts = [re.sub(r"^\d\d(?=[-./])", lambda year: str(_year(year[0])), t) for t in texts]
    elif date_order is None and re.fullmatch(r"\d\d-\d\d-\d\d\D*", texts[0]):
        doubt = f"in {texts[0].strip()!r}, the year may come first or last"
        raise Unsettled(doubt, "date_order", "dmy, mdy or ymd")
    dates = [_date(text) or (0, 0, 0, "") for text in texts]
    month_first = np.array([day_start(y, a, b) for y, a, b, _ in dates])
    day_first = np.array([day_start(y, *((b, a) if mark else (a, b))) for y, a, b, mark in dates])
    if date_order is not None:
        return day_first if date_order == "dmy" else month_first
    faults = np.isnan(day_first).sum(), np.isnan(month_first).sum()
    if faults[0] != faults[1]:
        return day_first if faults[0] < faults[1] else month_first
    # Where dates are written with points, the day comes first.
    doubtful = [t for t, d in zip(texts, dates, strict=True) if d[3] in ("/", "-") and d[1] != d[2]]
    if doubtful and not faults[0]:
        doubt = f"in {doubtful[0].strip()!r}, the day or the month may come first"
        raise Unsettled(doubt, "date_order", "dmy or mdy")
    return day_first


def numeric_stamps(cells: Sequence[str], lines: Sequence[int]) -> Stamps | None:
    """Times that are written as a number: 202401311200, Unix time, or a spreadsheet's day count."""
    first = cells[0]
    if layout := re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d(T?)(\d\d){0,3}(Z?)", first):
        digits = (
            pd.Series(cells, dtype=object).str.replace("[TZ]", "", regex=True).str.ljust(14, "0")
        )
        texts = [
            f"{d[:4]}-{d[4:6]}-{d[6:8]} {d[8:10]}:{d[10:12]}:{d[12:]}{layout[4]}" for d in digits
        ]
        return parse_stamps(texts, lines, None)
    if not re.fullmatch(r"\d+([.,]\d+)?", first):
        return None
    values = pd.to_numeric(pd.Series([c.replace(",", ".") for c in cells]), errors="coerce")
    for low, high, scale, origin in (
        (2e4, 8e4, DAY, 25_569),
        (3e8, 5e9, 1, 0),
        (3e11, 5e12, 1e-3, 0),
    ):
        if low < values[0] < high:
            seconds = require_times((values.to_numpy(float) - origin) * scale, cells, lines)
            if origin:  # a day count is often cut to a few decimals
                seconds = (seconds + 30) // 60 * 60
            return Stamps(seconds // DAY * DAY, seconds % DAY, None if origin else 0 * seconds)
    return None
