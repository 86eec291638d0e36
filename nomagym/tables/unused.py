"""Warnings of columns and options that had no effect, so that no gain is silently wrong."""

from collections.abc import Iterator
from typing import Any

from nomagym.basics import shell
from nomagym.basics.checks import shown
from nomagym.device import LINKS
from nomagym.tables.header import NUMBERS, RATES, RECEIVED, STREAMS, Header, clean
from nomagym.tables.numbers import decimal_marks
from nomagym.tables.options import TableOptions
from nomagym.tables.rows import Rows

_MOST_NAMED = 5


def _is_number(cell: Any) -> bool:
    """Also with a unit after it, as in `122 dB`."""
    words = str(clean(cell)).split()
    return bool(words and decimal_marks(words[0].rstrip("dBm")))


def beside_distances(header: Header, rows: Rows) -> str:
    """A line for a table whose gains come from distances, though it has unread numbers."""
    if "distance_m" not in rows.cells.used:
        return ""
    names = []
    for index in header.unread:
        filled = [row[index] for row in rows.cells.first_rows if clean(row[index]) != ""]
        if 2 * sum(map(_is_number, filled)) > len(filled):
            names.append(header.written(index))
    if not names:
        return ""
    listed = ", ".join(map(shown, names[:_MOST_NAMED]))
    if len(names) > _MOST_NAMED:
        listed += ", ..."
    return (
        f"gains are modelled from distance_m, and the numbers in {listed} are not read; name a "
        "measured loss or level with --column path_loss_db=NAME or --column rssi_dbm=NAME"
    )


def other_gains(header: Header, rows: Rows) -> str:
    """A line for a table with several measured columns for one link, of which some are unread."""
    offered = dict.fromkeys(name for names in rows.gain_columns.values() for name in names)
    used = [name for name in offered if name in rows.cells.used and name != "distance_m"]
    unread = [name for name in offered if name not in rows.cells.used and name != "distance_m"]
    if not (used and unread):
        return ""
    written = shell.quoted(header.written(header.columns[unread[0]]))
    return (
        f"the gains come from {' and '.join(used)}, and not from {' or '.join(unread)}; to choose "
        f"otherwise, pass --column {unread[0]}={written}"
    )


def options_without_effect(
    header: Header, rows: Rows, options: TableOptions, is_workbook: bool
) -> Iterator[str]:
    """A line for each option that changed nothing in the table that has just been read."""
    cells = rows.cells
    reasons = {}
    received = {name for names in RECEIVED.values() for name in names}
    if options.tx_power_dbm is not None and not cells.used & received:
        reasons["--tx-power-dbm"] = "no gain comes from rssi_dbm or rsrp_dbm; see --column"
    timed = {"tti", *(f"{name}_ms" for name in STREAMS)}
    if options.tti_seconds is not None and not cells.columns.keys() & timed:
        reasons["--tti-seconds"] = "there is no column tti, and none in ms; see --column"
    if options.encoding is not None and is_workbook:
        reasons["--encoding"] = "a workbook states its own"
    texts = (chunk for column in cells.columns.values() for chunk in column.chunks())
    if options.decimal is not None and not any(map(_has_a_mark, texts)):
        reasons["--decimal"] = "no number is written with a mark"
    for value in rows.levels.never_met:
        reasons[f"--missing {value}"] = "no level has that value"
    for name in sorted((header.renamed.keys() & NUMBERS) - cells.used):
        reasons[f"--column {name}"] = "no device takes a value from it"
    for flag, reason in reasons.items():
        yield f"{flag} has no effect: {reason}"


def _has_a_mark(chunk: list[Any]) -> bool:
    return any(isinstance(cell, str) and ("." in cell or "," in cell) for cell in chunk)


def fields_without_effect(rows: Rows) -> dict[str, str]:
    """For each field of the scenario that the table could have used and did not, the reason."""
    reasons = {}
    for link in LINKS:
        if link not in rows.gain_columns:
            reasons[f"{link}_rate_kbps"] = "no device has that link"
        elif rows.cells.columns.keys() & RATES[link]:
            reasons[f"{link}_rate_kbps"] = "the table has its own rates"
    if all(
        "_gain" in name or name not in rows.cells.used
        for c in rows.gain_columns.values()
        for name in c
    ):
        reasons["antennas"] = "the table's gains include them already"
    return reasons
