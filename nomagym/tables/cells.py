"""A table's cells, column by column. A million rows take about as much memory as their text."""

import bisect
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from nomagym.basics import files
from nomagym.basics.arrays import Flags, Floats, Integers
from nomagym.basics.checks import InputError
from nomagym.tables.header import clean
from nomagym.tables.numbers import NumberReader, infinities
from nomagym.tables.sheet import Chunk

_HUGE = 1e308  # a number that has overflowed is a mistake, and does not state an infinity


def _text(cell: Any) -> str:
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


class Column:
    """Cells in chunks. Those of a text file are joined by NUL, which no text file holds."""

    def __init__(self) -> None:
        self._chunks: list[str | list[Any]] = []
        self._starts = [0]

    def extend(self, cells: Sequence[Any], all_text: bool = True) -> None:
        """Add a chunk of cells, without the spaces around them."""
        if not all_text:
            self._chunks.append(list(map(clean, cells)))
        elif (joined := "\0".join(map(str.strip, cells))).isascii():
            self._chunks.append(joined)
        else:
            self._chunks.append("\0".join(map(clean, cells)))
        self._starts.append(self._starts[-1] + len(cells))

    def __len__(self) -> int:
        return self._starts[-1]

    def __getitem__(self, index: int) -> Any:
        number = bisect.bisect_right(self._starts, index) - 1
        return self._cells(self._chunks[number])[index - self._starts[number]]

    @staticmethod
    def _cells(chunk: str | list[Any]) -> list[Any]:
        return chunk.split("\0") if isinstance(chunk, str) else chunk

    def chunks(self) -> Iterator[list[Any]]:
        """The cells as they were stored: text, or from a workbook also numbers and dates."""
        return map(self._cells, self._chunks)

    def text_chunks(self) -> Iterator[list[str]]:
        """The cells as text."""
        for chunk in self._chunks:
            yield self._cells(chunk) if isinstance(chunk, str) else list(map(_text, chunk))


class Cells:
    """The known columns of a table, by our names. Its errors say the row and the column."""

    def __init__(self, chunks: Iterable[Chunk], places: Mapping[str, int], all_text: bool) -> None:
        self.columns, row_numbers = {name: Column() for name in places}, [np.zeros(0, np.int32)]
        self.used: set[str] = set()  # the columns that some number was taken from
        self.first_rows: list[list[Any]] = []  # whole, for guessing at a table of another shape
        for numbers, rows in chunks:
            self.first_rows = self.first_rows or rows[:100]
            row_numbers.append(np.array(numbers, np.int32))
            for name, place in places.items():
                self.columns[name].extend([row[place] for row in rows], all_text)
        self.row_numbers = np.concatenate(row_numbers)  # as an editor shows them

    def __len__(self) -> int:
        return len(self.row_numbers)

    def error(self, index: Any, column: str, message: str) -> InputError:
        """The error for one cell."""
        return InputError(f"row {self.row_numbers[index]}, column {column}: {message}")

    def require_filled(self, column: str) -> None:
        """Refuse a column with a blank cell."""
        start = 0
        for chunk in self.columns[column].chunks():
            if "" in chunk:
                raise self.error(start + chunk.index(""), column, "the value is missing")
            start += len(chunk)

    def distinct(self, column: str) -> tuple[Integers, list[str]]:
        """For each row the index of its text, and the texts in the order that they first come."""
        indices: dict[str, int] = {}
        parts = [np.zeros(0, np.int32)]
        for chunk in self.columns[column].text_chunks():
            for text in dict.fromkeys(chunk):
                indices.setdefault(text, len(indices))
            parts.append(np.fromiter(map(indices.__getitem__, chunk), np.int32, len(chunk)))
        return np.concatenate(parts), list(indices)

    def first_number(
        self,
        columns: Sequence[str],
        rows: Flags,
        reader: NumberReader,
        advice: str = "",
        may_be_infinite: bool = False,
    ) -> tuple[Floats, Integers]:
        """For each of these rows, the value in the first of the columns that has one.

        Returns:
            The values, or NaN; and for each the index in `columns` that it came from, or -1.
        """
        values, origins = np.full(len(self), np.nan), np.full(len(self), -1, np.int8)
        for origin, name in enumerate(columns):
            if name not in self.columns:
                continue
            own = np.concatenate([reader.read_all(c) for c in self.columns[name].chunks()])
            taken = rows & (origins < 0) & ~np.isnan(own)
            is_no_number = taken & np.isinf(own)
            if may_be_infinite and is_no_number.any():
                stated = np.concatenate([infinities(c) for c in self.columns[name].chunks()])
                own = np.where(np.isinf(stated), stated, own.clip(-_HUGE, _HUGE))
                is_no_number &= ~np.isinf(stated)
            for index in np.flatnonzero(is_no_number)[:1].tolist():
                with files.naming(f"row {self.row_numbers[index]}, column {name}"):
                    reader.read(self.columns[name][index], advice)  # says why it is no number
            values[taken], origins[taken] = own[taken], origin
            if taken.any():
                self.used.add(name)
        return values, origins  # type: ignore[return-value]

    def require_within(
        self, column: str, values: Floats, rows: Flags, low: Any, high: Any, advice: str = ""
    ) -> None:
        """Refuse the first of these rows whose value is outside its limits."""
        for index in np.flatnonzero(rows & ((values < low) | (values > high)))[:1]:
            least, most = (np.broadcast_to(end, values.shape)[index] for end in (low, high))
            message = f"{values[index]:g} is not from {least:g} to {most:g}{advice}"
            raise self.error(index, column, message)
