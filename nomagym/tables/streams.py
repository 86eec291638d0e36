"""A device's own period, deadline and offset, from the rows of a table."""

import math
from typing import Any, NamedTuple

from nomagym.basics import checks
from nomagym.basics.checks import InputError, shown
from nomagym.tables.header import STREAMS
from nomagym.tables.row import Row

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


class Streams:
    """Collects them. A column that cannot be read is a `problem` only once traffic needs it."""

    def __init__(self, tti_seconds: float | None) -> None:
        self._tti_ms = tti_seconds and 1e3 * tti_seconds
        self.by_device: dict[str, Stream] = {}
        self.problem = self.rounding = ""

    def add(self, name: str, row: Row) -> None:
        if self.problem:
            return
        try:
            period, deadline, offset = (self._ttis(row, column) for column in STREAMS)
        except InputError as error:
            self.problem = str(error)
            return
        if period and deadline and deadline > period * (1 + 1e-9):
            advice = "a device holds one packet at a time, so lower it to the period"
            raise row.error(
                "deadline", f"{deadline:g} TTIs is above the period, {period:g}; {advice}"
            )
        if period is None and deadline is None and offset is None:
            return
        stream = Stream(
            period and round(period),
            deadline and math.floor(deadline + 1e-9),  # never later than was asked
            offset and round(offset),
        )
        first = self.by_device.setdefault(name, stream._replace(row=row.number))
        if first._replace(row=None) != stream:
            self.problem = (
                f"row {row.number}: the stream of {shown(name)} differs from row {first.row}"
            )

    def _ttis(self, row: Row, column: str) -> Any:
        if not (found := row.optional([column, f"{column}_ms"])):
            return None
        name, value = found
        if name != column:
            if not self._tti_ms:
                raise row.error(name, "needs the length of a TTI: set tti_seconds (--tti-seconds)")
            value /= self._tti_ms
        least = 0 if column == "offset" else 1
        if not least - 1e-9 <= value <= MAX_TTIS:
            raise row.error(name, f"that is {value:g} TTIs, and not from {least} to {MAX_TTIS:,}")
        if abs(value - round(value)) > 1e-9 * value:
            if name == column:
                raise row.error(name, f"{value:g} is no whole number of TTIs; for ms use {name}_ms")
            self.rounding = self.rounding or (
                f"row {row.number}, column {name}: that is {value:g} TTIs; "
                "deadlines are rounded down, and periods and offsets to the nearest TTI"
            )
        return value
