"""The rules of `NomaCluster-v0`: fill one sub-carrier after another, one request at a time."""

import numpy as np

from nomagym.basics.copies import shallow_copy
from nomagym.engine.records import NONE
from nomagym.physics.table import ClusterTable


class Game:
    """One episode on a table of clusters.

    Attributes:
        subcarrier: the one that is being filled.
        row: the row of the cluster that is on it so far, or `NONE`.
        left_w: the budget, less the clusters on earlier sub-carriers as they were granted.
        granted_on: for each request, its sub-carrier or `NONE`.
        rows: for each sub-carrier, the row that it was granted, or `NONE`.
        unpaid: for each sub-carrier, the part of its row's worth that waits for A devices' other
            links.
        legal: for each request that may be granted now, the row that it would make.
    """

    def __init__(self, table: ClusterTable) -> None:
        self.table = table
        self.subcarrier = 0
        self.row = NONE
        self.left_w = table.budget_w
        self.granted_on = np.full(len(table.other), NONE, np.int64)
        self.rows = [NONE] * table.subcarriers
        self._earned = [0.0] * table.subcarriers
        self.unpaid = np.zeros(table.subcarriers)
        self.legal = self._legal_here()
        if not self.legal:
            self._move_on()

    @property
    def done(self) -> bool:
        """Whether the sub-carriers have run out."""
        return self.subcarrier == self.table.subcarriers

    def play(self, request: int) -> float:
        """Take one step, and return its reward. Anything but a legal request moves on."""
        if request not in self.legal:
            self._move_on()
            return 0.0

        # The request joins the cluster on the current sub-carrier.
        self.row = self.rows[self.subcarrier] = self.legal[request]
        self.granted_on[request] = self.subcarrier

        # If that completes an A device, its other link begins to count too.
        reward = self._count_again(self.subcarrier)
        other = self.table.other[request]
        if other != NONE and self.granted_on[other] != NONE:
            reward += self._count_again(self.granted_on[other])

        # The game moves on by itself when nobody could join.
        self.legal = self._legal_here()
        if not self.legal:
            self._move_on()
        return reward

    def granted_rows(self) -> list[int]:
        """The rows that have been granted so far."""
        return [row for row in self.rows if row != NONE]

    def copy(self) -> "Game":
        """An independent game in the same state."""
        other = shallow_copy(self)
        other.granted_on = self.granted_on.copy()
        other.rows = self.rows.copy()
        other._earned = self._earned.copy()
        other.unpaid = self.unpaid.copy()
        return other

    def _move_on(self) -> None:
        """Go to the next sub-carrier on which some request is legal."""
        if self.row != NONE:
            self.left_w -= self.table.downlink_w.item(self.row)
        self.row, self.legal = NONE, {}
        while not (self.legal or self.done):
            self.subcarrier += 1
            if not self.done:
                self.legal = self._legal_here()

    def _legal_here(self) -> dict[int, int]:
        """The rows that have one member more than the current one, if that is free and paid for."""
        table, here = self.table, self.table.rows_on(self.subcarrier)
        offsets, places = (table.without[here] == self.row).nonzero()
        rows = here.start + offsets
        joining = table.members[rows, places]
        is_legal = (self.granted_on[joining] == NONE) & (table.downlink_w[rows] <= self.left_w)
        return dict(zip(joining[is_legal].tolist(), rows[is_legal].tolist(), strict=True))

    def _count_again(self, subcarrier: int) -> float:
        """The change in what a sub-carrier earns. An A device with one link earns nothing."""
        table, row = self.table, self.rows[subcarrier]
        members = table.members_of(row)
        whole = [
            r for r in members if table.other[r] == NONE or self.granted_on[table.other[r]] != NONE
        ]
        if whole != members:
            row = table.shrunk(row, whole)
        before = self._earned[subcarrier]
        self._earned[subcarrier] = 0.0 if row == NONE else table.worth.item(row)
        self.unpaid[subcarrier] = table.worth.item(self.rows[subcarrier]) - self._earned[subcarrier]
        return self._earned[subcarrier] - before
