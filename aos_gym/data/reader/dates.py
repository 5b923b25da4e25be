"""Dates as text. Those of three numbers are read here, and all with words by dateutil."""

import datetime
import functools
import re
from typing import NamedTuple

import numpy as np
from dateutil import parser

from aos_gym._core.support import checks
from aos_gym.data.reader.errors import Unsettled

HOUR, DAY = 3_600, 86_400
DATE_ORDERS = ("dmy", "mdy", "ymd")
NO_YEAR = 1904  # stands in where a date has none. It is a leap year, so that every day exists
_EPOCH = datetime.date(1970, 1, 1).toordinal()

_WEEKDAY = r"(?:[^\W\d]+\.?,?\s+)?"
_MARK = r"[-./_\\ ]"
_YEAR_FIRST = re.compile(
    _WEEKDAY + rf"(\d{{4}})(?:{_MARK}|[年년]) ?(\d\d?)(?:{_MARK}|[月월]) ?(\d\d?)[.日일]?"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)")
_YEAR_LAST = re.compile(_WEEKDAY + rf"(\d\d?)({_MARK}) ?(\d\d?)\2 ?(\d{{4}}|\d\d)\.?")
_YEARLESS = re.compile(r"(\d\d?)([-./]) ?(\d\d?)\.?")
_MONTHS = """
    january januar jänner janvier janv enero ene gennaio gen januari janeiro
    february februar février févr fév febrero febbraio februari fevereiro fev
    march märz mär mrz mars marzo maart mrt março
    april avril avr abril abr aprile
    may mai mayo maggio mag mei maio
    june juni juin junio giugno giu junho
    july juli juillet juil julio luglio lug julho
    august août agosto ago augustus
    september sept septembre septiembre settembre set setembro
    october oktober okt octobre octubre ottobre ott outubro out
    november novembre noviembre novembro
    december dezember dez décembre déc diciembre dic dicembre dezembro
"""


class _Words(parser.parserinfo):
    """Months in English, German, French, Spanish, Italian, Dutch and Portuguese."""

    MONTHS = [(line.split()[0][:3], *line.split()) for line in _MONTHS.strip().splitlines()]  # noqa: RUF012
    JUMP = [*parser.parserinfo.JUMP, "de", "er"]  # noqa: RUF012


class Date(NamedTuple):
    year: int
    first: int  # the month; but with a mark, whichever was written first
    second: int
    mark: str = ""


@functools.lru_cache(maxsize=4096)
def read_date(text: str, timed: bool = False) -> Date | None:
    """Two numbers alone are a date only if they are `timed`: if a time of day comes with them."""
    text = text.strip(" T,:_-'@").casefold().removesuffix(" at")
    if match := _YEAR_FIRST.fullmatch(text) or (timed and _COMPACT.fullmatch(text)):
        return Date(*map(int, match.groups()))  # type: ignore[arg-type]
    words = _Words()
    if any(map(words.month, re.findall(r"[^\W\d_]+", text))):
        return _with_a_month(text, words)
    if match := _YEAR_LAST.fullmatch(text):
        return Date(_year(match[4]), int(match[1]), int(match[3]), match[2])
    if timed and (match := _YEARLESS.fullmatch(text)):
        return Date(NO_YEAR, int(match[1]), int(match[3]), match[2])
    return None


def _with_a_month(text: str, words: _Words) -> Date | None:
    """It must state its day, which two different defaults bring out."""
    leading = re.match(r"([^\W\d]+)\.?,?\s+", text)
    later = re.findall(r"[^\W\d_]+", text)[1:]
    if leading and any(map(words.month, later)):  # a weekday, in whatever language
        text = text[leading.end() :]
    text = re.sub(r"[._/]", " ", text)
    defaults = (datetime.datetime(NO_YEAR, 1, day) for day in (1, 2))
    try:
        one, other = (parser.parse(text, words, default=day, dayfirst=True) for day in defaults)
    except (ValueError, OverflowError):
        return None
    return Date(one.year, one.month, one.day) if one == other and not one.hour else None


def _year(text: str) -> int:
    return int(text) + (0 if len(text) > 2 else 2000 if int(text) < 70 else 1900)


def day_start(year: int, month: int, day: int) -> float:
    """Seconds since 1970, or NaN for a date that does not exist."""
    try:
        return (datetime.date(year, month, day).toordinal() - _EPOCH) * DAY
    except (ValueError, OverflowError):
        return np.nan


def day_starts(texts: list[str], date_order: str | None) -> np.ndarray:
    """All of a column's dates must agree on whether the day or the month comes first."""
    if date_order is not None:
        checks.choice("date_order", date_order, DATE_ORDERS)
    if date_order == "ymd":
        texts = [
            re.sub(r"^\d\d(?=[-./]\w+[-./])", lambda year: str(_year(year[0])), t) for t in texts
        ]
    elif date_order is None and re.fullmatch(r"\d\d-\d\d-\d\d\D*", texts[0]):
        doubt = f"in {texts[0].strip()!r}, the year may come first or last"
        raise Unsettled(doubt, "date_order", "dmy, mdy or ymd")
    dates = [read_date(text, timed=True) or Date(0, 0, 0) for text in texts]
    month_first = np.array([day_start(*date[:3]) for date in dates])
    swapped = np.array([day_start(date.year, date.second, date.first) for date in dates])
    day_first = np.where([bool(date.mark) for date in dates], swapped, month_first)
    if date_order is not None:
        return day_first if date_order == "dmy" else month_first
    day_faults, month_faults = np.isnan(day_first).sum(), np.isnan(month_first).sum()
    if day_faults != month_faults:
        return day_first if day_faults < month_faults else month_first
    # Where dates are written with points, the day comes first.
    for text, date in zip(texts, dates, strict=True):
        if date.mark not in ("", ".") and date.first != date.second and not day_faults:
            doubt = f"in {text.strip()!r}, the day or the month may come first"
            raise Unsettled(doubt, "date_order", "dmy or mdy")
    return day_first


def typical_year(days: np.ndarray) -> np.ndarray | None:
    """The days in one year, if they have no year of their own, or each month has another's."""
    firsts = np.flatnonzero(np.diff(days, prepend=np.nan))  # of each run of one date
    dates = days[firsts].astype("datetime64[s]").tolist()
    places = np.array([day_start(NO_YEAR, date.month, date.day) for date in dates]) / DAY
    real, within = np.diff(days[firsts]) / DAY, (np.diff(places) + 183) % 366 - 183
    jumps = np.flatnonzero(np.abs(real - within) > 300)
    turns_of_month = all(min(dates[i].day, dates[i + 1].day) == 1 for i in jumps)
    runs_on = (np.abs(within[jumps]) <= 2).all() and np.abs(within.sum()) <= 366
    one_way = (within >= 0).all() or (within <= 0).all()
    mixes_years = len(jumps) and turns_of_month and runs_on and one_way
    if not mixes_years and any(date.year != NO_YEAR for date in dates):
        return None
    # A year begins wherever December turns to January. A 29 February needs a leap year.
    later = np.cumsum(np.r_[0, (within - np.diff(places)) // 366]).astype(int)
    leap = [
        year for year, date in zip(later, dates, strict=True) if (date.month, date.day) == (2, 29)
    ]
    years = later + (2000 - leap[0] if leap else 2001 - later.min())
    starts = [
        day_start(year, date.month, date.day) for year, date in zip(years, dates, strict=True)
    ]
    return np.repeat(starts, np.diff(firsts, append=len(days)))
