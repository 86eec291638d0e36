"""A log, where each node reports at its own moments, as TTIs of a fixed length."""

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from nomagym.basics.arrays import Flags, Floats, Integers
from nomagym.basics.checks import InputError, shown
from nomagym.device import LINKS
from nomagym.tables.cells import Cells
from nomagym.tables.entries import Entries, chosen, needs
from nomagym.tables.times import NS_A_SECOND, Times

MAX_TTIS, MAX_VALUES = 1_000_000, 5_000_000  # TTIs, and TTIs times nodes
_FAR = 100  # times as far from the middle of the log as most rows are


class Log:
    """Puts samples into TTIs, which begin at the earliest one. Making it checks the size.

    Attributes:
        far_rows: a remark on rows whose times are far from the others, if there are any.
        starts: each node's first TTI, once `entries` has run.
        summary: a line on what became of the samples, likewise.
    """

    def __init__(self, cells: Cells, times: Times, names: Sequence[str], tti_seconds: float):
        self._cells, self._times, self._names, self._seconds = cells, times, names, tti_seconds
        width = round(Decimal(repr(tti_seconds)) * NS_A_SECOND)
        self.count, self.far_rows = int(times.max()) // width + 1, self._far_rows(width)
        if self.count > MAX_TTIS or self.count * len(names) > MAX_VALUES:
            raise InputError(
                f"tti_seconds of {tti_seconds:g} makes {self.count:,} TTIs of {len(names):,} "
                "nodes, "
                f"over the limit of {MAX_TTIS:,} TTIs and {MAX_VALUES:,} for TTIs times nodes; "
                + (self.far_rows or "raise it, or check the unit of the times")
            )
        self._ttis = (times // width).astype(np.int32)  # of each row
        self.starts: dict[str, int] = {}
        self.summary = ""

    def _far_rows(self, width: int) -> str:
        times = self._times.astype(np.float64)
        distances = abs(times - np.quantile(times, 0.5, method="lower"))
        far = distances > _FAR * (np.quantile(distances, 0.6, method="lower") + width)
        if not far.any():
            return ""
        index, more = int(distances.argmax()), int(far.sum()) - 1
        others = f", as are {more:,} more" if more else ""
        return (
            f"the time of row {self._cells.row_numbers[index]}, "
            f"{shown(self._cells.columns['tti'][index])}, is far from the others"
            f"{others}: correct or remove it"
        )

    def entries(self, rows: Entries, heard: Flags) -> tuple[Entries, Integers]:
        """From the table's rows: each TTI's devices so far, and where each TTI's begin."""
        if not heard.any():
            raise InputError("no row has a level")
        samples, nodes = self._in_time_order(rows["id"], heard)
        place_of = np.zeros(len(self._names), np.int32)
        place_of[rows["id"][nodes]] = np.arange(len(nodes))
        slices = rows["slice"][nodes]
        for index in samples[rows["slice"][samples] != slices[place_of[rows["id"][samples]]]][:1]:
            name = shown(self._names[rows["id"][index]])
            raise self._cells.error(index, "slice", f"{name} changes its slice")
        # A slot is one node in one TTI.
        slots = self._ttis[samples] * np.int32(len(nodes)) + place_of[rows["id"][samples]]
        order = np.argsort(slots, kind="stable")
        samples, slots, shape = samples[order], slots[order], (self.count, len(nodes))
        present, gains = np.ones(shape, np.bool_), {}
        for link in (link for link in LINKS if f"{link}_gain" in rows):
            values = rows[f"{link}_gain"][samples]
            filled = ~np.isnan(values)
            latest, firsts, ends = _latest_samples(slots[filled], shape)
            gains[f"{link}_gain"] = np.append(_means(values[filled], firsts, ends), np.nan)[latest]
            present &= (latest >= 0) | ~needs(slices, link)
            for index in nodes[~present[-1]][:1]:
                message = f"the node has no {link} level in any row, and its slice needs one"
                raise InputError(f"row {self._cells.row_numbers[index]}: {message}")
        latest, firsts, ends = _latest_samples(slots, shape)
        others = {field: values for field, values in rows.items() if field not in gains}
        entries = chosen(others, samples[ends - 1][latest[present]])
        names = [self._names[number] for number in rows["id"][nodes]]
        self.starts = dict(zip(names, present.argmax(0).tolist(), strict=True))
        self._summarise(ends - firsts, int((latest >= 0).sum()))
        bounds = np.concatenate([[0], np.cumsum(present.sum(1))])
        return entries | chosen(gains, present), bounds

    def _in_time_order(self, ids: Integers, heard: Flags) -> tuple[Any, Any]:
        """The rows that have a level, by time and then name; and each node's first of them."""
        samples = np.flatnonzero(heard).astype(np.int32)
        ranks = np.argsort(sorted(range(len(self._names)), key=self._names.__getitem__))
        samples = samples[np.argsort(ranks[ids[samples]], kind="stable")]
        samples = samples[np.argsort(self._times[samples], kind="stable")]
        return samples, samples[np.sort(np.unique(ids[samples], return_index=True)[1])]

    def _summarise(self, sizes: Integers, values: int) -> None:
        total, averaged, held = int(sizes.sum()), int(sizes[sizes > 1].sum()), values - len(sizes)
        self.summary = (
            f"{total:,} samples of {len(self.starts):,} nodes make {self.count:,} TTIs of "
            f"{self._seconds:g} s: {averaged:,} samples ({averaged / total:.0%}) are averaged with "
            f"others, and {held:,} of the {values:,} values ({held / values:.0%}) are held over"
        )
        if blank := len(self._cells) - total:
            self.summary += f"; {blank:,} rows have no level"
        if self.far_rows:
            self.summary += f"; {self.far_rows}"


def _latest_samples(slots: Integers, shape: tuple[int, int]) -> tuple[Any, Integers, Integers]:
    """Sorted samples form runs of one slot each.

    Returns:
        For each TTI and node the index of its latest run, or -1; and where the runs begin and end.
    """
    firsts = np.flatnonzero(np.diff(slots, prepend=-1))
    latest = np.full(shape, -1, np.int32)
    latest.flat[slots[firsts]] = np.arange(len(firsts))
    ends = np.append(firsts[1:], len(slots))[: len(firsts)]
    return np.maximum.accumulate(latest, 0, out=latest), firsts, ends


def _means(values: Floats, firsts: Integers, ends: Integers) -> Floats:
    """The mean of each run. Sums are exact, so the order of a log's rows cannot change them."""
    sums = np.add.reduceat(values, firsts) if len(values) else values
    longer = np.flatnonzero(ends - firsts > 2)
    spans = zip(firsts[longer].tolist(), ends[longer].tolist(), strict=True)
    view: Any = memoryview(values.data)
    sums[longer] = [math.fsum(view[first:end]) for first, end in spans]
    return sums / (ends - firsts)
