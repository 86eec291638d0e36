"""Numbers as people write them: with a decimal point or comma, and perhaps thousands marks."""

import math
import re
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np

from nomagym.basics.arrays import Floats
from nomagym.basics.checks import InputError, choice, shown

_BLANKS = {"", "-", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "null", "none"}
_PLAIN_MARKS = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2019": "'"}
)
_INFINITY = re.compile(r"([+-]?) ?(inf|infinity|∞|1\.#inf0*)", re.IGNORECASE)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1.234 could be a thousand times 1,234


def _pattern(decimal: str) -> re.Pattern[str]:
    group = "," if decimal == "." else "."
    whole = rf"(\d+|[1-9]\d{{0,2}}([{group} ']\d{{3}})+)"
    return re.compile(rf"[+-]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d+)?", re.ASCII)


_PATTERNS = {mark: _pattern(mark) for mark in ".,"}
# Many numbers without thousands marks, each followed by NUL. One match checks them all.
_RUNS = {
    m: re.compile(rf"(?:-?\d++(?:[{m}]\d++)?+(?:[eE][+-]?\d++)?+\0)*+", re.ASCII) for m in ".,"
}


def decimal_marks(text: str) -> list[str]:
    """The decimal marks with which a text would be a number."""
    plain = text.translate(_PLAIN_MARKS)
    return [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(plain)]


def infinities(cells: Sequence[Any]) -> Floats:
    """For each cell, plus or minus infinity if it says so, and otherwise 0."""
    values = dict.fromkeys(cells, 0.0)
    for cell in values:
        if found := _INFINITY.fullmatch(str(cell).translate(_PLAIN_MARKS)):
            values[cell] = -math.inf if found[1] == "-" else math.inf
    return np.array([values[cell] for cell in cells])


def find_decimal_mark(chunks: Iterable[Sequence[Any]]) -> str | None:
    """The mark of the first cell that is a number with one mark only."""
    for chunk in chunks:
        for cell in dict.fromkeys(chunk):
            if isinstance(cell, str) and ("." in cell or "," in cell):
                marks = decimal_marks(cell)
                if len(marks) == 1:
                    return marks[0]
    return None


def _has_text(cells: Iterable[Any], value: Any) -> bool:
    return str(value).strip().lower() in (str(cell).lower() for cell in cells)


class NumberReader:
    """Reads the numbers of one table, which has one decimal mark throughout.

    Args:
        mark: the decimal mark, or `None` if no cell shows it.
        separator: that of the table's columns, or `None` for a workbook.
        missing: numbers or texts that stand for no value, besides the usual blanks.
    """

    def __init__(self, mark: str | None, separator: str | None, missing: Collection[Any] = ()):
        self._mark = None if mark is None else choice("decimal", mark, (".", ","))
        self._separator = separator
        self._blanks = _BLANKS | {str(value).strip().lower() for value in missing}
        self._missing = {
            value: (NumberReader(".", None)._or_infinity(value), self._or_infinity(value))
            for value in missing
        }
        self.never_met = list(missing)  # those of them that no cell has had so far

    def read(self, cell: Any, advice: str = "") -> float:
        """A cell's number. `advice` ends the error, if it is none."""
        if isinstance(cell, int | float) and not isinstance(cell, bool):
            return float(cell) if abs(cell) < 1e308 or cell != cell else math.inf
        return float(self._plain(cell, advice))

    def read_all(self, cells: Sequence[Any]) -> Floats:
        """The cells' numbers: NaN for a blank or missing one, and infinite for what is none."""
        values = dict.fromkeys(cells, math.nan)
        filled: list[Any] = [cell for cell in values if str(cell).lower() not in self._blanks]
        if texts := self._already_plain(filled):
            values.update(zip(filled, map(float, texts), strict=True))
        else:
            values.update(zip(filled, map(self._or_infinity, filled), strict=True))
        numbers = np.fromiter(map(values.__getitem__, cells), np.float64, len(cells))
        for value, readings in self._missing.items():
            is_missing = np.isfinite(numbers) & np.isin(numbers, readings)
            numbers[is_missing] = np.nan
            if value in self.never_met and (is_missing.any() or _has_text(values, value)):
                self.never_met.remove(value)
        return numbers

    def plain_texts(self, texts: Sequence[str]) -> list[str]:
        """Numbers as Python writes them.

        This is for times, whose last digits a float would lose.
        """
        return self._already_plain(texts) or [self._plain(text) for text in texts]

    def _or_infinity(self, cell: Any) -> float:
        try:
            return self.read(cell)
        except InputError:
            return math.inf

    def _already_plain(self, cells: Sequence[Any]) -> list[str] | None:
        """The quick way, for texts that need at most their decimal mark replaced."""
        try:
            joined = "\0".join(cells) + "\0"
        except TypeError:  # a workbook's numbers
            return None
        ambiguous = self._mark is None and self._separator != "," and "." in joined
        if ambiguous or not _RUNS[self._mark or "."].fullmatch(joined):
            return None
        return joined[:-1].replace(",", ".").split("\0")

    def _plain(self, cell: Any, advice: str = "") -> str:
        text = str(cell).translate(_PLAIN_MARKS)
        plain = self._separator == "," and "," not in text
        if self._mark is None and not plain and _EITHER.fullmatch(text):
            raise InputError(f"{shown(cell)} is ambiguous; name the decimal mark with --decimal")
        mark = self._mark or "."
        if not _PATTERNS[mark].fullmatch(text):
            reason = f" with this table's decimal mark, {mark!r}" if decimal_marks(text) else advice
            raise InputError(f"{shown(cell)} is not a number{reason}")
        return re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", ".")
