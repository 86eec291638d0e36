"""The rows of `answers.csv` as numbers, whichever program has written the file.

The format is ours: four columns of whole numbers, under an optional header. So each line can be
split on its own, and no line can change how another is read.
"""

import csv
import re
from pathlib import Path
from typing import Any

import numpy as np

from nomagym.basics import files
from nomagym.basics.checks import InputError
from nomagym.tables.header import clean
from nomagym.tables.numbers import NumberReader, decimal_marks, find_decimal_mark

COLUMNS = ("problem", "device", "uplink_subcarrier", "downlink_subcarrier")
_SEPARATORS = "\t;|,"  # a comma comes last, since it can also be a decimal mark
_HEADERS_OF_PANDAS = (["0", "1", "2", "3"], ["", "0", "1", "2", "3"])  # for columns with no names

Rows = dict[int, list[Any]]  # by a row's number in the file, its cells


def read(path: Path) -> Rows:
    """Each row's four values. An empty cell or NaN is 0, and what is no number stays text."""
    above, rows = _split_at_the_first_answer(_cells(files.read_text(path)))
    header = max(map(_plain, reversed(above)), key=_count_of_our_names, default=[])
    places, width = _places(header, rows)
    for number, row in rows.items():
        if len(row) <= max(places) or any(row[width:]):
            columns = ", ".join(COLUMNS)
            raise InputError(f"row {number}: {len(row)} values, for the columns {columns}")
    cells = [row[place] for row in rows.values() for place in places]
    numbers = NumberReader(find_decimal_mark([cells]) or ".", None).read_all(cells)
    values = np.nan_to_num(numbers).astype(object)
    values[np.isinf(numbers)] = np.array(cells, object)[np.isinf(numbers)]
    return dict(zip(rows, values.reshape(-1, len(COLUMNS)).tolist(), strict=True))


def _cells(text: str) -> Rows:
    """The cells of each line that has any."""
    rows = {}
    for number, line in enumerate(text.split("\n"), 1):
        line = line.removeprefix("# ").strip(" ")  # NumPy writes its header as a comment
        separator = next((mark for mark in _SEPARATORS if mark in line), " ")
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        except csv.Error as error:
            raise InputError(f"row {number}: {error}") from None
        if any(map(clean, cells)):
            rows[number] = list(map(clean, cells))
    return rows


def _split_at_the_first_answer(rows: Rows) -> tuple[list[list[str]], Rows]:
    """The titles and headers, and the rows below them."""
    above: list[list[str]] = []
    for number, cells in rows.items():
        has_our_header = any(_count_of_our_names(_plain(each)) == len(COLUMNS) for each in above)
        if _is_an_answer(cells) or (has_our_header and any(map(decimal_marks, cells))):
            return above, {later: rows[later] for later in rows if later >= number}
        above.append(cells)
    raise InputError("it has no row of numbers")


def _is_an_answer(cells: list[str]) -> bool:
    """Whether a row is mostly numbers, or begins with two of them, as no title does."""
    are_numbers = [bool(decimal_marks(cell)) for cell in cells if cell]
    if cells in _HEADERS_OF_PANDAS or len(are_numbers) < 2:
        return False
    return all(are_numbers[:2]) or 2 * sum(are_numbers) > len(are_numbers)


def _plain(header: list[str]) -> list[str]:
    return [re.sub(r"[\W_]", "", cell.lower()) for cell in header]


def _count_of_our_names(header: list[str]) -> int:
    return len(set(header).intersection(_plain(list(COLUMNS))))


def _places(header: list[str], rows: Rows) -> tuple[list[int], int]:
    """Where our four columns are, and how many cells a row may have."""
    if _has_unheaded_row_names(header, rows):
        header = ["", *header]
    ours = _plain(list(COLUMNS))
    if _count_of_our_names(header) == len(COLUMNS):
        return [header.index(name) for name in ours], len(header)
    first = 1 if header[:1] == [""] else 0  # R and pandas begin with a column of row names
    places = list(range(first, first + len(COLUMNS)))
    for name, place in zip(ours, places, strict=True):
        if name in header and header.index(name) != place:
            raise InputError(f"the header must name the columns {', '.join(COLUMNS)}")
    return places, places[-1] + 1


def _has_unheaded_row_names(header: list[str], rows: Rows) -> bool:
    """R's `write.table` gives each row a name of its own, and has no heading for those."""
    names = {row[0] for row in rows.values()}
    is_one_longer = all(len(row) == len(header) + 1 and row[-1] for row in rows.values())
    return len(header) >= len(COLUMNS) and is_one_longer and len(names) == len(rows)
