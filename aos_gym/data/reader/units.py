"""Units of power, energy, speed, price and solar yield, as headers and cells write them."""

import math
import re
from typing import NamedTuple

MEGAWATTS = {"W": 1e-6, "kW": 1e-3, "MW": 1.0, "GW": 1e3, "TW": 1e6}
METRES_A_SECOND = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704, "knots": 1852 / 3600}
NAMES = (*MEGAWATTS, *(f"{name}h" for name in MEGAWATTS), *METRES_A_SECOND)

DEAREST = 5  # whole money a kWh, above which a price is more likely in cents

_SPELLINGS = {
    r"(k)ilo[- ]?(?=watt)|(m)ega[- ]?(?=watt)|(g)iga[- ]?(?=watt)|(t)era[- ]?(?=watt)": r"\1\2\3\4",
    r"watts?[- ]?hours?\b|вт[·⋅* ]?ч\b|w[·⋅]h\b|wh(?:rs?)\b": "wh",
    r"watts?\b|вт\b": "w",
    r"\b([km]) (?=wh\b)": r"\1",
    r"(?<=w)h/h\b": "",
    r"(?<=wh)/hh\b": "",
    r"к(?=w)": "k",
    r"м(?=w)": "m",
    r"m s-1|m s⁻¹|\bmps\b|m/sec\b": "m/s",
    r"\bkph\b|\bkmh\b": "km/h",
    r"\bkts?\b|\bknot\b": "knots",
    r"(?<=[kmg]w)_?e(?:l)?\b|(?<=[kmg]wh)_?el?\b|(?<=[kmg]w)_?ac\b": "",
}
_WORDS = {"百": 1e2, "千": 1e3, "万": 1e4, "萬": 1e4, "만": 1e4, "百万": 1e6, "亿": 1e8, "億": 1e8}
_WORDS |= {"hundred": 1e2, "thousand": 1e3, "tsd": 1e3, "000": 1e3, "million": 1e6, "mio": 1e6}
_WORDS |= {"billion": 1e9, "tenth": 0.1, "hundredth": 0.01}
_TIMES = r"[x×*]\s*"
_NUMBER = r"10\s?(?:\^|\*\*)\s?-?\d+|1e[+-]?\d+|10[²³⁴⁵⁶]|1(?:[,. ']?0)+|0[.,]0*1"
_MULTIPLIER = rf"(?:{_NUMBER}|{'|'.join(sorted(_WORDS, key=len, reverse=True))})"
# A unit is a word of its own, or follows a multiplier (1000 kW). It may precede one (kW x 10).
_UNIT = re.compile(
    rf"(?:(?<![a-z\d.,])(?P<before>(?:{_TIMES})?{_MULTIPLIER})(?:s?(?: of)?|\.)\s*(?:{_TIMES})?"
    r"|(?<![^\W_]))"
    r"(?P<name>[kmgt]?wh?|m/s|km/h|mph|knots)(?![^\W_x]|x[a-z]|/)"
    rf"(?:\s*{_TIMES}(?P<after>{_MULTIPLIER})(?!\d))?"
)
_BRACKET = re.compile(r"[\[(]([^\[\]()]+)[\])]")
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
# A unit at the very end of a word, as in UsageKwh. The k of PeakWh is the word's.
_GLUED = re.compile(r"(?<=[a-z]{2})((?<![Pp]ea)(?<![Ww]ee)(?i:kwh?)|[MG](?i:wh?)|Wh?)$")
_OF_MONEY = re.compile(r"price|cost|rate|tariff|eur|usd|per[kmg]w", re.I)
_CENTS = r"(?:euro ?|eur ?|€ ?|us ?)?(?:cents?|ct|c|¢)|p|pence|öre|øre|ore|rp|gr"
_MONEY = rf"{_CENTS}|[a-z]{{0,2}}[$€£¥₹]|[a-z]{{3}}|euros?|dollars?|kr|zł|kč|ft|円"
# One thing for each of another, as in EUR/MWh, "cents per kWh", price_ct_kwh, kW/kWp and W/m².
_RATE = re.compile(
    r"(?P<top>(?:euro ?)?[^\s\[(/_,]+?)\.?"
    r"(?: ?/ ?|[ _]p(?:er|ro)[ _]|(?:(?<=eur)|(?<=usd)|(?<=_ct))_)"
    r"(?P<per>[kmg]?w[hp]?|m²|m\^?2)(?![^\W_])|(?P<flux>\bk?wh?) m-2"
)


