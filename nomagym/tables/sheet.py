"""From a file to a header and numbered rows, whatever its separator, title or sheet."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, chain, islice, pairwise
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

from nomagym.basics import files
from nomagym.basics.checks import InputError, shown
from nomagym.tables import mistakes
from nomagym.tables.header import clean, gain_flag, likelihood, listing

MAX_ROWS = 1_000_000
MAX_COLUMNS = 1_000
MAX_UNPACKED_BYTES = 2**30

_HEADER_SEARCH_ROWS = 100
_SEPARATORS = ",;\t|"
_BLANKS = " \t\n\v\f\xa0\u2003\u2009\u200b\u202f\u3000\ufeff"

CHUNK_ROWS = 4096
_BLOCK_LETTERS = 2**18

Chunk = tuple[Sequence[int], list[list[Any]]]  # rows, after their numbers as an editor shows them


class Sheet(NamedTuple):
    """A table's header, and the rows below it. Each row has a cell for every column."""

    header: list[Any]
    chunks: Iterator[Chunk]
    separator: str | None  # `None` for a workbook


def read(path: Path, encoding: str | None, renamed: Mapping[str, str], sheet: Any) -> Sheet:
    """The table in a text file or a workbook. `renamed` has the user's own names for columns."""
    if path.suffix.lower() == ".xls":
        raise InputError("the old .xls format is not read; save it as .xlsx or CSV")
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        return _read_workbook(path, renamed, sheet)
    if sheet is not None:
        raise InputError("sheet is for a workbook, and this is a text file")
    text = files.read_text(path, encoding)
    if text.count("\n") > MAX_ROWS + _HEADER_SEARCH_ROWS:
        raise InputError(f"more than the limit of {MAX_ROWS:,} rows")
    top = [line[:100_000] for line in islice(_lines(text), _HEADER_SEARCH_ROWS)]
    splits = [(i, mark, line.split(mark)) for i, line in enumerate(top) for mark in _SEPARATORS]
    scores = [likelihood(cells, renamed) for _, _, cells in splits]
    if not any(scores) and _is_separated_by_spaces(top):
        splits = [(index, " ", line.split()) for index, line in enumerate(top)]
        scores = [likelihood(cells, renamed) for _, _, cells in splits]
    if not any(scores):
        first, separator, _ = max(splits, key=lambda split: len(split[2]), default=(0, ",", []))
        raise _no_header([cells for i, mark, cells in splits if i >= first and mark == separator])
    skipped, separator, _ = splits[scores.index(max(scores))]
    return _sheet(_csv_chunks(islice(_lines(text), skipped, None), skipped, separator), separator)


def _is_separated_by_spaces(lines: Sequence[str]) -> bool:
    """Whether the last of a table's first lines has several values, and no other separator."""
    last = next((line for line in reversed(lines) if line.strip()), "")
    return len(last.split()) > 1 and not any(mark in last for mark in _SEPARATORS)


def _lines(text: str) -> Iterator[str]:
    """A text's lines. It is cut into blocks first, so that no copy of the whole is made."""
    ends = [0]
    while ends[-1] < len(text):
        ends.append(text.find("\n", ends[-1] + _BLOCK_LETTERS) + 1 or len(text))
    return chain.from_iterable(io.StringIO(text[start:end]) for start, end in pairwise(ends))


def _no_header(rows: Sequence[Sequence[Any]]) -> InputError:
    rows = [list(map(clean, row)) for row in rows] or [[]]
    if not any(cells := rows[0]):
        return InputError("no header: the table is empty")
    mistakes.refuse_if_headless(rows)
    mistakes.refuse_if_wide(cells, rows[1:])
    return InputError(
        f"no header with a known column in the first {_HEADER_SEARCH_ROWS} rows; name yours as in "
        f"{gain_flag(cells)} ({listing(cells)})"
    )


def _csv_chunks(lines: Iterator[str], skipped: int, separator: str) -> Iterator[Chunk]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    while True:
        before, damage = reader.line_num, None
        rows: list[list[Any]] = []
        try:
            rows.extend(islice(reader, CHUNK_ROWS))
        except csv.Error as error:
            damage = error
        numbers: Sequence[int] = range(skipped + before + 1, skipped + before + len(rows) + 2)
        if (
            damage
            or reader.line_num - before != len(rows)
            or "\n" in "".join(rows[-1] if rows else ())
        ):
            # Some quoted cell runs over several lines.
            heights = (1 + sum(cell.count("\n") for cell in row) for row in rows)
            numbers = list(accumulate(heights, initial=numbers[0]))
            for number, row in zip(numbers, rows, strict=False):
                if any("\n" in cell and cell.count(separator) > 3 for cell in row):
                    raise InputError(f"row {number}: a quotation mark is not closed")
        if damage:
            raise InputError(f"row {numbers[-1]}: {damage}")
        if not rows:
            return
        yield numbers[:-1], rows


