"""Files that are written whole or not at all, and carry the version of their format."""

import csv
import io
import json
import math
import os
import secrets
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

# Raise a number here only together with a migration from the one before.
VERSIONS = {
    "agent": 4,
    "certificate": 1,
    "checkpoint": 1,
    "config": 1,
    "dispatch-log": 2,
    "dispatch-state": 2,
    "guard-state": 4,
    "results": 1,
    "return-certificate": 1,
    "return-state": 4,
    "returns": 1,
    "run": 4,
    "scores": 1,
    "worst-case": 1,
}
RETRY_SECONDS = (0.01, 0.03, 0.1, 0.3, 0.6)
MOST_DIGITS = 80  # room for any seed
Migration: TypeAlias = Callable[[dict[str, Any]], None]  # changes a file's content in place


def rename(source: Path, target: Path) -> None:
    """Rename a file, retrying for a second, since on Windows a virus scanner may hold it."""
    for pause in RETRY_SECONDS:
        try:
            return os.replace(source, target)
        except PermissionError:
            time.sleep(pause)
    return os.replace(source, target)


def write_atomic(path: Path, content: str | bytes) -> None:
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        rename(partial, path)
    except OSError as error:
        raise OSError(error.errno, f"cannot write {path}: {error.strerror}") from None
    finally:
        if partial.exists():
            partial.unlink()


def plain(value: object) -> Any:
    """Convert to what strict JSON can hold. Infinity becomes the text "inf"."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return str(value) if isinstance(value, float) and math.isinf(value) else value


def dumps(kind: str, content: Mapping[str, object]) -> str:
    stamped = {"format": f"aos-gym/{kind}", "version": VERSIONS[kind], **content}
    return json.dumps(plain(stamped), indent=1, allow_nan=False) + "\n"


def parse_json(text: str | bytes) -> Any:
    """Parse JSON, but refuse very deep nesting and huge integers, which would fail later."""

    def whole(digits: str) -> int:
        if len(digits) > MOST_DIGITS:
            raise ValueError(f"a number has {len(digits):,} digits")
        return int(digits)

    try:
        return json.loads(text, parse_int=whole)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None


def loads(
    kind: str, text: str | bytes, source: object, migrations: Sequence[Migration] = ()
) -> dict[str, Any]:
    """The content, at the latest version. `migrations` lead from version 1 to 2, 2 to 3, and on."""
    try:
        content = parse_json(text)
    except ValueError as error:
        raise ValueError(f"{source} is damaged: it is not valid JSON ({error})") from None
    if not isinstance(content, dict) or content.pop("format", None) != f"aos-gym/{kind}":
        raise ValueError(f"{source} is not in the aos-gym {kind} format")
    if (version := content.pop("version", None)) not in range(1, VERSIONS[kind] + 1):
        raise ValueError(
            f"{source} has format version {version}, and this release reads up to "
            f"{VERSIONS[kind]}: upgrade aos-gym"
        )
    try:
        for migrate in migrations[int(version) - 1 :]:
            migrate(content)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{source} is damaged: {error!r}") from None
    return content


def write_arrays(
    path: Path, kind: str, header: Mapping[str, object], arrays: Mapping[str, np.ndarray]
) -> None:
    """Write an `.npz` of plain arrays beside a JSON header. No pickle is involved."""
    buffer = io.BytesIO()
    np.savez_compressed(buffer, header=dumps(kind, header), **arrays)  # type: ignore[arg-type]
    write_atomic(path, buffer.getvalue())


def read_arrays(
    path: Path, kind: str, migrations: Sequence[Migration] = ()
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    content = path.read_bytes()
    try:
        arrays = dict(np.load(io.BytesIO(content), allow_pickle=False))
        header = str(arrays.pop("header"))
    except Exception:  # zipfile, zlib and numpy each have their own errors for a broken file
        raise ValueError(f"{path} is damaged, or is not an aos-gym {kind} file") from None
    return loads(kind, header, path, migrations), arrays


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> None:
    """Write rows; text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def cell(value: object) -> object:
        return f"'{value}" if isinstance(value, str) and value[:1] in tuple("=+-@\t\r") else value

    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([cell(row.get(column)) for column in columns] for row in rows)
    write_atomic(path, buffer.getvalue())


def differences(stored: Mapping[str, object], wanted: Mapping[str, object]) -> str:
    """Describe where two sets of settings disagree; empty if nowhere."""
    stored, wanted = plain(stored), plain(wanted)
    return "; ".join(
        f"{key} was {stored.get(key)!r:.80}, now {wanted.get(key)!r:.80}"
        for key in {**stored, **wanted}
        if stored.get(key) != wanted.get(key)
    )
