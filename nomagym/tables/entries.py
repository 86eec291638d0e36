"""The devices of many TTIs as arrays, and the TTIs that are made from those on demand."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nomagym.basics.arrays import Floats, Integers
from nomagym.device import LINKS, LINKS_OF, SLICES, devices_from_columns, request_records
from nomagym.engine.records import NO_GAIN
from nomagym.tti import TTI, unchecked_tti

BY_GAIN = -1  # in place of a set: the better part of the device's slice in its TTI is strong
_FEW_TTIS, _FEW_ENTRIES = 100, 50_000  # so few are made at once, and kept

Entries = dict[str, NDArray[Any]]
"""An entry is one device in one TTI, or one row of a table. These are the arrays:

`id` is an index into a list of names, `slice` one into `SLICES`, and `strong` is 1, 0 or `BY_GAIN`.
The others are numeric fields of `Device`, with NaN for `None`.
"""


def chosen(entries: Entries, which: Any) -> Entries:
    """Some of the entries, by a mask, indices or a slice."""
    return {field: values[which] for field, values in entries.items()}


def needs(slices: NDArray[Any], link: str) -> NDArray[np.bool_]:
    """Which of these slice indices use a link."""
    return np.take([link in LINKS_OF[name] for name in SLICES], slices)


@dataclass(frozen=True, eq=False, repr=False)
class LongTrace(Sequence[TTI]):
    """TTIs that are made when they are asked for. It behaves as a tuple of them.

    Attributes:
        cell: a TTI with the cell's parameters and no devices.
        bounds: where each TTI's entries begin, and where the last one's end.
        changes: functions that are applied to each TTI in turn.
    """

    cell: TTI
    names: Sequence[str]
    entries: Entries
    bounds: Integers
    strong_share: float
    changes: tuple[Callable[[TTI], TTI], ...] = ()

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def __getitem__(self, index: Any) -> Any:
        picked = range(len(self))[index]
        if isinstance(picked, int):
            return self._made(picked)
        if picked.step != 1 or not picked:
            return tuple(map(self._made, picked))
        bounds = self.bounds[picked.start : picked.stop + 1]
        entries = chosen(self.entries, slice(bounds[0], bounds[-1]))
        return replace(self, entries=entries, bounds=bounds - bounds[0]).made_if_short()

    def __iter__(self) -> Iterator[TTI]:
        return map(self._made, range(len(self)))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, tuple | LongTrace) or len(self) != len(other):
            return False
        return all(one == two for one, two in zip(self, other, strict=True))

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __add__(self, other: Sequence[TTI]) -> tuple[TTI, ...]:
        return (*self, *other)

    def __radd__(self, other: Sequence[TTI]) -> tuple[TTI, ...]:
        return (*other, *self)

    def __repr__(self) -> str:
        return f"<{len(self):,} TTIs, made on demand>"

    def made_if_short(self) -> Sequence[TTI]:
        """A tuple of its TTIs if they are few, and otherwise itself."""
        few = len(self) <= _FEW_TTIS or max(self.bounds[-1], 10 * len(self)) <= _FEW_ENTRIES
        return tuple(self) if few else self

    def _made(self, index: int) -> TTI:
        own = chosen(self.entries, slice(self.bounds[index], self.bounds[index + 1]))
        columns: dict[str, list[Any]] = {
            field: [None if value != value else value for value in values.tolist()]
            for field, values in own.items()
        }
        columns["id"] = [self.names[number] for number in columns["id"]]
        columns["slice"] = [SLICES[number] for number in columns["slice"]]
        columns["strong"] = self._sets(columns)
        devices = devices_from_columns(columns)
        tti = unchecked_tti(self.cell, devices, request_records(devices))
        for change in self.changes:
            tti = change(tti)
        return tti

    def _sets(self, columns: dict[str, list[Any]]) -> list[bool]:
        strong = [value > 0 for value in columns["strong"]]
        if BY_GAIN not in columns["strong"]:
            return strong
        for name in SLICES:
            gains = columns.get(f"{LINKS_OF[name][0]}_gain", [])
            members = [index for index, own in enumerate(columns["slice"]) if own == name]
            members.sort(key=gains.__getitem__, reverse=True)
            for index in members[: math.ceil(len(members) * self.strong_share - 1e-9)]:
                strong[index] = True
        return strong

    @property
    def max_requests(self) -> int:
        """The most requests in any of its TTIs."""
        two_links = np.concatenate([[0], np.cumsum(self.entries["slice"] == 0, dtype=np.int32)])
        return int(np.diff(self.bounds + two_links[self.bounds]).max())

    def one_of_each_size(self) -> list[TTI]:
        """A TTI for each of the different numbers of devices by slice."""
        members = (np.cumsum(np.r_[0, self.entries["slice"] == index]) for index in range(3))
        sizes = np.transpose([np.diff(each[self.bounds]) for each in members])
        return [self._made(index) for index in np.unique(sizes, True, axis=0)[1].tolist()]

    def first_unlike(self, tti: TTI, starts: dict[str, int]) -> int | None:
        """The first TTI whose devices are not those of `tti`, less the ones that start later."""
        slices = {device.id: SLICES.index(device.slice) for device in tti.devices}
        expected = np.array([slices.get(name, -1) for name in self.names], np.int8)
        strangers = np.flatnonzero(expected[self.entries["id"]] != self.entries["slice"])[:1]
        begins = np.sort([starts.get(name, 0) for name in slices])
        counts = np.searchsorted(begins, np.arange(len(self)), "right")
        odd = [
            *np.searchsorted(self.bounds, strangers, "right") - 1,
            *np.flatnonzero(counts != np.diff(self.bounds))[:1],
        ]
        return int(min(odd)) if odd else None

    def gain_table(self, tti: TTI, count: int) -> Floats:
        """For the first `count` TTIs, the gain of each request of `tti`, or `NO_GAIN`."""
        table = np.full((count, len(tti.requests)), NO_GAIN)
        own = chosen(self.entries, slice(self.bounds[count]))
        rows = np.repeat(np.arange(count, dtype=np.int32), np.diff(self.bounds[: count + 1]))
        actions = {(device.id, link): i for i, (device, link) in enumerate(tti.requests)}
        for link in LINKS:
            if (using := needs(own["slice"], link)).any():
                action_of = np.array([actions.get((name, link), 0) for name in self.names])
                table[rows[using], action_of[own["id"][using]]] = own[f"{link}_gain"][using]
        return table
