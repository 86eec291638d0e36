"""One row of a device table, as a device's fields."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from nomagym.basics import files
from nomagym.basics.checks import InputError, shown
from nomagym.basics.units import from_db
from nomagym.device import GAIN_RANGE, LINKS_OF, MAX_WEIGHT, RATE_RANGE_BPS, SLICES
from nomagym.scenario import Scenario
from nomagym.tables.header import (
    RATE_UNITS,
    RATES,
    SETS,
)
from nomagym.tables.numbers import NumberReader

_EMPTY = {"", "-", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "null", "none"}
_STRONG = dict.fromkeys(("strong", "s", "true", "yes", "y", "1", "1.0", "wahr", "vrai"), True)
_STRONG |= dict.fromkeys(("weak", "w", "false", "no", "n", "0", "0.0", "falsch", "faux"), False)

Fields = dict[str, Any]


def slice_name(text: Any) -> str:
    return str(text).upper().removeprefix("SLICE").removeprefix("TYPE").strip()


class Row:
    """One row's cells by column name. Its errors say where they are."""

    def __init__(self, number: int, cells: Fields, numbers: NumberReader, cell: Scenario) -> None:
        self.number, self._cells, self._numbers, self._cell = number, cells, numbers, cell

    def error(self, column: str, message: str) -> InputError:
        return InputError(f"row {self.number}, column {column}: {message}")

    def text(self, column: str) -> str:
        value = self._cells[column]
        if value == "":
            raise self.error(column, "the value is missing")
        return str(int(value) if isinstance(value, float) and value.is_integer() else value)

    def device(self, gains: Mapping[str, Sequence[str]], number: int) -> Fields:
        self._cells.setdefault("id", number)
        name = slice_name(self.text("slice"))
        if name not in SLICES:
            raise self.error("slice", f"must be A, B or C, not {shown(self.text('slice'))}")
        fields: Fields = {"id": self.text("id"), "slice": name, "strong": self._strong()}
        for link in LINKS_OF[name]:
            fields[f"{link}_gain"] = self._gain(*self._first(gains[link]))
            fields[f"{link}_rate_bps"] = self._rate_bps(link)
        if self._has("weight"):
            fields["weight"] = self._within(*self._first(["weight"]), 0, MAX_WEIGHT)
        return fields

    def _strong(self) -> bool | None:
        column = next((name for name in SETS if name in self._cells), None)
        if column is None:
            return None
        if (word := self.text(column).lower()) not in _STRONG:
            raise self.error(column, f"must be strong or weak, true or false, not {shown(word)}")
        return _STRONG[word]

    def _has(self, column: str) -> bool:
        return str(self._cells.get(column, "")).lower() not in _EMPTY

    def has_any(self, columns: Sequence[str]) -> bool:
        return any(map(self._has, columns))

    def optional(self, columns: Sequence[str]) -> tuple[str, float] | None:
        """As `_first`, where there may be none."""
        return self._first(columns) if self.has_any(columns) else None

    def arrayed_links(self, gains: Mapping[str, Sequence[str]]) -> list[str]:
        """The links whose gain is a path gain times the antennas."""
        links = LINKS_OF[slice_name(self.text("slice"))]
        return [link for link in links if "_gain" not in self._first(gains[link])[0]]

    def _first(self, columns: Sequence[str]) -> tuple[str, float]:
        """The first of these columns that has a value, and the value."""
        for name in filter(self._has, columns):
            with files.naming(f"row {self.number}, column {name}"):
                return name, self._numbers.read(self._cells[name])
        raise self.error(columns[0], "the value is missing, and this device's slice needs it")

    def _within(
        self, column: str, value: float, low: float, high: float, advice: str = ""
    ) -> float:
        if not low <= value <= high:
            raise self.error(column, f"{value:g} is not from {low:g} to {high:g}{advice}")
        return value

    def _rate_bps(self, link: str) -> float:
        present = [name for name in RATES[link] if name in self._cells]
        if not present:
            return float(1e3 * getattr(self._cell, f"{link}_rate_kbps")[0])
        column, value = self._first(present)
        unit = RATE_UNITS[column.rpartition("_")[2]]
        lowest, highest = RATE_RANGE_BPS
        return unit * self._within(column, value, lowest / unit, highest / unit)

    def _gain(self, column: str, value: float) -> float:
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
        elif column.endswith("_dbm"):
            sent_dbm = self._within(*self._first(["tx_power_dbm"]), -100, 100)
            advice = "; less is received than was sent"
            value = sent_dbm - self._within(column, value, sent_dbm - 350, sent_dbm, advice)
        else:
            self._within(column, value, 0, 350, "; a loss is positive")
        return from_db(-value) * (self._cell.antennas if self._cell.fading else 1)  # mean fading

    def _loss_db(self, distance_m: float) -> float:
        if self._cell.channel != "paper":
            raise self.error("distance_m", "needs the paper's channel; give path_loss_db instead")
        cell = self._cell
        decades = math.log10(max(distance_m, cell.min_distance_m) / 1000)
        return cell.total_loss_1km_db + cell.path_loss_slope_db * decades
