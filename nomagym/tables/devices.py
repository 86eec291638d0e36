"""From a device table to its TTIs: a survey of one, a trace with labels, or a log with times."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from nomagym.basics import files
from nomagym.basics.arrays import Flags, Integers
from nomagym.basics.checks import InputError, shown, warn
from nomagym.scenario import Scenario
from nomagym.tables import mistakes, sheet, times, unused
from nomagym.tables.cells import Cells, Column
from nomagym.tables.entries import Entries, LongTrace, chosen, needs
from nomagym.tables.header import EVERY_GAIN, STREAM_COLUMNS, STREAMS, Header, renaming
from nomagym.tables.log import Log
from nomagym.tables.options import TableOptions
from nomagym.tables.rows import Rows
from nomagym.tables.streams import Stream, StreamReader
from nomagym.tti import MAX_DEVICES, TTI


@dataclass
class Table:
    """What a table says.

    Attributes:
        ttis: in time order, with their `labels`.
        streams: by id, for the devices that have one or that start late.
        with_fading: the links of a survey, as (id, link), whose gain counts the antennas.
        problem: why it cannot have traffic, if it cannot.
        remarks: warnings that matter only under traffic.
        far_rows: a remark on a log's rows whose times are far from the others.
        unused_fields: why it had no use for each of these fields of the scenario.
    """

    ttis: Sequence[TTI] = ()
    labels: Sequence[str] = ("0",)
    streams: dict[str, Stream] = field(default_factory=dict)
    with_fading: set[tuple[str, str]] = field(default_factory=set)
    problem: str = ""
    remarks: list[str] = field(default_factory=list)
    far_rows: str = ""
    unused_fields: dict[str, str] = field(default_factory=dict)


def read(path: Path, cell: Scenario, options: TableOptions) -> Table:
    """The table in a file. `cell` gives what its columns do not."""
    options, renamed = options.checked(), renaming(options.columns)
    page = sheet.read(path, options.encoding, renamed, options.sheet)
    header = Header(page.header, renamed)
    cells = Cells(page.chunks, header.columns, all_text=page.separator is not None)
    if "tti" not in cells.columns:
        _check_size(len(cells))
    if not cells.columns.keys() & {"id", *EVERY_GAIN}:
        mistakes.refuse_if_wide(page.header, cells.first_rows)
    mistakes.refuse_a_row_of_units(cells.first_rows, cells.row_numbers, header.columns)
    rows = Rows(header, cells, page.separator, cell, options)
    if not len(cells):
        raise InputError("the table lists no devices")
    for column in [name for name in ("tti", "id") if name in cells.columns]:
        cells.require_filled(column)
    reader = _TableReader(path, header, rows, cell, options)
    is_log = options.tti_seconds is not None and "tti" in cells.columns
    table = reader.as_log() if is_log else reader.by_label()
    idle = unused.options_without_effect(header, rows, options, page.separator is None)
    for line in filter(
        None, [unused.beside_distances(header, rows), unused.other_gains(header, rows), *idle]
    ):
        reader.warn(line)
    table.unused_fields = unused.fields_without_effect(rows)
    return table


def _check_size(devices: int) -> None:
    if devices > MAX_DEVICES:
        raise InputError(f"more than the limit of {MAX_DEVICES:,} devices in one TTI")


@dataclass
class _TableReader:
    path: Path
    header: Header
    rows: Rows
    cell: Scenario
    options: TableOptions

    def __post_init__(self) -> None:
        self.cells, self.table = self.rows.cells, Table()

    def warn(self, line: str) -> None:
        warn("%s: %s", self.path, line)

    def as_log(self) -> Table:
        """Rows are samples at their own moments. Without an id, all are of one node."""
        cells, ids, names = self.cells, np.zeros(len(self.cells), np.int64), ["1"]
        if "id" in cells.columns:
            ids, names = cells.distinct("id")
        elif others := [name for name in self.header.unknown if name]:
            self.warn(
                f"with no id column, this is one node's log; if {shown(others[0])} or another "
                "column names its nodes, say so with --column id=NAME"
            )
        counter = mistakes.counter_advice(len(names), len(cells))
        if counter:
            self.warn(counter)
        _check_size(len(names))
        with files.naming("column tti"):
            moments = self.rows.times(cells.columns["tti"], spaced=True)
        log = Log(cells, moments, names, self.options.tti_seconds or 0.0)
        rows, heard = self.rows.entries(ids, is_log=True)
        entries, bounds = log.entries(rows, heard)
        self.warn(log.summary)
        self.table.labels, self.table.far_rows = tuple(map(str, range(log.count))), log.far_rows
        return self._finish(names, entries, bounds, log.starts, ids, heard)

    def by_label(self) -> Table:
        """Rows with the same label form a TTI, and without a `tti` column all do."""
        cells, groups, labels = self.cells, np.zeros(len(self.cells), np.int64), ["0"]
        if "tti" in cells.columns:
            groups, labels = cells.distinct("tti")
        _check_size(np.bincount(groups).max())
        ids, names = self._ids(groups, len(labels))
        rows, counting = self.rows.entries(ids, is_log=False)
        if len(labels) == 1:
            for link, counted in self.rows.with_fading.items():
                own = counted & needs(rows["slice"], link)
                self.table.with_fading |= {(names[number], link) for number in ids[own].tolist()}
        order = self._time_order(labels)
        self.table.labels = [labels[index] for index in order.tolist()]
        ttis = np.argsort(order)[groups]
        present = self._hold_gaps(rows, ttis)
        starts = np.full(len(names), len(labels))
        np.minimum.at(starts, ids[present], ttis[present])
        late = {
            names[i]: int(starts[i]) for i in np.unique(ids[~present]) if starts[i] < len(labels)
        }
        kept = np.flatnonzero(present)[np.argsort(ttis[present], kind="stable")]
        bounds = np.searchsorted(ttis[kept], np.arange(len(labels) + 1))
        counting &= starts[ids] < len(labels)
        return self._finish(names, chosen(rows, kept), bounds, late, ids, counting)

    def _ids(self, groups: Integers, count: int) -> tuple[Integers, list[str]]:
        """Each row's device and their names. Without ids, each TTI's rows are numbered from 1."""
        cells = self.cells
        if "id" not in cells.columns:
            if self.header.unknown and len(cells) < 1.5 * (count - 1):
                advice = f"if it is a log, name its nodes (--column id=NAME) and {mistakes.LOG}"
                self.warn(f"about one device a TTI; {advice}")
            order, ids = np.argsort(groups, kind="stable"), np.empty(len(cells), np.int64)
            ids[order] = np.arange(len(cells)) - np.searchsorted(groups[order], groups[order])
            return ids, [str(number + 1) for number in range(ids.max() + 1)]
        ids, names = cells.distinct("id")
        keys = groups.astype(np.int64) * len(names) + ids
        _, firsts, same = np.unique(keys, return_index=True, return_inverse=True)
        for index in np.flatnonzero(firsts[same] != np.arange(len(cells)))[:1]:
            advice = f"if this is a log, {mistakes.LOG}"
            if "tti" not in cells.columns:
                advice = "for several measurements of a device, add a tti column"
                advice += " (--column tti=NAME, and for a log --tti-seconds)"
            first, name = cells.row_numbers[firsts[same[index]]], shown(names[ids[index]])
            raise cells.error(index, "id", f"{name} is a duplicate of row {first}; {advice}")
        if count > 2 and (counter := mistakes.counter_advice(len(names), len(cells))):
            self.warn(counter)
        return ids, names

    def _time_order(self, labels: list[str]) -> Integers:
        """The indices of the labels, sorted if they are numbers or times."""
        column = Column()
        for start in range(0, len(labels), sheet.CHUNK_ROWS):
            column.extend(labels[start : start + sheet.CHUNK_ROWS])
        try:
            if len(labels) > 1:
                return np.argsort(self.rows.times(column, spaced=False), kind="stable")
        except times.UnorderedError as error:
            self.table.remarks.append(f"column tti: {error}, so the TTIs stay in the file's order")
        return np.arange(len(labels))

    def _hold_gaps(self, rows: Entries, ttis: Integers) -> Flags:
        """Give a row without a gain its device's last one. Return the rows that then have all."""
        ids, present, gaps = rows["id"], np.ones(len(ttis), np.bool_), 0
        for link, columns in self.rows.gain_columns.items():
            gains, using = rows[f"{link}_gain"], needs(rows["slice"], link)
            if not (lacking := using & np.isnan(gains)).any():
                continue
            order = np.flatnonzero(using)[np.lexsort((ttis[using], ids[using]))]
            last = order[np.maximum.accumulate(np.arange(len(order)) * ~lacking[order])]
            gains[order] = np.where(ids[last] == ids[order], gains[last], np.nan)
            if not self.options.missing:  # then a device without any value is a mistake
                never = ~np.isin(ids, ids[~np.isnan(gains)])
                self.rows.require_values(columns[0], lacking & never)
            present, gaps = present & ~(using & np.isnan(gains)), gaps + int(lacking.sum())
        if gaps:
            self.warn(
                f"{gaps:,} levels are missing: a device keeps its last one, and is absent until "
                "it has any"
            )
        return present

    def _finish(
        self,
        names: Sequence[str],
        entries: Entries,
        bounds: Integers,
        starts: dict[str, int],
        ids: Integers,
        counting: Flags,
    ) -> Table:
        """Make the TTIs, and read the streams from the rows that count."""
        table, cell = self.table, self.cell
        table.ttis = LongTrace(
            cell.cell(), names, entries, bounds, cell.strong_share
        ).made_if_short()
        streams = StreamReader(self.cells, self.rows.numbers, self.options.tti_seconds)
        own = streams.read(names, ids, counting)
        late = {name: Stream() for name, start in starts.items() if start}
        table.streams = {
            name: stream._replace(start=starts.get(name, 0))
            for name, stream in (late | own).items()
        }
        unread = self.header.misspelling(STREAM_COLUMNS, STREAMS)
        table.remarks += filter(None, [streams.rounding, unread and f"ignoring the {unread}"])
        table.problem = streams.problem
        return table
