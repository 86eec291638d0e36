"""Playing a stored timeline in Python: hand out a TTI, take its allocation, and go on."""

import dataclasses
import math
from collections.abc import Sequence
from numbers import Integral, Real

import numpy as np

from nomagym.allocation import Allocation, Grant, rounded
from nomagym.basics.arrays import Integers
from nomagym.basics.copies import shallow_copy
from nomagym.engine import timeline_kernels
from nomagym.engine.records import CELL, NONE
from nomagym.traffic.schedule import Schedule
from nomagym.tti import TTI, cell_fields, records_of, request_names, with_ttis_left

_NOTHING = Allocation(0.0, (), ())


class Cursor:
    """A position in a timeline, with what has been sent and delivered before it.

    `arrivals` has, by TTI and device, the deadline of the packet that comes, or 0.
    """

    def __init__(
        self,
        ttis: Sequence[TTI],
        arrivals: Integers,
        actual_gains: Sequence[Sequence[float]] | None,
        spreading: bool,
    ) -> None:
        self._ttis, self._arrivals, self._actual = ttis, arrivals, actual_gains
        self._spreading = spreading
        self._actions = {name: action for action, name in enumerate(request_names(ttis[0]))}
        self.allocations: list[Allocation] = []  # of each TTI that is over
        self._delivered: list[tuple[str, ...]] = []
        self.earned: list[float] = []  # the weight delivered in each TTI that is over
        self._costs: list[float] = []  # the price of the power that each one sent
        self.index, self.over = 0, False
        self.tti = with_ttis_left(ttis[0], arrivals[0])  # as a scheduler is handed it

    def copy(self) -> "Cursor":
        """An independent cursor at the same position."""
        other = shallow_copy(self)
        other.allocations, other._delivered = self.allocations.copy(), self._delivered.copy()
        other.earned, other._costs = self.earned.copy(), self._costs.copy()
        return other

    def finish(self, allocation: Allocation) -> tuple[str, ...]:
        """End the current TTI and go on to the next, if there is one. Return who is delivered."""
        tti, requests = self.tti, records_of(self.tti)
        subcarriers, power_w = np.full(len(requests), NONE), np.zeros(len(requests))
        actions = [self._action(grant) for grant in allocation.grants]
        for action, grant in zip(actions, allocation.grants, strict=True):
            if action is not None:
                subcarriers[action], power_w[action] = grant[2:]
        cells = np.array([cell_fields(tti, len(requests), "given")], CELL)
        actual = np.array(() if self._actual is None else self._actual[self.index], np.float64)
        spreading = self._spreading and None not in actions
        through, left = timeline_kernels.transmit(
            cells, requests, subcarriers, power_w, self._actual is not None, actual, spreading
        )
        delivered, earned = allocation.admitted, allocation.objective
        if self._actual is not None:
            devices = [tti.devices[i] for i in np.unique(requests["device"][through]).tolist()]
            delivered = tuple(device.id for device in devices)
            earned = math.fsum(map(tti.weight_of, devices))
            if spreading:
                sent = zip(allocation.grants, power_w[actions].tolist(), strict=True)  # type: ignore[index]
                grants = tuple(Grant(*grant[:3], power) for grant, power in sent)
                allocation = dataclasses.replace(allocation, grants=grants)
        self.allocations.append(allocation)
        self._delivered.append(delivered)
        self.earned.append(earned)
        self._costs.append(tti.energy_price and tti.energy_price * math.fsum(power_w.tolist()))
        self.over = self.index + 1 == len(self._ttis)
        if not self.over:
            self.index += 1
            ttis_left = self._arrivals[self.index].copy()
            ttis_left[requests["device"]] += left
            self.tti = with_ttis_left(self._ttis[self.index], ttis_left)
        return delivered

    def _action(self, grant: Grant) -> int | None:
        """The request of a grant; `None` for a malformed one, which `verify` will report."""
        name, link, subcarrier, power_w = grant
        numbers = isinstance(subcarrier, int | Integral) and isinstance(power_w, float | Real)
        well_formed = numbers and 0 <= subcarrier < self.tti.subcarriers
        return self._actions.get((name, link)) if well_formed else None

    def schedule(self, unfinished: Allocation = _NOTHING) -> Schedule:
        """The schedule so far. With fresh reports it counts the current TTI's `unfinished` part."""
        to_come = len(self._ttis) - len(self.allocations)
        if self._actual is None:
            allocations = self.allocations + [unfinished, *[_NOTHING] * to_come][:to_come]
            earned, delivered = [allocation.objective for allocation in allocations], None
        else:
            allocations, earned = self.allocations + [_NOTHING] * to_come, self.earned
            delivered = (*self._delivered, *[()] * to_come)
        objective = rounded(math.fsum([*earned, *(-cost for cost in self._costs)]))
        return Schedule(objective, tuple(allocations), delivered=delivered)
