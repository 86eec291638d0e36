"""A walk through a timeline's TTIs, for schedulers and for environments alike."""

from collections.abc import Sequence

import numpy as np

from nomagym.allocation import Allocation
from nomagym.engine import traffic_kernels
from nomagym.engine.layout import CELL, NONE, Integers
from nomagym.traffic.schedule import Schedule
from nomagym.tti import TTI, cell_fields, records_of, request_names, with_ttis_left

_NOTHING = Allocation(0.0, (), ())


class Cursor:
    """`arrivals` has, by TTI and device, the deadline of the packet that comes, or 0."""

    def __init__(self, ttis: Sequence[TTI], arrivals: Integers) -> None:
        self._ttis, self._arrivals = ttis, arrivals
        self._actions = {name: action for action, name in enumerate(request_names(ttis[0]))}
        self._allocations: list[Allocation] = []
        self.index, self.over = 0, False
        self.tti = with_ttis_left(ttis[0], arrivals[0])  # as a scheduler is handed it

    def finish(self, allocation: Allocation) -> tuple[str, ...]:
        """End the current TTI and go on to the next, if there is one. Return who is delivered."""
        tti, requests = self.tti, records_of(self.tti)
        subcarriers = np.full(len(requests), NONE)
        for name, link, subcarrier, _ in allocation.grants:  # `verify` reports any that is odd
            if (name, link) in self._actions and subcarrier in range(tti.subcarriers):
                subcarriers[self._actions[name, link]] = subcarrier
        cells = np.array([cell_fields(tti, len(requests), "given")], CELL)
        _, left = traffic_kernels.end(cells, requests, subcarriers)
        self._allocations.append(allocation)
        self.over = self.index + 1 == len(self._ttis)
        if not self.over:
            self.index += 1
            ttis_left = self._arrivals[self.index].copy()
            ttis_left[requests["device"]] += left
            self.tti = with_ttis_left(self._ttis[self.index], ttis_left)
        return allocation.admitted

    def schedule(self, unfinished: Allocation = _NOTHING) -> Schedule:
        """The TTIs that are over, then what the current one has so far, then empty ones."""
        padded = [*self._allocations, unfinished, *[_NOTHING] * len(self._ttis)]
        return Schedule.of(padded[: len(self._ttis)])
