"""Numbers as people write them: with a decimal point or comma, and perhaps thousands marks."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from nomagym.basics.checks import InputError, choice, shown

_SPACES = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2019": "'"})
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1.234 could be a thousand times 1,234


def _pattern(decimal: str) -> re.Pattern[str]:
    group = "," if decimal == "." else "."
    whole = rf"(\d+|[1-9]\d{{0,2}}([{group} ']\d{{3}})+)"
    return re.compile(rf"[+-]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d+)?", re.ASCII)


_PATTERNS = {mark: _pattern(mark) for mark in ".,"}


class NumberReader:
    """Reads the numbers of one table, which has one decimal mark throughout."""

    def __init__(self, cells: Iterable[Any], separator: str | None, decimal: str | None) -> None:
        self._mark = None if decimal is None else choice("decimal", decimal, (".", ","))
        for cell in cells if decimal is None else ():
            if isinstance(cell, str):
                marks = [m for m, p in _PATTERNS.items() if p.fullmatch(cell.translate(_SPACES))]
                if len(marks) == 1:
                    self._mark = marks[0]
                    break
        self._separator = separator

    def read(self, cell: Any) -> float:
        if isinstance(cell, int | float) and not isinstance(cell, bool):
            return float(cell)
        return float(self._plain(cell))

    def exact(self, text: str) -> Decimal:
        """For times, whose last digits a float would lose."""
        return Decimal(text if text.isdecimal() else self._plain(text))

    def _plain(self, cell: Any) -> str:
        text = str(cell).translate(_SPACES)
        plain = self._separator == "," and "," not in text
        if self._mark is None and not plain and _EITHER.fullmatch(text):
            raise InputError(f"{shown(cell)} is ambiguous; name the decimal mark with --decimal")
        mark = self._mark or "."
        if not _PATTERNS[mark].fullmatch(text):
            mixed = any(pattern.fullmatch(text) for pattern in _PATTERNS.values())
            reason = f" with this table's decimal mark, {mark!r}" if mixed else ""
            raise InputError(f"{shown(cell)} is not a number{reason}")
        return re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", ".")