class Unit(NamedTuple):
    name: str  # one of NAMES; but of a price, its money
    multiple: float = 1.0
    per: str = ""  # what a rate is counted for

    def __str__(self) -> str:
        name = f"{self.name}/{self.per}" if self.per else self.name
        return name if self.multiple == 1 else f"{self.multiple:g} {name}"

    @property
    def kind(self) -> str:
        """In words. An energy for each interval counts as a power."""
        if not self.per:
            return "a wind speed" if self.is_speed else "a power"
        if self.name in NAMES and not self.per.endswith("h"):
            return "an irradiance" if self.per == "m²" else "a solar yield"
        is_price = self.per.endswith("h") and re.fullmatch(_MONEY, self.name.casefold())
        return "a price" if is_price and self.name not in NAMES else "a rate"

    def to_price(self, unit: str) -> float:
        """The factor for whole money, for each hour at this unit of power."""
        money = 0.01 if re.fullmatch(_CENTS, self.name.casefold()) else 1.0
        return self.multiple * money * MEGAWATTS[unit] / MEGAWATTS[self.per.removesuffix("h")]

    def to_share(self, seconds: int) -> float:
        """The factor for a share of the installed power, which is rated at 1 kW/m²."""
        rating = "kW" if self.per == "m²" else self.per.removesuffix("p")
        return self.to_megawatts(seconds) / MEGAWATTS[rating]

    @property
    def is_energy(self) -> bool:
        return self.name.endswith("Wh")

    @property
    def is_speed(self) -> bool:
        return self.name in METRES_A_SECOND

    def to_megawatts(self, seconds: int) -> float:
        """The factor for a power, or for an energy in each interval of this length."""
        rate = 3600 / seconds if self.name.endswith("h") else 1
        return self.multiple * MEGAWATTS[self.name.removesuffix("h")] * rate


def unit_in(text: str) -> Unit | None:
    """The last unit that a column's name, or a cell, states."""
    written = text.translate(_FULL_WIDTH)
    if not _OF_MONEY.search(written):
        written = _GLUED.sub(r" (\1)", written)
    text = written.casefold()
    for spelling, plain in _SPELLINGS.items():
        text = re.sub(spelling, plain, text)
    if rates := list(_RATE.finditer(text)):
        return _rate(rates[-1], written)
    if not (found := list(_UNIT.finditer(text))):
        return None
    match = found[-1]
    # A number is a multiplier only in brackets or on its own: "Zone 10 MW" is a name.
    opened = re.search(r"(^|[\[(][^\])]*|\bin )$", text[: match.start()])
    before = match["before"] or ""
    given = match["after"] or (before if opened or not before[:1].isdigit() else "")
    if match["name"] == "w" and not (
        given or re.search(r"[\[(]w[\])]|(^|power|load|demand|in)[ _]?w$", text)
    ):
        return None  # more likely the west than watts
    name = next(name for name in NAMES if name.casefold() == match["name"])
    return _tidied(Unit(name, _multiple(given) if given else 1.0))


def _rate(match: re.Match[str], written: str) -> Unit:
    names = {name.casefold(): name for name in (*NAMES, *(f"{name}p" for name in MEGAWATTS))}
    top = match["top"] or match["flux"]
    as_written = re.search(re.escape(top), written, re.I)
    name = names.get(top) or (as_written[0] if as_written else top)
    return Unit(name, per=names.get(match["per"], "m²"))


def _multiple(text: str) -> float:
    text = text.lstrip("x×* ")
    if power := re.search(r"((?<=[\^*])\s?-?\d+|[²³⁴⁵⁶])$", text):
        return 10.0 ** int(power[1].translate(str.maketrans("²³⁴⁵⁶", "23456")))
    if text in _WORDS:
        return _WORDS[text]
    return float(
        text.replace(",", ".") if text[0] == "0" or "e" in text else re.sub(r"\D", "", text)
    )


def _tidied(unit: Unit) -> Unit:
    """10,000 kW is 10 MW."""
    if unit.is_speed or unit.multiple < 1000:
        return unit
    energy, megawatts = "h" * unit.name.endswith("h"), unit.to_megawatts(3600)
    name = [name for name, size in MEGAWATTS.items() if size <= megawatts * (1 + 1e-9)][-1]
    return Unit(name + energy, 10.0 ** round(math.log10(megawatts / MEGAWATTS[name])))


def unit_named(text: object) -> Unit:
    """From an argument, or from what `str` made of a unit."""
    if (rate := unit_in(str(text))) and rate.per:
        return rate
    number, _, name = str(text).strip().rpartition(" ")
    names = {own.casefold(): own for own in NAMES}
    if (
        name.casefold() in names
        and re.fullmatch(r"|\d*\.?\d+(e[+-]\d+)?", number)
        and float(number or 1)
    ):
        return Unit(names[name.casefold()], float(number or 1))
    raise ValueError(
        f"unit must be one of {', '.join(map(repr, NAMES))}, a multiple of one, or a rate "
        f"such as 'ct/kWh', 'EUR/MWh', 'W/kW' or 'W/m2'; got {text!r}"
    )


def why_no_unit(name: str) -> str:
    """For a column in whose name no unit was found."""
    if brackets := _BRACKET.findall(name.translate(_FULL_WIDTH)):
        return f"in {name!r}, {brackets[-1]!r} is not a unit that can be read"
    return f"{name!r} states no unit"


def doubt_a_price(price: float, unit: str, remedy: str) -> str | None:
    """Of a price that states no unit, and is taken for an hour at this `unit` of power."""
    if unit != "kW" or abs(price) <= DEAREST:
        return None
    return f"Is {price:.3g} a kWh right? If it is in cents or for a MWh, say so, as in {remedy}"
