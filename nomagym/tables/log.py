"""A log, where each node reports at its own moments, as TTIs of a fixed length."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

from nomagym.basics.checks import InputError, shown
from nomagym.device import LINKS_OF
from nomagym.tables.row import Fields
from nomagym.tables.times import NS_A_SECOND

MAX_BINS, MAX_VALUES = 1_000_000, 5_000_000  # TTIs, and TTIs times nodes


class Log:
    """Bins begin at the earliest sample. The size is checked before any row is read in full."""

    def __init__(self, times: Sequence[int], nodes: int, tti_seconds: float) -> None:
        self._start, self._width = min(times), round(Decimal(repr(tti_seconds)) * NS_A_SECOND)
        self.count, self._seconds = (max(times) - self._start) // self._width + 1, tti_seconds
        if self.count > MAX_BINS or self.count * nodes > MAX_VALUES:
            raise InputError(
                f"tti_seconds of {tti_seconds:g} makes {self.count:,} TTIs of {nodes:,} nodes, "
                f"over the limit of {MAX_BINS:,} TTIs and {MAX_VALUES:,} for TTIs times nodes; "
                "raise it, or check the unit of the times and look for a stray one"
            )
        self.starts: dict[str, int] = {}  # each node's first TTI
        self.samples, self.summary = 0, ""

    def ttis(self, samples: Iterable[tuple[int, int, Fields]]) -> Iterator[list[Fields]]:
        """From each sample's time, row number and device: the devices of each TTI so far."""
        bins = defaultdict(list)
        for sample in samples:
            bins[(sample[0] - self._start) // self._width].append(sample)
        if not bins:
            raise InputError("no row has a level")
        latest: dict[str, Fields] = {}
        total = averaged = held = values = 0
        for index in range(self.count):
            by_node = defaultdict(list)
            for _, number, fields in sorted(bins.pop(index, ()), key=lambda s: (s[0], s[2]["id"])):
                if latest.setdefault(fields["id"], fields)["slice"] != fields["slice"]:
                    raise InputError(
                        f"row {number}, column slice: {shown(fields['id'])} changes its slice"
                    )
                self.starts.setdefault(fields["id"], index)
                by_node[fields["id"]].append(fields)
            for name, found in by_node.items():
                gains = (f"{link}_gain" for link in LINKS_OF[found[0]["slice"]])
                latest[name] = found[-1] | {
                    g: math.fsum(f[g] for f in found) / len(found) for g in gains
                }
                total, averaged = total + len(found), averaged + len(found) * (len(found) > 1)
            held, values = held + len(latest) - len(by_node), values + len(latest)
            yield [dict(fields) for fields in latest.values()]
        self.samples = total
        self.summary = (
            f"{total:,} samples of {len(latest):,} nodes make {self.count:,} TTIs of "
            f"{self._seconds:g} s: {averaged:,} samples ({averaged / total:.0%}) are averaged with "
            f"others, and {held:,} of the {values:,} values ({held / values:.0%}) are held over"
        )
