"""What a device table's columns mean, and the TTIs that its rows make."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

from nomagym.basics import checks
from nomagym.basics.checks import InputError, shown
from nomagym.device import LINKS, LINKS_OF, SLICES, Device
from nomagym.scenario import Scenario
from nomagym.tables import sheet
from nomagym.tables.header import GAINS, NUMBERS, RATES, RECEIVED, SETS, Header, renaming
from nomagym.tables.numbers import NumberReader
from nomagym.tables.row import Fields, Row, slice_name
from nomagym.tti import MAX_DEVICES, TTI

_EVERY_GAIN = {name for names in GAINS.values() for name in names}


class Reading(NamedTuple):
    """What a user may say about a table, beside its content."""

    encoding: str | None = None
    decimal: str | None = None
    columns: Any = None
    slice: str | None = None
    tx_power_dbm: float | None = None


def read(path: Path, cell: Scenario, reading: Reading) -> dict[str, TTI]:
    """The table's TTIs by label, in time order."""
    renamed = renaming(reading.columns)
    if reading.slice is not None:
        checks.choice("slice", slice_name(checks.text("slice", reading.slice)), SLICES)
    if reading.tx_power_dbm is not None:
        checks.number("tx_power_dbm", reading.tx_power_dbm, -100, 100)
    encoding = None if reading.encoding is None else checks.text("encoding", reading.encoding)
    table = sheet.read(path, encoding, renamed)
    header = Header(table.header, renamed)
    columns = header.columns
    sizes = Counter(cells[columns["tti"]] if "tti" in columns else 0 for _, cells in table.rows)
    if max(sizes.values(), default=0) > MAX_DEVICES:
        raise InputError(f"more than the limit of {MAX_DEVICES:,} devices in one TTI")
    gains = _gain_columns(header, table.rows, cell, reading, renamed)
    used = {name for names in gains.values() for name in names} | (NUMBERS - _EVERY_GAIN)
    numeric = [index for name, index in columns.items() if name in used]
    every_number = (cells[index] for _, cells in table.rows for index in numeric)
    numbers = NumberReader(every_number, table.separator, reading.decimal)
    groups: dict[str, dict[str, tuple[int, Fields]]] = defaultdict(dict)
    for number, cells in table.rows:
        named = {name: cells[index] for name, index in columns.items()}
        named |= {k: v for k in ("slice", "tx_power_dbm") if (v := getattr(reading, k)) is not None}
        row = Row(number, named, numbers, cell)
        label = row.text("tti") if "tti" in columns else "0"
        named.setdefault("id", len(groups[label]) + 1)
        fields = row.device(gains)
        if fields["id"] in groups[label]:
            first = groups[label][fields["id"]][0]
            advice = "; for several measurements of a device, add a tti column" * (
                "tti" not in columns
            )
            raise row.error("id", f"{shown(fields['id'])} is a duplicate of row {first}{advice}")
        groups[label][fields["id"]] = number, fields
    if not groups:
        raise InputError("the table lists no devices")
    labels = sorted(groups, key=int) if all(map(str.isdecimal, groups)) else list(groups)
    return {label: _tti([f for _, f in groups[label].values()], cell) for label in labels}


def _gain_columns(
    header: Header,
    rows: list[sheet.Row],
    cell: Scenario,
    reading: Reading,
    renamed: Collection[str],
) -> dict[str, list[str]]:
    """Check that the table has all that its slices need. List the gain columns of each link."""
    columns, result = header.columns, {}
    if reading.slice is None and "slice" not in columns:
        raise header.missing(["slice"], "add it, give one for all (--slice B)")
    slices = {reading.slice} if reading.slice else {cells[columns["slice"]] for _, cells in rows}
    needed = {link for name in slices for link in LINKS_OF.get(slice_name(name), ())}
    for link in (link for link in LINKS if link in needed):
        present = [name for name in GAINS[link] if name in columns]
        if not present:
            advice = "add it, a gain, distance_m, rssi_dbm or rsrp_dbm"
            raise header.missing(["path_loss_db", *GAINS[link]], advice, ("rssi", "rsrp"))
        if reading.tx_power_dbm is not None:  # then measurements are meant, not distances
            present.sort(key=lambda name: name == "distance_m")
        elif "tx_power_dbm" not in columns:
            if present[0] in RECEIVED[link] or set(renamed) & set(RECEIVED[link]):
                column = next(name for name in present if name in RECEIVED[link])
                raise InputError(
                    f"the column {column} needs the power that was sent: add a column "
                    "tx_power_dbm, or give one for all (--tx-power-dbm)"
                )
            present = [name for name in present if name not in RECEIVED[link]]
        result[link] = sorted(present, key=lambda name: name not in renamed)
        low, high = getattr(cell, f"{link}_rate_kbps")
        # A misspelt column must not pass as an extra one while a default takes its place.
        unmet = low != high or header.misspelling(RATES[link], (f"{link}_rate",))
        if unmet and not columns.keys() & RATES[link]:
            advice = (
                f"add it, give one rate for all (--{link}-rate-kbps)" if low != high else "add it"
            )
            raise header.missing(RATES[link], advice, ("rate", f"{link}_rate"))
        header.warn_of_misspelling(RATES[link], ("rate",))
    header.warn_of_misspelling(SETS[:1] if not columns.keys() & SETS else SETS)
    return result


def _tti(rows: list[Fields], cell: Scenario) -> TTI:
    if rows[0]["strong"] is None:
        for name in SLICES:
            gain = f"{LINKS_OF[name][0]}_gain"
            members = sorted((r for r in rows if r["slice"] == name), key=lambda r: -r[gain])
            for rank, row in enumerate(members):
                row["strong"] = rank < math.ceil(len(members) * cell.strong_share - 1e-9)
    return cell.cell(tuple(Device(**row) for row in rows))
