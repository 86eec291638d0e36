"""What a device table's columns mean, and the TTIs that its rows make."""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from nomagym.basics import checks, files
from nomagym.basics.checks import InputError, shown
from nomagym.device import LINKS_OF, SLICES, Device
from nomagym.scenario import Scenario
from nomagym.tables import shapes, sheet, times
from nomagym.tables.header import (
    GAINS,
    NUMBERS,
    STREAM_COLUMNS,
    STREAMS,
    Header,
    renaming,
)
from nomagym.tables.log import Log
from nomagym.tables.numbers import NumberReader
from nomagym.tables.reading import Gains, Reading, gain_columns
from nomagym.tables.row import Fields, Row, slice_name
from nomagym.tables.streams import Stream, Streams
from nomagym.tti import MAX_DEVICES, TTI

_EVERY_GAIN = {name for names in GAINS.values() for name in names}


@dataclass
class Table:
    """What a table says. Its TTIs are by label, in time order."""

    ttis: dict[str, TTI] = field(default_factory=dict)
    streams: dict[str, Stream] = field(default_factory=dict)
    arrayed: set[tuple[str, str]] = field(default_factory=set)  # a survey's links, by device id
    problem: str = ""  # why it cannot have traffic
    remarks: list[str] = field(default_factory=list)  # to be said under traffic


def read(path: Path, cell: Scenario, reading: Reading) -> Table:
    renamed = renaming(reading.columns)
    if reading.slice is not None:
        checks.choice("slice", slice_name(checks.text("slice", reading.slice)), SLICES)
    if reading.tx_power_dbm is not None:
        checks.number("tx_power_dbm", reading.tx_power_dbm, -100, 100)
    if reading.tti_seconds is not None:
        reading = reading._replace(
            tti_seconds=checks.number("tti_seconds", reading.tti_seconds, 1e-9, 1e9)
        )
    encoding = None if reading.encoding is None else checks.text("encoding", reading.encoding)
    table = sheet.read(path, encoding, renamed)
    header = Header(table.header, renamed)
    columns = header.columns
    sizes = Counter(cells[columns["tti"]] if "tti" in columns else 0 for _, cells in table.rows)
    if max(sizes.values(), default=0) > MAX_DEVICES:
        raise InputError(f"more than the limit of {MAX_DEVICES:,} devices in one TTI")
    if not columns.keys() & {"id", *_EVERY_GAIN}:
        shapes.refuse_if_wide(table.header, [cells for _, cells in table.rows[:100]])
    gains = gain_columns(header, table.rows, cell, reading, renamed)
    if not table.rows:
        raise InputError("the table lists no devices")
    rows, found = _Rows(table, columns, gains, cell, reading), Table()
    if reading.tti_seconds is None or "tti" not in columns:
        _group(rows, found)
        if "id" not in columns and header.unknown and len(table.rows) < 1.5 * (len(sizes) - 1):
            advice = f"if it is a log, name its nodes (--column id=NAME) and {shapes.LOG}"
            logging.getLogger("nomagym").warning("%s: about one device a TTI; %s", path, advice)
    elif "id" in columns:
        logging.getLogger("nomagym").warning("%s: %s", path, _bin(rows, reading.tti_seconds, found))
    else:
        raise header.missing(["id"], "a log must say which node each row is of; add it")
    unread = header.misspelling(STREAM_COLUMNS, STREAMS)
    found.remarks += filter(None, [rows.streams.rounding, unread and f"ignoring the {unread}"])
    found.problem = rows.streams.problem
    return found


