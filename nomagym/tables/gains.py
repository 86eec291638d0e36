"""Each row's linear gain, from a gain, a loss, a received level or a distance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nomagym.basics import checks
from nomagym.basics.arrays import Flags, Floats, Integers
from nomagym.device import GAIN_RANGE
from nomagym.engine.records import NO_GAIN
from nomagym.scenario import Scenario
from nomagym.tables.cells import Cells
from nomagym.tables.numbers import NumberReader

_MISSING = "; if it stands for no reading, say so with --missing"
# A loss outside these limits is no real link's. The gaps set a level apart from all the others: one
# that is implausible, one that comes again and again, and one that comes once.
_PLAUSIBLE_LOSS_DB = (15, 180)
_IMPLAUSIBLE_GAP_DB, _REPEATED_GAP_DB, _SINGLE_GAP_DB = 20, 12, 35
_TINY_DB = 0.1
_MOST_MARKERS = 3  # values for "no reading", at each end of a column's range


def _from_db(levels_db: Floats) -> Floats:
    """By Python's power, since NumPy's last digit depends on the processor."""
    return np.array([10.0**exponent for exponent in (levels_db / 10.0).tolist()])


def _no_path(column: str) -> float:
    """What a ray tracer writes in a column where no signal arrives at all."""
    if column.endswith("_gain"):
        return 0.0
    return math.inf if column.endswith("_loss_db") else -math.inf


@dataclass
class GainReader:
    """Reads the gains of a table's rows.

    Attributes:
        devices: the index of each row's device.
        levels: reads measurements, and knows the values that stand for no reading.
        numbers: reads the other columns.
        is_log: whether rows are samples at their own moments.
    """

    cells: Cells
    devices: Integers
    levels: NumberReader
    numbers: NumberReader
    cell: Scenario
    tx_power_dbm: float | None
    is_log: bool

    def __post_init__(self) -> None:
        self._warnings: set[str] = set()

    def read(self, columns: Sequence[str], rows: Flags) -> tuple[Floats, Flags]:
        """One link's gain in these rows, or NaN; and which gains include the antennas' mean fading.

        The first of the `columns` that has any value serves the whole table, and a gap in it stays
        a gap. Only a device with no value at all there may take a gain or a loss from another
        column. Received levels are never mixed with other columns, since RSSI and RSRP can be 40 dB
        apart. A distance comes last, and in a log only if no device has a measurement.
        """
        measured = [name for name in columns if name != "distance_m"]
        gains, heard = np.full(len(rows), np.nan), np.zeros(len(rows), np.bool_)
        with_fading, blocked = ~heard, heard.copy()
        first = ""
        for name in measured:
            if first and (first.endswith("_dbm") or name.endswith("_dbm")):
                continue
            unheard = rows & ~np.isin(self.devices, np.unique(self.devices[heard]))
            values, origins = self.cells.first_number(
                [name], unheard, self.levels, _MISSING, may_be_infinite=True
            )
            if (own := origins >= 0).any():
                blocked |= values == _no_path(name)
                if (in_reach := own & ~blocked).any():
                    gains[in_reach] = self._measured(name, values, in_reach)
                with_fading[own] = "_gain" not in name
                heard |= own
                if first:
                    self._warn(
                        f"row {self.cells.row_numbers[own.argmax()]}: a device has no {first}, so "
                        f"its gain comes from {name}"
                    )
                first = first or name
        unheard = rows & ~np.isin(self.devices, np.unique(self.devices[heard]))
        if "distance_m" in columns and unheard.any() and not (self.is_log and heard.any()):
            distances, _ = self.cells.first_number(
                ["distance_m"], unheard, self.numbers, may_be_infinite=True
            )
            own = ~np.isnan(distances)
            blocked |= distances == math.inf
            gains[own & ~blocked] = self._modelled(distances, own & ~blocked)
            if own.any() and (received := [name for name in measured if name.endswith("_dbm")]):
                self._warn(
                    f"row {self.cells.row_numbers[own.argmax()]}: a device has no {received[0]}, "
                    "so its gain comes from distance_m; fill that in, or remove the device"
                )
        gains[with_fading] *= self.cell.antennas if self.cell.fading else 1
        gains[blocked], with_fading[blocked] = NO_GAIN, False
        advice = " as a linear gain; check the unit, and the scenario's losses and antennas"
        self.cells.require_within(columns[0], gains, rows, *GAIN_RANGE, advice)
        return gains, with_fading

    def _warn(self, line: str) -> None:
        """Once, though both links may read the same column."""
        if line not in self._warnings:
            self._warnings.add(line)
            checks.warn("%s", line)

    def _measured(self, column: str, values: Floats, rows: Flags) -> Floats:
        """The gains of these rows, before any antennas count."""
        cells = self.cells
        if not column.endswith("_gain"):
            self._refuse_linear_values(column, values, rows)
        if column.endswith("_gain"):
            advice = f"; for decibels use {column}_db{_MISSING}"
            cells.require_within(column, values, rows, GAIN_RANGE[0], 1, advice)
            self._warn_of_markers(column, values, rows, -10 * np.log10(values[rows]))
            return values[rows]
        if column.endswith("_gain_db"):
            for index in np.flatnonzero(rows & (values >= 0))[:1]:
                advice = f"write -{values[index]:g}, or use path_loss_db{_MISSING}"
                raise cells.error(index, column, f"{values[index]:g} dB is surely a loss; {advice}")
            cells.require_within(column, values, rows, -350, 0, _MISSING)
            loss_db = -values[rows]
        elif column.endswith("_dbm"):
            sent_dbm = self._sent(rows)
            advice = f"; less is received than was sent{_MISSING}"
            cells.require_within(column, values, rows, sent_dbm - 350, sent_dbm, advice)
            loss_db = (sent_dbm - values)[rows]
        else:
            cells.require_within(column, values, rows, 0, 350, f"; a loss is positive{_MISSING}")
            loss_db = values[rows]
        self._warn_of_markers(column, values, rows, loss_db)
        return _from_db(-loss_db)

    def _refuse_linear_values(self, column: str, values: Floats, rows: Flags) -> None:
        """In a column of decibels, values that are all just above 0 are not in decibels."""
        if 0 <= values[rows].min() <= values[rows].max() < _TINY_DB and values[rows].any():
            index = int((rows & (values > 0)).argmax())
            cause = "linear, not in dB; for a linear gain use uplink_gain or downlink_gain"
            if column.endswith("_dbm"):
                cause = "in watts, as ns-3 writes RSRP; convert them to dBm, as 10*log10(W) + 30"
            message = f"all values are tiny and positive, as {values[index]:g}, so they are {cause}"
            raise self.cells.error(index, column, message)

    def _sent(self, rows: Flags) -> Floats | float:
        """The power in dBm that these rows' levels were sent with."""
        if self.tx_power_dbm is not None:
            return self.tx_power_dbm
        sent_dbm, _ = self.cells.first_number(["tx_power_dbm"], rows, self.numbers)
        for index in np.flatnonzero(rows & np.isnan(sent_dbm))[:1]:
            raise self.cells.error(index, "tx_power_dbm", "the value is missing")
        self.cells.require_within("tx_power_dbm", sent_dbm, rows, -100, 100)
        return sent_dbm

    def _modelled(self, distances_m: Floats, rows: Flags) -> Floats:
        """The gains of these rows by the scenario's log-distance loss."""
        cell = self.cell
        self.cells.require_within("distance_m", distances_m, rows, 0, 1e6)
        if cell.channel != "paper" and rows.any():
            message = "needs the paper's channel; give path_loss_db instead"
            raise self.cells.error(rows.argmax(), "distance_m", message)
        kilometres = np.maximum(distances_m[rows], cell.min_distance_m) / 1000
        decades = np.array([math.log10(distance) for distance in kilometres.tolist()])
        return _from_db(-(cell.total_loss_1km_db + cell.path_loss_slope_db * decades))

    def _warn_of_markers(self, column: str, values: Floats, rows: Flags, loss_db: Floats) -> None:
        """Loggers write a value such as -200 or 0 for "no reading", far from every real level."""
        own, devices = values[rows], self.devices[rows]
        levels, firsts, counts = np.unique(own, return_index=True, return_counts=True)
        levels_db = 10 * np.log10(levels) if column.endswith("_gain") else levels
        odd: dict[float, int] = {}
        for order in (np.arange(len(levels)), np.arange(len(levels))[::-1]):
            gaps_db = abs(np.diff(levels_db[order[: _MOST_MARKERS + 1]]))
            for place, gap_db in enumerate(gaps_db.tolist()):
                level, count = levels[order[place]], int(counts[order[place]])
                loss = loss_db[firsts[order[place]]]
                if not _PLAUSIBLE_LOSS_DB[0] < loss < _PLAUSIBLE_LOSS_DB[1]:
                    if gaps_db[place:].max() < _IMPLAUSIBLE_GAP_DB:
                        break
                else:  # a device that is only ever there is just near or far
                    others = (own != level) & np.isin(devices, np.unique(devices[own == level]))
                    needed_db = _REPEATED_GAP_DB if count > 2 else _SINGLE_GAP_DB
                    if gap_db < needed_db or others.sum() < max(count / 4, 3) or len(levels) < 4:
                        break
                odd[level] = count
        if odd:
            self._warn(
                f"column {column}: {sum(odd.values()):,} rows have "
                f"{' or '.join(f'{level:g}' for level in odd)}, far from all other levels; if that "
                f"stands for no reading, pass {' '.join(f'--missing {level:g}' for level in odd)}"
            )
