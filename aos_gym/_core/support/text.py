"""Text for people to read, on any console."""

import codecs
import sys
import unicodedata

SPELL_OUT = "aos-gym-spell-out"  # as `errors`, for a stream whose encoding lacks a character
_SIGNS = {"×": "x", "−": "-", "–": "-", "≤": "<=", "≥": ">=", "·": "*", "…": "...", "±": "+/-"}


def _spelled(character: str) -> str:
    name = unicodedata.name(character, "")
    if name.startswith("GREEK"):
        return name.split()[-1].lower()
    return _SIGNS.get(character) or character.encode("ascii", "backslashreplace").decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_spelled, error.object[error.start : error.end])), error.end


codecs.register_error(SPELL_OUT, _spell_out)


def printable(text: str) -> str:
    """The text, with what standard output cannot encode spelled out: δ becomes "delta"."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, SPELL_OUT).decode(encoding)


def money(amount: float) -> str:
    """Format money with three decimals, or with four significant digits if it is below 0.1."""
    return f"{amount:.4g}" if 0 < abs(amount) < 0.1 else f"{amount:,.3f}"


def amount(value: float, *beside: float) -> str:
    """Format money in whole units, or with cents if the sums `beside` it are small."""
    return f"{value:z,.{2 if max(map(abs, beside or [value])) < 2000 else 0}f}"


def count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'' if number == 1 else 's'}"
