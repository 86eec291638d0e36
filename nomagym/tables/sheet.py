"""From a file to a header and numbered rows, whatever its separator, title or sheet."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from nomagym.basics import files
from nomagym.basics.checks import InputError

MAX_ROWS = 1_000_000
MAX_COLUMNS = 1_000
MAX_UNPACKED_BYTES = 2**30

_HEADER_SEARCH_ROWS = 100
_SEPARATORS = ",;\t|"
_SYNONYMS = {"device": "id", "device_id": "id"}
_NO_HEADER = f"no header with the columns id and slice in the first {_HEADER_SEARCH_ROWS} rows"

Row = tuple[int, list[Any]]  # its number as an editor shows it, and its cells


class Sheet(NamedTuple):
    header: list[str]  # in lower case, with underscores
    rows: list[Row]
    separator: str | None  # None for a workbook


def read(path: Path, encoding: str | None) -> Sheet:
    """The table in a CSV or xlsx file."""
    if path.suffix.lower() == ".xls":
        raise InputError("the old .xls format is not read; save it as .xlsx or CSV")
    if path.suffix.lower() == ".xlsx":
        return _read_workbook(path)
    text = files.read_text(path, encoding)
    if text.count("\n") > MAX_ROWS + _HEADER_SEARCH_ROWS:
        raise InputError(f"more than the limit of {MAX_ROWS:,} rows")
    lines = list(io.StringIO(text))
    for index, line in enumerate(lines[:_HEADER_SEARCH_ROWS]):
        for separator in _SEPARATORS:
            if _is_header(line[:100_000].split(separator)):
                return _sheet(_csv_rows(lines[index:], index, separator), separator)
    raise InputError(_NO_HEADER)


def _csv_rows(lines: list[str], skipped: int, separator: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = skipped + 1
    try:
        for cells in reader:
            if any(cell.count("\n") and cell.count(separator) > 3 for cell in cells):
                raise csv.Error("a quotation mark is not closed")
            yield number, list(cells)
            number = skipped + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"row {number}: {error}") from None


def _read_workbook(path: Path) -> Sheet:
    import openpyxl

    content = io.BytesIO(files.read_bytes(path))
    try:
        with zipfile.ZipFile(content) as archive:
            if sum(item.file_size for item in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"unpacks to over the limit of {MAX_UNPACKED_BYTES >> 20} MiB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            book = openpyxl.load_workbook(content, read_only=True, data_only=True)
            tables = {page.title: rows for page in book.worksheets if (rows := _from_header(page))}
            visible = [name for name in tables if book[name].sheet_state == "visible"]
            names = visible or list(tables)
            if len(names) > 1:
                raise InputError(f"the sheets {names[0]!r} and {names[1]!r} both list devices")
            if not names:
                raise InputError(_NO_HEADER)
            return _sheet(tables[names[0]], None)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can fail in any of openpyxl's parsers
        raise InputError(f"not a readable xlsx workbook ({error})") from None


def _from_header(page: Any) -> Iterator[Row] | None:
    page.reset_dimensions()  # some programs record a wrong size
    for number, cells in enumerate(islice(page.values, _HEADER_SEARCH_ROWS), 1):
        if _is_header(cells):
            rows = page.iter_rows(min_row=number, values_only=True)
            return ((index, list(row)) for index, row in enumerate(rows, number))
    return None


def _clean(cell: Any) -> Any:
    if isinstance(cell, str) and not cell.isascii():
        return unicodedata.normalize("NFC", cell).strip().strip("\u200b\ufeff").strip()
    return cell.strip() if isinstance(cell, str) else "" if cell is None else cell


def _column_name(cell: Any) -> str:
    name = re.sub(r"[\W_]+", "_", str(_clean(cell)).lower()).strip("_")
    return _SYNONYMS.get(name, name)


def _is_header(cells: Iterable[Any]) -> bool:
    return {"id", "slice"} <= set(map(_column_name, cells))


def _sheet(rows: Iterator[Row], separator: str | None) -> Sheet:
    written = next(rows)[1]
    if len(written) > MAX_COLUMNS:
        raise InputError(f"more than the limit of {MAX_COLUMNS:,} columns")
    header = [_column_name(cell) for cell in written]
    if "id" in map(str.lower, map(str, map(_clean, written))):  # then a `device` is just a column
        header = [
            "" if name == "id" and str(_clean(cell)).lower() != "id" else name
            for name, cell in zip(header, written, strict=True)
        ]
    body: list[Row] = []
    for number, raw in rows:
        if len(body) > MAX_ROWS:
            raise InputError(f"more than the limit of {MAX_ROWS:,} rows")
        cells = [_clean(cell) for cell in raw]
        if all(cell == "" for cell in cells) or raw == written:  # blank, or files joined end to end
            continue
        if any(cell != "" for cell in cells[len(header) :]):
            raise InputError(
                f"row {number}: {len(cells)} values under {len(header)} columns"
                + "; put decimal commas in quotes, or separate with semicolons" * (separator == ",")
            )
        body.append((number, cells + [""] * (len(header) - len(cells))))
    return Sheet(header, body, separator)