def _read_workbook(path: Path, renamed: Mapping[str, str], sheet: Any) -> Sheet:
    import openpyxl

    content = io.BytesIO(files.read_bytes(path))
    try:
        with zipfile.ZipFile(content) as archive:
            if sum(item.file_size for item in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"unpacks to over the limit of {MAX_UNPACKED_BYTES >> 20} MiB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            book = openpyxl.load_workbook(content, read_only=True, data_only=True)
            found = {page.title: _best_row(page, renamed) for page in _pages(book, sheet)}
            top = max(score for score, _ in found.values())
            tables = [name for name, (score, _) in found.items() if score == top]
            names = [name for name in tables if book[name].sheet_state == "visible"] or tables
            first = found[names[0]][1]
            cells = book[names[0]].iter_rows(first, values_only=True)
            rows = [list(map(clean, row)) for row in islice(cells, MAX_ROWS + _HEADER_SEARCH_ROWS)]
            if top <= 0:
                raise _no_header(rows[:_HEADER_SEARCH_ROWS])
            if len(names) > 1:
                raise InputError(
                    f"the sheets {names[0]!r} and {names[1]!r} both list devices; "
                    "choose one with --sheet"
                )
            starts = range(0, len(rows), CHUNK_ROWS)
            chunks = (
                (range(first + i, first + len(rows)), rows[i : i + CHUNK_ROWS]) for i in starts
            )
            return _sheet(chunks, None)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can fail in any of openpyxl's parsers
        raise InputError(f"not a readable xlsx workbook ({error})") from None


def _pages(book: Any, sheet: Any) -> list[Any]:
    """All the sheets, or the one that is named, or else counted from 1."""
    if sheet is None:
        return list(book.worksheets)
    pages = {str(number): page for number, page in enumerate(book.worksheets, 1)}
    pages |= {page.title.strip().lower(): page for page in book.worksheets}
    if (name := str(sheet).strip().lower()) not in pages:
        titles = ", ".join(shown(page.title) for page in book.worksheets)
        raise InputError(f"sheet {shown(sheet)} is not there; choose from {titles}")
    return [pages[name]]


def _best_row(page: Any, renamed: Mapping[str, str]) -> tuple[float, int]:
    """The likelihood and the number of a sheet's likeliest header."""
    page.reset_dimensions()  # some programs record a wrong size
    rows = enumerate(islice(page.values, _HEADER_SEARCH_ROWS), 1)
    found = [(likelihood(cells, renamed), number) for number, cells in rows if any(cells)]
    return max(found, key=itemgetter(0), default=(-1, 1))


def _sheet(chunks: Iterator[Chunk], separator: str | None) -> Sheet:
    numbers, rows = next(chunks, ([1], [[]]))
    if len(rows[0]) > MAX_COLUMNS:
        raise InputError(f"more than the limit of {MAX_COLUMNS:,} columns")
    below: Iterator[Chunk] = chain([(numbers[1:], rows[1:])], chunks)
    return Sheet(rows[0], _evened(below, rows[0], separator), separator)


def _evened(chunks: Iterator[Chunk], header: list[Any], separator: str | None) -> Iterator[Chunk]:
    """Without blank rows and repeats of the header, and with short rows filled up."""
    width, count = len(header), 0
    join: Any = "".join if separator else lambda row: "".join(map(str, row))
    for numbers, rows in chunks:
        kept = [i for i, row in enumerate(rows) if join(row).strip(_BLANKS) and row != header]
        for i in [i for i in kept if len(rows[i]) != width]:
            if join(rows[i][width:]).strip(_BLANKS):
                before = count + kept.index(i)
                advice = mistakes.advice_on_a_long_row(rows[i], width, before, separator)
                raise InputError(
                    f"row {numbers[i]}: {len(rows[i])} values under {width} columns; {advice}"
                )
            rows[i] += [""] * (width - len(rows[i]))
        if (count := count + len(kept)) > MAX_ROWS + 1:
            raise InputError(f"more than the limit of {MAX_ROWS:,} rows")
        if kept:
            yield [numbers[i] for i in kept], [rows[i] for i in kept]
