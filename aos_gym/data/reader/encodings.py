"""Which encoding a file is in. Only Unicode's marks, UTF-8 and Windows-1252 are taken unasked."""

import codecs
import itertools
import warnings
from pathlib import Path

from aos_gym.data.reader.errors import Unsettled
from aos_gym.data.reader.units import unit_in

CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp932", "gb18030", "cp949", "big5"]


def encoding_of(path: Path, content: bytes, given: str | None) -> str:
    if given:
        try:
            "".encode(given)
        except LookupError:
            raise ValueError(f"{given!r} is not the name of an encoding") from None
        trials = [given]
    elif content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        trials = ["utf-32"]
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        trials = ["utf-16"]
    elif content[:200].count(0) * 4 > len(content[:200]):  # UTF-16 without its mark
        trials = ["utf-16-be" if content[:200:2].count(0) > 50 or not content[0] else "utf-16-le"]
    else:
        trials = ["utf-8", "cp1252"]
    for trial in trials:
        try:
            if "\0" in content.decode(trial):
                break
        except UnicodeError:
            continue
        if trial == "cp1252" and not given:
            note = "is not UTF-8: read as Windows-1252. If names look wrong, give its encoding"
            warnings.warn(f"{path} {note}", stacklevel=1)
        return trial
    raise _with_candidates(f"it is not text in {' or '.join(trials)}", content)


def _with_candidates(doubt: str, content: bytes) -> ValueError:
    """A few letters do not settle an encoding, so show how they read in each that fits.

    One is proposed only if it alone fits, or alone gives the header a unit.
    """
    from charset_normalizer import from_bytes

    odd = list(itertools.islice((line for line in content.splitlines() if not line.isascii()), 50))
    found = [match.encoding for match in from_bytes(b"\n".join(odd), cp_isolation=CODE_PAGES)]
    readings = {name: odd[0].decode(name) for name in found[:4]} if odd else {}
    if not readings or b"\0" in content:
        return ValueError(f"{doubt}, nor in another usual encoding: save it as CSV in UTF-8")
    with_unit = [name for name in readings if any(unit_in(line.decode(name)) for line in odd)]
    likely = with_unit or list(readings)
    samples = "; ".join(f"in {name}, a line reads {line!r:.60}" for name, line in readings.items())
    return Unsettled(f"{doubt}: {samples}", "encoding", likely[0] if len(likely) == 1 else "NAME")
