"""What each row of a device table says about its device."""

import functools
from collections.abc import Collection
from typing import Any

import numpy as np

from nomagym.basics.arrays import Flags, Floats, Integers
from nomagym.basics.checks import shown
from nomagym.device import LINKS, MAX_WEIGHT, RATE_RANGE_BPS, SLICES
from nomagym.scenario import Scenario
from nomagym.tables import times
from nomagym.tables.cells import Cells, Column
from nomagym.tables.entries import BY_GAIN, Entries, needs
from nomagym.tables.gains import GainReader
from nomagym.tables.header import EVERY_GAIN, NUMBERS, RATE_UNITS, RATES, SETS, STREAMS, Header
from nomagym.tables.numbers import NumberReader, find_decimal_mark
from nomagym.tables.options import TableOptions, gain_columns, slice_name

_SLICE_NUMBERS = {name: number for number, name in enumerate(SLICES)}
_STRONG = dict.fromkeys(("strong", "s", "true", "yes", "y", "1", "1.0", "wahr", "vrai"), 1)
_STRONG |= dict.fromkeys(("weak", "w", "false", "no", "n", "0", "0.0", "falsch", "faux"), 0)


class Rows:
    """Reads a table's rows as devices, a column at a time. Making it checks the columns."""

    def __init__(
        self,
        header: Header,
        cells: Cells,
        separator: str | None,
        cell: Scenario,
        options: TableOptions,
    ) -> None:
        self.cells, self._separator, self._cell, self._options = cells, separator, cell, options
        if options.slice is not None:
            self._slices = np.full(len(cells), SLICES.index(options.slice), np.int8)
        elif "slice" in cells.columns:
            self._slices = self._looked_up("slice", slice_name, _SLICE_NUMBERS)
        else:
            raise header.missing(["slice"], "add it, give one for all (--slice B)")
        links = [link for link in LINKS if self._using(link).any()]
        self.gain_columns = gain_columns(header, links, cell, options)
        self._numeric = {name for names in self.gain_columns.values() for name in names}
        self._numeric |= NUMBERS - EVERY_GAIN
        self.with_fading: dict[str, Flags] = {}  # by link, as `GainReader.read` gives it

    def _using(self, link: str) -> Flags:
        return needs(self._slices, link) & (self._slices >= 0)

    def _looked_up(self, column: str, plain: Any, known: dict[str, int]) -> Any:
        """Each row's number for its word, or -1."""
        indices, words = self.cells.distinct(column)
        return np.array([known.get(plain(word), -1) for word in words], np.int8)[indices]

    def _refuse_unknown(self, column: str, unknown: Flags, expected: str) -> None:
        for index in np.flatnonzero(unknown)[:1].tolist():
            word = self.cells.columns[column][index]
            message = (
                f"must be {expected}, not {shown(word)}" if word != "" else "the value is missing"
            )
            raise self.cells.error(index, column, message)

    def _mark(self, *groups: Collection[str]) -> str | None:
        """The decimal mark: the user's, or that of the first group of columns that shows one."""
        columns = self.cells.columns
        ordered = (columns[name] for group in groups for name in columns if name in group)
        chunks = (chunk for column in ordered for chunk in column.chunks())
        return find_decimal_mark(chunks) if self._options.decimal is None else self._options.decimal

    @functools.cached_property
    def _usual_mark(self) -> str | None:
        return self._mark(self._numeric, [f"{name}_ms" for name in STREAMS])

    @property
    def numbers(self) -> NumberReader:
        """The reader of its numbers."""
        return NumberReader(self._usual_mark, self._separator)

    def times(self, labels: Column, spaced: bool) -> times.Times:
        """The times of labels from its `tti` column, whose own decimal mark counts first."""

        def reader() -> NumberReader:
            return NumberReader(self._mark(["tti"], self._numeric), self._separator)

        return times.nanoseconds(labels, reader, spaced)

    def entries(self, ids: Integers, is_log: bool) -> tuple[Entries, Flags]:
        """An entry for each row, with NaN for a gain that it lacks; and which rows count.

        In a log, a row without any level does not count, and its other cells are not read.
        """
        options = self._options
        entries: Entries = {"id": ids, "slice": self._slices}
        self.levels = levels = NumberReader(self._usual_mark, self._separator, options.missing)
        reader = GainReader(
            self.cells, ids, levels, self.numbers, self._cell, options.tx_power_dbm, is_log
        )
        counting, unknown = np.full(len(ids), not is_log), self._slices < 0
        if unknown.any():
            given = sorted(self.cells.columns.keys() & EVERY_GAIN)
            has_level = (
                self.cells.first_number(given, unknown, levels, may_be_infinite=True)[1] >= 0
            )
            self._refuse_unknown("slice", unknown & (counting | has_level), "A, B or C")
        for link, columns in self.gain_columns.items():
            entries[f"{link}_gain"], self.with_fading[link] = reader.read(
                columns, self._using(link)
            )
            counting |= ~np.isnan(entries[f"{link}_gain"])
        for link in self.gain_columns:
            entries[f"{link}_rate_bps"] = self._rates_bps(link, counting & self._using(link))
        if "weight" in self.cells.columns:
            entries["weight"], _ = self.cells.first_number(["weight"], counting, self.numbers)
            self.cells.require_within("weight", entries["weight"], counting, 0, MAX_WEIGHT)
        entries["strong"] = np.full(len(ids), BY_GAIN, np.int8)
        for column in [name for name in SETS if name in self.cells.columns][:1]:
            entries["strong"] = self._looked_up(column, str.lower, _STRONG)
            unknown = counting & (entries["strong"] < 0)
            self._refuse_unknown(column, unknown, "strong or weak, true or false")
        return entries, counting

    def _rates_bps(self, link: str, rows: Flags) -> Floats:
        present = [name for name in RATES[link] if name in self.cells.columns]
        if not present:
            return np.where(rows, 1e3 * getattr(self._cell, f"{link}_rate_kbps")[0], np.nan)
        values, origins = self.cells.first_number(present, rows, self.numbers)
        self.require_values(present[0], rows & (origins < 0))
        lowest, highest = RATE_RANGE_BPS
        for origin, column in enumerate(present):
            unit, own = RATE_UNITS[column.rpartition("_")[2]], origins == origin
            self.cells.require_within(column, values, own, lowest / unit, highest / unit)
            values[own] *= unit
        return values

    def require_values(self, column: str, lacking: Flags) -> None:
        """Refuse the first of these rows, which lack a value that their slice needs."""
        for index in np.flatnonzero(lacking)[:1]:
            message = "the value is missing, and this device's slice needs it"
            raise self.cells.error(index, column, message)
