"""What a device table's columns mean, and the TTIs that its rows make."""

import difflib
import math
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

from nomagym.basics import checks, files
from nomagym.basics.checks import InputError, shown
from nomagym.basics.units import from_db
from nomagym.device import GAIN_RANGE, LINKS, LINKS_OF, RATE_RANGE_BPS, SLICES, Device
from nomagym.scenario import Scenario
from nomagym.tables import sheet
from nomagym.tables.numbers import NumberReader
from nomagym.tti import MAX_DEVICES, TTI

# For each link, in order of preference.
_GAINS = {
    link: (f"{link}_gain_db", f"{link}_gain", f"{link}_path_loss_db", "path_loss_db", "distance_m")
    for link in LINKS
}
_RATE_UNITS = {"kbps": 1e3, "bps": 1.0, "mbps": 1e6}
_RATES = {link: tuple(f"{link}_rate_{unit}" for unit in _RATE_UNITS) for link in LINKS}
_NUMBERS = {name for link in LINKS for name in _GAINS[link] + _RATES[link]}
_SETS = ("strong", "set", "strong_weak")
_KNOWN = {"id", "slice", "tti", *_SETS, *_NUMBERS}
_EMPTY = {"", "-", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "null", "none"}
_STRONG = dict.fromkeys(("strong", "s", "true", "yes", "y", "1", "1.0", "wahr", "vrai"), True)
_STRONG |= dict.fromkeys(("weak", "w", "false", "no", "n", "0", "0.0", "falsch", "faux"), False)

Fields = dict[str, Any]


def read(path: Path, cell: Scenario, encoding: str | None, decimal: str | None) -> dict[str, TTI]:
    """The table's TTIs by label, in time order."""
    table = sheet.read(path, encoding)
    columns = _columns(table.header)
    sizes = Counter(cells[columns["tti"]] if "tti" in columns else 0 for _, cells in table.rows)
    if max(sizes.values(), default=0) > MAX_DEVICES:
        raise InputError(f"more than the limit of {MAX_DEVICES:,} devices in one TTI")
    numeric = [index for name, index in columns.items() if name in _NUMBERS]
    every_number = (cells[index] for _, cells in table.rows for index in numeric)
    numbers = NumberReader(every_number, table.separator, decimal)
    groups: dict[str, dict[str, tuple[int, Fields]]] = defaultdict(dict)
    for number, cells in table.rows:
        row = _Row(number, {name: cells[index] for name, index in columns.items()}, numbers, cell)
        label, fields = row.text("tti") if "tti" in columns else "0", row.device()
        if fields["id"] in groups[label]:
            first = groups[label][fields["id"]][0]
            raise row.error("id", f"{shown(fields['id'])} is a duplicate of row {first}")
        groups[label][fields["id"]] = number, fields
    if not groups:
        raise InputError("the table lists no devices")
    labels = sorted(groups, key=int) if all(map(str.isdecimal, groups)) else list(groups)
    return {label: _tti([f for _, f in groups[label].values()], cell) for label in labels}


