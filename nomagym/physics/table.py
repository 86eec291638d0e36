"""`ClusterTable`: every cluster that works in one problem, with its powers and its worth."""

import dataclasses
from collections.abc import Collection
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from nomagym.basics.arrays import Flags, Floats, Integers
from nomagym.engine.records import NONE
from nomagym.physics.clusters import read_only

# An exact fit must not fail on rounding. This is a tenth of what `verify` forgives.
TOLERANCE = 1 + 1e-10
NO_MEMBER = -2  # in `without`, where a cluster has no such member


@dataclass(frozen=True, eq=False, repr=False)
class ClusterTable:
    """The feasible clusters of a `ClusterTTI`, one to a row, by sub-carrier. It is read-only.

    An allocation takes at most one row for each sub-carrier, and has each request in at most one.
    It keeps to the budget, and has both links of an A device or neither.

    Attributes:
        subcarrier: each row's sub-carrier.
        members: each row's requests, in decoding order. A smaller cluster is filled up with -1.
        power_w: each member's watts, filled up with 0.
        worth: what each row adds to the objective.
        downlink_w: what each row takes from the budget.
        without: for each member, the row of the same cluster without it; -1 if it is alone.
        other: for each request, its device's other request, or -1.
        uplink: for each request, whether it is an uplink.
        subcarriers: how many the problem has.
        budget_w: P_B, with an allowance for rounding.
        unsettled: how many clusters may be missing, since the search for their powers gave up.
    """

    subcarrier: Integers
    members: Integers
    power_w: Floats
    worth: Floats
    downlink_w: Floats
    without: Integers
    other: Integers
    uplink: Flags
    subcarriers: int
    budget_w: float
    unsettled: int = 0

    def __post_init__(self) -> None:
        for field in fields(self):
            if isinstance(array := getattr(self, field.name), np.ndarray):
                array.flags.writeable = False  # so that nobody can make a view of it writeable
                vars(self)[field.name] = read_only(array)

    def __len__(self) -> int:
        return len(self.worth)

    def __repr__(self) -> str:
        return f"<ClusterTable of {len(self):,} clusters on {self.subcarriers} sub-carriers>"

    @cached_property
    def starts(self) -> Integers:
        """Where each sub-carrier's rows begin, and lastly where the table ends."""
        return read_only(np.searchsorted(self.subcarrier, np.arange(self.subcarriers + 1)))

    @cached_property
    def size(self) -> Integers:
        """Each row's number of members."""
        return read_only(sum(column != NONE for column in self.members.T))

    @cached_property
    def unit(self) -> float:
        """Internal: the best cluster's worth, for each seat of the largest. It is never 0.

        In this unit a well filled sub-carrier is worth about the same under any objective.
        """
        best = self.worth.max(initial=0) or abs(self.worth).max(initial=0) or 1
        return float(best / self.size.max(initial=1))

    @cached_property
    def twin(self) -> Integers:
        """Internal: for each sub-carrier, the first one that has just the same rows."""
        first_with: dict[bytes, int] = {}
        twins = []
        for subcarrier in range(self.subcarriers):
            rows = self.rows_on(subcarrier)
            parts = (self.members[rows], self.worth[rows], self.downlink_w[rows])
            twins.append(
                first_with.setdefault(b"".join(part.tobytes() for part in parts), subcarrier)
            )
        return read_only(np.array(twins, np.int64))

    @cached_property
    def device(self) -> Integers:
        """Internal: for each request, the first request of its device."""
        requests = np.arange(len(self.other))
        return read_only(np.where(self.other == NONE, requests, np.minimum(requests, self.other)))

    @cached_property
    def servable(self) -> Flags:
        """Internal: for each request, whether every link of its device is in some row."""
        has_a_row = np.zeros(len(self.other) + 1, np.bool_)
        has_a_row[self.members[self.size == 1, 0]] = True
        has_a_row[NONE] = True  # for a device with no other link
        return read_only(has_a_row[:-1] & has_a_row[self.other])

    @cached_property
    def request_worth(self) -> Floats | None:
        """Internal: each request's worth, if every row is worth just the sum of its members'."""
        each = np.zeros(len(self.other) + 1)  # the last entry is for the member -1
        singles = self.size == 1
        each[self.members[singles, 0]] = self.worth[singles]
        sums = sum(each[column] for column in self.members.T)
        return read_only(each[:-1]) if np.allclose(sums, self.worth, rtol=1e-13, atol=0) else None

    def on_first_twins(self, rows: Integers) -> Integers:
        """Internal: the same clusters as some `rows`, each on its sub-carrier's first twin."""
        subcarrier = self.subcarrier[rows]
        return rows - self.starts[subcarrier] + self.starts[self.twin[subcarrier]]

    def spread_over_twins(self, rows: Collection[int]) -> list[int]:
        """Internal: the reverse. Each of the `rows` gets a twin of its own."""
        free, spread = list(range(self.subcarriers)), []
        for row in rows:
            first = self.subcarrier[row]
            own = next(subcarrier for subcarrier in free if self.twin[subcarrier] == first)
            free.remove(own)
            spread.append(int(row - self.starts[first] + self.starts[own]))
        return spread

    def rows_on(self, subcarrier: int) -> slice:
        """The rows of one `subcarrier`."""
        return slice(self.starts[subcarrier], self.starts[subcarrier + 1])

    def members_of(self, row: int) -> list[int]:
        """The requests of one `row`, in decoding order."""
        return [request for request in self.members[row].tolist() if request != NONE]

    def find(self, subcarrier: int, requests: Collection[int]) -> int | None:
        """The row of some `requests` on a `subcarrier`, or `None` if they cannot share it."""
        rows = self.rows_on(subcarrier)
        matches = self.size[rows] == len(requests)
        for request in requests:
            matches &= (self.members[rows] == request).any(axis=1)
        return int(rows.start + matches.argmax()) if matches.any() else None

    def shrunk(self, row: int, kept: Collection[int]) -> int:
        """Internal: the row of those members of a `row` that are `kept`; -1 if there are none."""
        while row != NONE:
            leaving = [place for place, r in enumerate(self.members_of(row)) if r not in kept]
            if not leaving:
                break
            row = int(self.without[row, leaving[0]])
        return row

    def of_whole_devices(self, rows: Collection[int]) -> list[int]:
        """Internal: the same `rows`, less the requests whose device lacks its other link."""
        granted = {request for row in rows for request in self.members_of(row)}
        whole = {r for r in granted if self.other[r] == NONE or self.other[r] in granted}
        return [kept for row in rows if (kept := self.shrunk(row, whole)) != NONE]

    def only(self, rows: Integers) -> "ClusterTable":
        """Internal: a table of some `rows`, in order. Those must include all their own parts."""
        new_row = np.append(np.full(len(self), NONE), [NO_MEMBER, NONE])  # -2 and -1 stay
        new_row[rows] = np.arange(len(rows))
        return dataclasses.replace(
            self,
            subcarrier=self.subcarrier[rows],
            members=self.members[rows],
            power_w=self.power_w[rows],
            worth=self.worth[rows],
            downlink_w=self.downlink_w[rows],
            without=new_row[self.without[rows]],
        )
