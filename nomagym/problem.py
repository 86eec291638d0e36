"""A TTI under a power rule, in the terms that a heuristic or solver works with."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from nomagym.allocation import Allocation, Grant
from nomagym.tti import SLICES, TTI, Device


class Request(NamedTuple):
    """One link of one device. `action` is its row in the environment."""

    action: int
    device: Device
    uplink: bool
    host: bool  # strong on the uplink, weak on the downlink
    other: int | None  # the action of the device's other request
    weight: float  # the whole device's
    servable: bool  # the whole device is
    sinr: float  # what its rate needs
    least_w: float  # p_min
    power_w: float  # under the power rule, alone on a sub-carrier
    cost_w: float  # what that takes from the downlink budget
    threshold: float  # Lemma 3: a host takes guests whose threshold is at most its own


Column = Sequence[Request]  # the one or two requests on a sub-carrier


class Problem:
    """The requests of a TTI with their powers and Lemma 3 thresholds, as the environment has them.

    `budget_w` is the base station's power, with an allowance for rounding.
    """

    def __init__(self, tti: TTI, power: str = "given") -> None:
        from nomagym.engine.batch import Batch

        batch = Batch.of(tti, power)
        self.tti, self.power = tti, power
        self.budget_w = float(batch.cells["power_left_w"][0])
        weights = [tti.weights[name] for name in SLICES]
        self.requests = [
            Request(
                action,
                tti.devices[device],
                uplink,
                uplink == strong,
                None if other < 0 else other,
                weights[index],
                place >= 0,
                sinr,
                least_w,
                power_w,
                0.0 if uplink else power_w,
                threshold,
            )
            for action, (
                _,
                _,
                sinr,
                least_w,
                power_w,
                threshold,
                device,
                other,
                place,
                index,
                uplink,
                strong,
                _,
            ) in enumerate(batch.requests[0].tolist())
        ]

    def may_share(self, first: Request, second: Request) -> bool:
        """Whether two requests may use one sub-carrier, the budget aside."""
        host, guest = (first, second) if first.host else (second, first)
        paired = first.uplink == second.uplink and first.host != second.host
        return paired and guest.threshold <= host.threshold

    def extra_w(self, column: Column) -> float:
        """What the weak device needs on top, to hear through its partner under minimal power."""
        if self.power == "given" or len(column) == 1 or column[0].uplink:
            return 0.0
        host, guest = column if column[0].host else column[::-1]
        return host.sinr * guest.power_w

    def cost_w(self, column: Column) -> float:
        """The downlink power that a sub-carrier with these requests uses."""
        return sum(request.cost_w for request in column) + self.extra_w(column)

    def allocation(self, columns: Iterable[Column]) -> Allocation:
        """Give each column of requests the next sub-carrier. Half-served devices are left out."""
        return self.allocation_at({r.action: s for s, column in enumerate(columns) for r in column})

    def allocation_at(self, subcarriers: Mapping[int, int]) -> Allocation:
        """The same, from the sub-carrier of each granted action."""
        columns: dict[int, list[Request]] = {}
        weights = {}
        for action in sorted(subcarriers):
            request = self.requests[action]
            if request.other is None or request.other in subcarriers:
                columns.setdefault(subcarriers[action], []).append(request)
                weights[request.device.id] = request.weight
        grants = [
            Grant(
                request.device.id,
                "uplink" if request.uplink else "downlink",
                subcarrier,
                request.power_w + self.extra_w(column) if request.host else request.power_w,
            )
            for subcarrier, column in sorted(columns.items())
            for request in column
        ]
        admitted = tuple(device.id for device in self.tti.devices if device.id in weights)
        # Rounded, so that 3 x 0.1 is stored as 0.3.
        return Allocation(round(math.fsum(weights.values()), 12), admitted, tuple(grants))
