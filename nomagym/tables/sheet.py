"""From a file to a header and numbered rows, whatever its separator, title or sheet."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

from nomagym.basics import files
from nomagym.basics.checks import InputError
from nomagym.tables import shapes
from nomagym.tables.header import clean, likelihood, listing

MAX_ROWS = 1_000_000
MAX_COLUMNS = 1_000
MAX_UNPACKED_BYTES = 2**30

_HEADER_SEARCH_ROWS = 100
_SEPARATORS = ",;\t|"

Row = tuple[int, list[Any]]  # its number as an editor shows it, and its cells


class Sheet(NamedTuple):
    header: list[Any]
    rows: list[Row]
    separator: str | None  # None for a workbook


def read(path: Path, encoding: str | None, renamed: Mapping[str, str]) -> Sheet:
    """The table in a CSV or xlsx file. `renamed` has the user's own names for columns."""
    if path.suffix.lower() == ".xls":
        raise InputError("the old .xls format is not read; save it as .xlsx or CSV")
    if path.suffix.lower() == ".xlsx":
        return _read_workbook(path, renamed)
    text = files.read_text(path, encoding)
    if text.count("\n") > MAX_ROWS + _HEADER_SEARCH_ROWS:
        raise InputError(f"more than the limit of {MAX_ROWS:,} rows")
    lines = list(io.StringIO(text))
    splits = [
        (index, separator, line[:100_000].split(separator))
        for index, line in enumerate(lines[:_HEADER_SEARCH_ROWS])
        for separator in _SEPARATORS
    ]
    scores = [likelihood(cells, renamed) for _, _, cells in splits]
    if not any(scores):
        first, separator, _ = max(splits, key=lambda split: len(split[2]), default=(0, ",", []))
        raise _no_header([cells for i, mark, cells in splits if i >= first and mark == separator])
    index, separator, _ = splits[scores.index(max(scores))]
    return _sheet(_csv_rows(lines[index:], index, separator), separator)


def _no_header(rows: Sequence[Sequence[Any]]) -> InputError:
    rows = [list(map(clean, row)) for row in rows] or [[]]
    if not any(cells := rows[0]):
        return InputError("no header: the table is empty")
    shapes.refuse_if_headless(rows)
    shapes.refuse_if_wide(cells, rows[1:])
    return InputError(
        f"no header with a known column in the first {_HEADER_SEARCH_ROWS} rows; name yours as in "
        f"--column path_loss_db=NAME ({listing(cells)})"
    )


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


def _read_workbook(path: Path, renamed: Mapping[str, str]) -> Sheet:
    import openpyxl

    content = io.BytesIO(files.read_bytes(path))
    try:
        with zipfile.ZipFile(content) as archive:
            if sum(item.file_size for item in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"unpacks to over the limit of {MAX_UNPACKED_BYTES >> 20} MiB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            book = openpyxl.load_workbook(content, read_only=True, data_only=True)
            found = {page.title: _best_row(page, renamed) for page in book.worksheets}
            top = max(score for score, _ in found.values())
            tables = [name for name, (score, _) in found.items() if score == top]
            names = [name for name in tables if book[name].sheet_state == "visible"] or tables
            first = found[names[0]][1]
            rows = enumerate(map(list, book[names[0]].iter_rows(first, values_only=True)), first)
            if top <= 0:
                raise _no_header([cells for _, cells in islice(rows, _HEADER_SEARCH_ROWS)])
            if len(names) > 1:
                raise InputError(f"the sheets {names[0]!r} and {names[1]!r} both list devices")
            return _sheet(rows, None)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can fail in any of openpyxl's parsers
        raise InputError(f"not a readable xlsx workbook ({error})") from None


def _best_row(page: Any, renamed: Mapping[str, str]) -> tuple[float, int]:
    """The likelihood and the number of a sheet's likeliest header."""
    page.reset_dimensions()  # some programs record a wrong size
    rows = enumerate(islice(page.values, _HEADER_SEARCH_ROWS), 1)
    found = [(likelihood(cells, renamed), number) for number, cells in rows if any(cells)]
    return max(found, key=itemgetter(0), default=(-1, 1))


def _sheet(rows: Iterator[Row], separator: str | None) -> Sheet:
    header = next(rows, (1, []))[1]
    if len(header) > MAX_COLUMNS:
        raise InputError(f"more than the limit of {MAX_COLUMNS:,} columns")
    body: list[Row] = []
    for number, raw in rows:
        if len(body) > MAX_ROWS:
            raise InputError(f"more than the limit of {MAX_ROWS:,} rows")
        cells = [clean(cell) for cell in raw]
        if all(cell == "" for cell in cells) or raw == header:  # blank, or files joined end to end
            continue
        if any(cell != "" for cell in cells[len(header) :]):
            raise InputError(
                f"row {number}: {len(cells)} values under {len(header)} columns"
                + "; put decimal commas in quotes, or separate with semicolons" * (separator == ",")
            )
        body.append((number, cells + [""] * (len(header) - len(cells))))
    return Sheet(header, body, separator)