class _Rows:
    """A table's rows, each ready to be read as a device."""

    def __init__(
        self,
        table: sheet.Sheet,
        columns: dict[str, int],
        gains: Gains,
        cell: Scenario,
        reading: Reading,
    ) -> None:
        self.table, self.columns, self.gains, self.cell = table, columns, gains, cell
        self._reading, self.streams = reading, Streams(reading.tti_seconds)
        self._used = {name for names in gains.values() for name in names} | (NUMBERS - _EVERY_GAIN)
        self._has_streams = bool(columns.keys() & STREAM_COLUMNS)

    def _numbers(self, *groups: Collection[str]) -> NumberReader:
        """With the decimal mark of the first group of columns that shows one."""
        places = [[i for name, i in self.columns.items() if name in group] for group in groups]
        cells = (cells[i] for indices in places for _, cells in self.table.rows for i in indices)
        return NumberReader(cells, self.table.separator, self._reading.decimal)

    def __iter__(self) -> Iterator[Row]:
        numbers = self._numbers(self._used, [name for name in STREAM_COLUMNS if "_ms" in name])
        fixed = {
            k: v for k in ("slice", "tx_power_dbm") if (v := getattr(self._reading, k)) is not None
        }
        for number, cells in self.table.rows:
            named = {name: cells[index] for name, index in self.columns.items()}
            yield Row(number, named | fixed, numbers, self.cell)

    def device(self, row: Row, number: int = 0) -> Fields:
        """`number` is its id if the table has none."""
        fields = row.device(self.gains, number)
        if self._has_streams:
            self.streams.add(fields["id"], row)
        return fields

    def times(self, labels: list[str], spaced: bool) -> list[int]:
        return times.nanoseconds(labels, self._numbers(["tti"], self._used), spaced)


def _group(rows: _Rows, found: Table) -> None:
    """Rows with the same label form a TTI."""
    groups: dict[str, dict[str, tuple[int, Fields]]] = defaultdict(dict)
    timed = "tti" in rows.columns
    for row in rows:
        group = groups[row.text("tti") if timed else "0"]
        fields = rows.device(row, len(group) + 1)
        if fields["id"] in group:
            advice = f"if this is a log, {shapes.LOG}"
            if not timed:
                advice = "for several measurements of a device, add a tti column"
                advice += " (--column tti=NAME, and for a log --tti-seconds)"
            first = group[fields["id"]][0]
            raise row.error("id", f"{shown(fields['id'])} is a duplicate of row {first}; {advice}")
        group[fields["id"]] = row.number, fields
        if len(groups) == 1:
            found.arrayed |= {(fields["id"], link) for link in row.arrayed_links(rows.gains)}
    labels = list(groups)
    try:
        moments = dict(zip(labels, rows.times(labels, False), strict=True)) if labels[1:] else {}
        labels.sort(key=lambda label: moments.get(label, 0))
    except times.UnorderedError as error:
        found.remarks.append(f"column tti: {error}, so the TTIs stay in the file's order")
    found.ttis = {
        label: _tti([f for _, f in groups[label].values()], rows.cell) for label in labels
    }
    found.streams = rows.streams.by_device


def _bin(rows: _Rows, tti_seconds: float, found: Table) -> str:
    """Rows are samples at their own moments. Return a line on what became of them."""
    labels, names = [], set()
    for row in rows:
        labels.append(row.text("tti"))
        names.add(row.text("id"))
    with files.naming("column tti"):
        moments = rows.times(labels, True)
    log = Log(moments, len(names), tti_seconds)
    levels = sorted({column for columns in rows.gains.values() for column in columns})
    heard = ((time, row) for time, row in zip(moments, rows, strict=True) if row.has_any(levels))
    samples = ((time, row.number, rows.device(row)) for time, row in heard)
    found.ttis = {str(index): _tti(each, rows.cell) for index, each in enumerate(log.ttis(samples))}
    late = {name: Stream() for name, start in log.starts.items() if start}
    found.streams = {
        name: stream._replace(start=log.starts[name])
        for name, stream in (late | rows.streams.by_device).items()
    }
    blank = len(labels) - log.samples
    return log.summary + f"; {blank:,} rows have no level" * bool(blank)


def _tti(rows: list[Fields], cell: Scenario) -> TTI:
    if rows and rows[0]["strong"] is None:
        for name in SLICES:
            gain = f"{LINKS_OF[name][0]}_gain"
            members = sorted((r for r in rows if r["slice"] == name), key=lambda r: -r[gain])
            for rank, row in enumerate(members):
                row["strong"] = rank < math.ceil(len(members) * cell.strong_share - 1e-9)
    return cell.cell(tuple(Device(**row) for row in rows))
