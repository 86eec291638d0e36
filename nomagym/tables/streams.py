"""A device's own period, deadline and offset, from the rows of a table."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from nomagym.basics import checks
from nomagym.basics.arrays import Flags, Floats, Integers
from nomagym.basics.checks import InputError, shown
from nomagym.tables.cells import Cells
from nomagym.tables.header import STREAM_COLUMNS, STREAMS
from nomagym.tables.numbers import NumberReader

MAX_TTIS = 10**9


class Stream(NamedTuple):
    """In TTIs; `None` leaves it to the slice. Before a trace's TTI `start` it has no packets."""

    period: int | None = None
    deadline: int | None = None
    offset: int | None = None
    start: int = 0
    row: int | None = None  # of the table that states it

    def to_dict(self) -> dict[str, int]:
        return {k: value for k, value in self._asdict().items() if value is not None and k != "row"}

    @classmethod
    def from_dict(cls, place: str, data: Any) -> "Stream":
        fields = checks.record(place, data, (), cls._fields[:-1])
        least = {"period": 1, "deadline": 1}
        return cls(
            **{
                k: checks.integer(f"{place}.{k}", v, least.get(k, 0), MAX_TTIS)
                for k, v in fields.items()
            }
        )


class StreamReader:
    """Reads a table's streams.

    Attributes:
        problem: why they cannot be read. That matters only once traffic needs them, since a table
            may have a column such as `offset` with another meaning.
        rounding: a remark on the first value that was rounded.
    """

    def __init__(self, cells: Cells, numbers: NumberReader, tti_seconds: float | None) -> None:
        self._cells, self._numbers, self._tti_seconds = cells, numbers, tti_seconds
        self.problem = self.rounding = ""

    def read(self, names: Sequence[str], ids: Integers, rows: Flags) -> dict[str, Stream]:
        """By device, the stream that these rows give it."""
        cells = self._cells
        if not cells.columns.keys() & STREAM_COLUMNS:
            return {}
        try:
            values = np.array([self._ttis(column, rows) for column in STREAMS])
        except InputError as error:
            self.problem = str(error)
            return {}
        periods, deadlines, _ = values
        for index in np.flatnonzero(deadlines > periods * (1 + 1e-9))[:1]:
            raise cells.error(
                index,
                "deadline",
                f"{deadlines[index]:g} TTIs is above the period, {periods[index]:g}; "
                "a device holds one packet at a time, so lower it to the period",
            )
        # A deadline is never later than was asked. For the others a half goes up, always.
        whole = np.nan_to_num(np.floor(values + [[0.5], [0.0], [0.5]] + 1e-9), nan=-1)
        stating = np.flatnonzero((whole >= 0).any(0))
        _, firsts, same = np.unique(ids[stating], return_index=True, return_inverse=True)
        usual = stating[firsts[same]]  # for each of those rows, its device's first
        for place in np.flatnonzero((whole[:, stating] != whole[:, usual]).any(0))[:1]:
            self.problem = (
                f"row {cells.row_numbers[stating[place]]}: the stream of "
                f"{shown(names[ids[usual[place]]])} differs from row "
                f"{cells.row_numbers[usual[place]]}"
            )
        streams = {}
        for index in np.sort(stating[firsts]).tolist():
            period, deadline, offset = (None if x < 0 else int(x) for x in whole[:, index])
            row = int(cells.row_numbers[index])
            streams[names[ids[index]]] = Stream(period, deadline, offset, row=row)
        return streams

    def _ttis(self, column: str, rows: Flags) -> Floats:
        """Each row's value in TTIs, from the column or from its form in ms; or NaN."""
        cells, names = self._cells, (column, f"{column}_ms")
        values, origins = cells.first_number(names, rows, self._numbers)
        if (in_ms := origins == 1).any():
            if not self._tti_seconds:
                message = "needs the length of a TTI: set tti_seconds (--tti-seconds)"
                raise cells.error(in_ms.argmax(), names[1], message)
            values[in_ms] /= 1e3 * self._tti_seconds
        least = 0 if column == "offset" else 1
        for index in np.flatnonzero((values < least - 1e-9) | (values > MAX_TTIS))[:1]:
            message = f"that is {values[index]:g} TTIs, and not from {least} to {MAX_TTIS:,}"
            raise cells.error(index, names[origins[index]], message)
        broken = abs(values - np.round(values)) > 1e-9 * abs(values)
        for index in np.flatnonzero(broken & ~in_ms)[:1]:
            message = f"{values[index]:g} is no whole number of TTIs; for ms use {names[1]}"
            raise cells.error(index, column, message)
        for index in np.flatnonzero(broken)[: not self.rounding]:
            self.rounding = (
                f"row {cells.row_numbers[index]}, column {names[1]}: that is {values[index]:g} "
                "TTIs; "
                "deadlines are rounded down, and periods and offsets to the nearest TTI, halves up"
            )
        return values
