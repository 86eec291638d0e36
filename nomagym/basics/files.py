"""Reading users' files, and writing ours atomically."""

import contextlib
import csv
import io
import itertools
import json
import math
import os
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import charset_normalizer

from nomagym.basics import run_folders
from nomagym.basics.checks import InputError, shown, warn
from nomagym.basics.failures import described

MAX_BYTES = 256 * 2**20

PARTIAL = ".partial-"
_NARROW_ENCODINGS = ["utf_8", "cp1252"]
_WIDE_ENCODINGS = ["utf_16", "utf_32", "utf_16_le", "utf_16_be"]  # only these have zero bytes


@contextlib.contextmanager
def naming(place: object) -> Iterator[None]:
    """Put a file's name, or a place in it, before any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def read_bytes(path: Path) -> bytes:
    """A file's content, refused at once if it is over the size limit."""
    try:
        with path.open("rb") as file:
            too_big = os.fstat(file.fileno()).st_size > MAX_BYTES
            data = b"" if too_big else file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if too_big or len(data) > MAX_BYTES:
        raise InputError(f"larger than the limit of {MAX_BYTES >> 20} MiB")
    return data


def _decoded(path: Path, data: bytes) -> str:
    """The text of a file whose encoding the user has not named."""
    # The library's own ranking takes some UTF-8 for Windows-1252, so it only lists what decodes.
    readings = charset_normalizer.from_bytes(
        data,
        cp_isolation=_WIDE_ENCODINGS if b"\0" in data else _NARROW_ENCODINGS,
        threshold=math.inf,
        preemptive_behaviour=False,
    )
    if not readings:
        raise InputError("not a text file in Unicode or Windows-1252; name any other encoding")
    reading = min(readings, key=lambda each: each.encoding == "cp1252")
    if reading.encoding == "cp1252":  # no file says which code page it is in
        warn("%s: not Unicode, so read as Windows-1252; if ids look wrong, name its encoding", path)
    return str(reading)


def read_text(path: Path, encoding: str | None = None) -> str:
    """A file's text with plain newlines. By default it is Unicode, or else Windows-1252."""
    try:
        text = read_bytes(path).decode(encoding) if encoding else _decoded(path, read_bytes(path))
    except LookupError:
        raise InputError(f"unknown encoding {shown(encoding)}") from None
    except UnicodeError:
        wanted = encoding or "Unicode"
        raise InputError(f"not {wanted} text; save it as UTF-8 or name its encoding") from None
    if "\0" in text:
        raise InputError("not a text file")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if key in result:
            raise InputError(f"the field {shown(key)} appears twice in one object")
        result[key] = value
    return result


def read_json(path: Path, encoding: str | None = None) -> Any:
    text = read_text(path, encoding)
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}") from None


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that takes `path`'s place once it has been written whole."""
    run_folders.require_replaceable(path)
    scratch = path.with_name(f"{PARTIAL}{uuid.uuid4().hex[:8]}{path.suffix}")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(path)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None  # so that it names the file
    finally:
        scratch.unlink(missing_ok=True)


@contextlib.contextmanager
def only_warning(what: object) -> Iterator[None]:
    """Turn a failure inside into a warning about `what`, where training must go on regardless."""
    try:
        yield
    except Exception as error:
        cause = str(error) if isinstance(error, InputError | OSError) else described(error)
        warn("%s: %s", what, cause)


def clear_partial(folder: Path) -> None:
    """Remove the scratch files that a killed process left behind."""
    for scratch in folder.glob(f"{PARTIAL}*"):
        scratch.unlink()


def name_aside(path: Path) -> Path:
    """A free name for an earlier version of a file: `results.json` gives `results-aside-1.json`."""
    stem, dot, suffixes = path.name.partition(".")
    names = (f"{stem}-aside-{number}{dot}{suffixes}" for number in itertools.count(1))
    return next(aside for aside in map(path.with_name, names) if not aside.exists())


def write(path: Path, content: str | bytes) -> None:
    if isinstance(content, str):  # text may quote a file's name, which need not be Unicode
        content = content.encode(errors="backslashreplace")
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def write_json(path: Path, data: Any) -> None:
    write(path, json.dumps(data, indent=1, allow_nan=False) + "\n")


def write_csv(path: Path, rows: Iterable[Sequence[Any]]) -> None:
    """Write rows. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    out = io.StringIO()
    csv.writer(out).writerows([_inert(cell) for cell in row] for row in rows)
    write(path, out.getvalue())


def write_records(path: Path, records: Sequence[Mapping[str, Any]]) -> None:
    """Write CSV with a row for each record, and a column for each key that any of them has."""
    longest_first = sorted(records, key=len, reverse=True)
    header = list(dict.fromkeys(key for record in longest_first for key in record))
    write_csv(path, [header, *([record.get(key) for key in header] for record in records)])


def _inert(cell: Any) -> Any:
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell
