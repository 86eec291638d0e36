"""What a user may say about a table, and whether the table then has all that its slices need."""

from collections.abc import Collection
from typing import Any, NamedTuple

from nomagym.basics.checks import InputError
from nomagym.device import LINKS, LINKS_OF
from nomagym.scenario import Scenario
from nomagym.tables import sheet
from nomagym.tables.header import GAINS, RATES, RECEIVED, SETS, Header
from nomagym.tables.row import slice_name

Gains = dict[str, list[str]]  # for each link, its gain columns in order of preference


class Reading(NamedTuple):
    """What a user may say about a table, beside its content."""

    encoding: str | None = None
    decimal: str | None = None
    columns: Any = None
    slice: str | None = None
    tx_power_dbm: float | None = None
    tti_seconds: float | None = None


def gain_columns(
    header: Header,
    rows: list[sheet.Row],
    cell: Scenario,
    reading: Reading,
    renamed: Collection[str],
) -> Gains:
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