def _columns(header: list[str]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for index, name in enumerate(header):
        if name in columns:
            raise InputError(f"the column {name} appears twice")
        if name in _KNOWN:
            columns[name] = index
    # A misspelt column must not pass as an extra one while a default takes its place.
    for options in (*_RATES.values(), *_GAINS.values(), _SETS[:1]):
        if not columns.keys() & options:
            for name in set(header) - _KNOWN:
                rate = "rate" in options[0] and name.startswith(("rate", options[0][:-5]))
                if rate or difflib.get_close_matches(name, options, cutoff=0.85):
                    raise InputError(f"unknown column {shown(name)}; {checks.hint(name, options)}")
    return columns


def _tti(rows: list[Fields], cell: Scenario) -> TTI:
    if rows[0]["strong"] is None:
        for name in SLICES:
            gain = f"{LINKS_OF[name][0]}_gain"
            members = sorted((r for r in rows if r["slice"] == name), key=lambda r: -r[gain])
            for rank, row in enumerate(members):
                row["strong"] = rank < math.ceil(len(members) * cell.strong_share - 1e-9)
    return cell.cell(tuple(Device(**row) for row in rows))


class _Row:
    """One row's cells by column name. Its errors say where they are."""

    def __init__(self, number: int, cells: Fields, numbers: NumberReader, cell: Scenario) -> None:
        self._number, self._cells, self._numbers, self._cell = number, cells, numbers, cell

    def error(self, column: str, message: str) -> InputError:
        return InputError(f"row {self._number}, column {column}: {message}")

    def text(self, column: str) -> str:
        value = self._cells[column]
        if value == "":
            raise self.error(column, "the value is missing")
        return str(int(value) if isinstance(value, float) and value.is_integer() else value)

    def device(self) -> Fields:
        name = self.text("slice").upper().removeprefix("SLICE").removeprefix("TYPE").strip()
        if name not in SLICES:
            raise self.error("slice", f"must be A, B or C, not {shown(self.text('slice'))}")
        fields: Fields = {"id": self.text("id"), "slice": name, "strong": self._strong()}
        for link in LINKS_OF[name]:
            fields |= {f"{link}_gain": self._gain(link), f"{link}_rate_bps": self._rate_bps(link)}
        return fields

    def _strong(self) -> bool | None:
        column = next((name for name in _SETS if name in self._cells), None)
        if column is None:
            return None
        if (word := self.text(column).lower()) not in _STRONG:
            raise self.error(column, f"must be strong or weak, true or false, not {shown(word)}")
        return _STRONG[word]

    def _first(self, options: tuple[str, ...]) -> tuple[str, float] | None:
        """The first of these columns with a value; `None` if the table has none of them."""
        present = [name for name in options if name in self._cells]
        for name in present:
            if str(self._cells[name]).lower() not in _EMPTY:
                with files.naming(f"row {self._number}, column {name}"):
                    return name, self._numbers.read(self._cells[name])
        if present:
            raise self.error(present[0], "the value is missing, and this device's slice needs it")
        return None

    def _within(
        self, column: str, value: float, low: float, high: float, advice: str = ""
    ) -> float:
        if not low <= value <= high:
            raise self.error(column, f"{value:g} is not from {low:g} to {high:g}{advice}")
        return value

    def _rate_bps(self, link: str) -> float:
        found = self._first(_RATES[link])
        if found is None:
            low, high = getattr(self._cell, f"{link}_rate_kbps")
            if low != high:
                advice = f"add it, or give one rate for all (--{link}-rate-kbps)"
                raise self.error(_RATES[link][0], f"the table has no such column; {advice}")
            return float(1e3 * low)
        column, value = found
        unit = _RATE_UNITS[column.rpartition("_")[2]]
        lowest, highest = RATE_RANGE_BPS
        return unit * self._within(column, value, lowest / unit, highest / unit)

    def _gain(self, link: str) -> float:
        found = self._first(_GAINS[link])
        if found is None:
            raise self.error(_GAINS[link][0], "missing; give a gain, path_loss_db or distance_m")
        column, value = found
        if column.endswith("_gain"):
            return self._within(column, value, GAIN_RANGE[0], 1, f"; for decibels use {column}_db")
        if column.endswith("_gain_db"):
            if value >= 0:
                raise self.error(
                    column, f"{value:g} dB is surely a loss; write -{value:g}, or use path_loss_db"
                )
            return from_db(self._within(column, value, -350, 0))
        if column == "distance_m":
            value = self._loss_db(self._within(column, value, 0, 1e6))
        else:
            self._within(column, value, 0, 350, "; a loss is positive")
        return from_db(-value) * (self._cell.antennas if self._cell.fading else 1)  # mean fading

    def _loss_db(self, distance_m: float) -> float:
        if self._cell.channel != "paper":
            raise self.error("distance_m", "needs the paper's channel; give path_loss_db instead")
        cell = self._cell
        decades = math.log10(max(distance_m, cell.min_distance_m) / 1000)
        return cell.total_loss_1km_db + cell.path_loss_slope_db * decades
