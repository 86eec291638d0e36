"""Recognising the usual mistakes in a table's layout or units, and saying what to change."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from nomagym.basics.checks import InputError, shown, warn
from nomagym.engine.records import NONE
from nomagym.tables.entries import LongTrace
from nomagym.tables.header import NUMBERS
from nomagym.tti import TTI, records_of

LOG = "set tti_seconds (--tti-seconds) to put its samples into TTIs"

_NUMBER = re.compile(r"[-+\u2212]?\d[-+\d.,:/ TZ]*")  # or a time
_LEVEL = re.compile(r"[-\u2212]?([3-9]\d|1\d\d)([.,]\d*)?")  # in dB or dBm
_UNIT = re.compile(r"(in )?(db.{0,4}|[km]?(m|w|bps|bits?/s|b/s)|met(re|er)s?|watts?|linear)", re.I)
_DASHES = " -\u2013\u2014[]()"
_MOST_TTIS = 500  # of a long trace, spread over it
_MOST_BITS = 20  # a second and hertz; real links carry far fewer


def _count(pattern: re.Pattern[str], cells: Sequence[Any]) -> int:
    return sum(bool(pattern.fullmatch(str(cell).strip())) for cell in cells)


def refuse_if_wide(header: Sequence[Any], rows: Sequence[Sequence[Any]]) -> None:
    """For a table without a column of gains that we know."""
    filled = [[cell for cell in row[1:] if str(cell).strip()] for row in rows]
    levels, cells = sum(_count(_LEVEL, row) for row in filled), sum(map(len, filled))
    if len(header) > 2 and levels >= 0.9 * cells > len(rows) * 0.9:
        raise InputError(
            "the table seems to have a column for each node; reshape it to a row for each time and "
            "node, with the columns tti, id and rssi_dbm, as pandas.melt does"
        )


def refuse_if_headless(rows: Sequence[Sequence[Any]]) -> None:
    """For a table in which no row names a column that we know."""
    numbers = [[_count(_NUMBER, [cell]) for cell in row] for row in rows[:2]]
    if any(numbers[0]) and (numbers[0] == numbers[-1] or all(numbers[0])):
        raise InputError(
            "no header: the first row holds values; add a line above it that names the columns, "
            "such as tti,id,rssi_dbm"
        )


def refuse_a_row_of_units(
    rows: Sequence[Sequence[Any]], numbers: Any, places: Mapping[str, int]
) -> None:
    """For a table whose first row has units, and no number in our columns of numbers."""
    ours = [str(row[places[name]]).strip() for row in rows[:1] for name in places.keys() & NUMBERS]
    filled = [cell for cell in ours if cell not in ("", "-")]
    bracketed = [cell for cell in filled if cell[0] + cell[-1] in ("[]", "()")]
    has_units = not _count(_NUMBER, filled) and (bracketed or _count(_UNIT, filled))
    # A row of units has a dash, or nothing, under each column that has none.
    names = [str(row[places[key]]) for row in rows[:1] for key in places.keys() & {"id", "slice"}]
    has_only_dashes = bool(names and ours) and not "".join([*names, *ours]).strip(_DASHES)
    if has_units or has_only_dashes:
        raise InputError(
            f"row {numbers[0]} holds units, such as {shown(min(filled or ['-']))}, and no device; "
            "delete it. A column's name tells its unit"
        )


def advice_on_a_long_row(row: Sequence[Any], width: int, rows_before: int, separator: Any) -> str:
    """Why a row may have more values than the header has columns."""
    causes = []
    if rows_before:
        causes.append("if the rows gain a column from here on, add its name to the header")
    else:
        causes.append("if the header lacks a column's name, add it")
    texts = [str(cell).strip() for cell in row]
    split_numbers = sum(a.lstrip("+-").isdecimal() and b.isdecimal() for a, b in pairwise(texts))
    has_points = any("." in text for text in texts if _NUMBER.fullmatch(text))
    if separator == "," and split_numbers >= len(row) - width and not has_points:
        causes.insert(
            rows_before > 0, "put any decimal commas in quotes, or separate with semicolons"
        )
    return "; ".join(causes)


def counter_advice(ids: int, rows: int) -> str:
    """A line for a log whose ids hardly ever repeat, as a packet counter's do not."""
    if rows < 3 or ids < 0.9 * rows:
        return ""
    return (
        f"{'no' if ids == rows else 'hardly any'} id repeats, so each row becomes a device; if it "
        "is a packet counter, name the nodes' column with --column id=NAME, or for one node "
        "pass --column id="
    )


def log_advice(ttis: Sequence[TTI]) -> str:
    """A line for TTIs that were read from a log as if it had a row for every device in each."""
    if isinstance(ttis, LongTrace):
        rows, nodes = int(ttis.bounds[-1]), int(np.count_nonzero(np.bincount(ttis.entries["id"])))
    else:
        rows = sum(len(tti.devices) for tti in ttis)
        nodes = len({device.id for tti in ttis for device in tti.devices})
    if nodes < 2 or rows > min(0.6 * nodes, 1.5) * len(ttis) or len(ttis) < 3:
        return ""
    return f"its TTIs have about one of the {nodes:,} devices each, as in a log; {LOG}"


def warn_if_none_is_in_reach(place: object, ttis: Sequence[TTI]) -> None:
    """For measurements in which no device could be served, as with a wrong unit."""
    shortfalls_db, bits = [], []
    for index in range(0, len(ttis), len(ttis) // _MOST_TTIS + 1):
        tti = ttis[index]
        requests = records_of(tti)
        needs = requests["rate_bps"] / tti.bandwidth_hz
        least_w = np.expm1(np.minimum(needs, 500) * math.log(2)) * tti.noise_w / requests["gain"]
        short = least_w / np.where(requests["uplink"], tti.device_power_w, tti.bs_power_w)
        short = np.maximum(short, np.where(requests["other"] == NONE, 0, short[requests["other"]]))
        if (short <= 1).any():
            return
        shortfalls_db += (10 * np.log10(short)).tolist()
        bits += needs.tolist()
    if not bits:
        return
    if np.median(bits) > _MOST_BITS:
        cause = f"rates need {np.median(bits):.3g} bits/s/Hz, so check their unit and bandwidth_hz"
    else:
        cause = (
            f"the best is {min(shortfalls_db):.0f} dB short at full power, so check the unit of "
            "the gains, losses or distances, and the cell's powers and noise"
        )
    warn("%s: no device is in reach; %s", place, cause)
