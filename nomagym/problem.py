"""`Problem`: a TTI's requests with their powers and pairing rules, for writing a scheduler."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from nomagym.allocation import Allocation
from nomagym.device import Device
from nomagym.engine.records import NONE
from nomagym.tti import TTI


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
    power_w: float  # under the power rule, alone on a sub-carrier
    cost_w: float  # what that takes from the downlink budget
    threshold: float  # Lemma 3: a host takes guests whose threshold is at most its own


# The one or two requests on a sub-carrier. Two released arguments below call it a column.
Bundle = Sequence[Request]


class Problem:
    """A TTI's requests with their powers and Lemma 3 thresholds, as the environment has them."""

    def __init__(self, tti: TTI, power: str = "given") -> None:
        from nomagym.compiled import TTIBatch

        self.tti, self.power = tti, power
        self._batch = TTIBatch.of(tti, power)

    def __getstate__(self) -> dict[str, Any]:
        """Without the engine's state, which a later release may hold in another form."""
        return {key: value for key, value in vars(self).items() if key != "_batch"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Make the records anew: those in a pickle may be an earlier release's."""
        Problem.__init__(self, state["tti"], state["power"])
        vars(self).update({key: value for key, value in state.items() if key != "_batch"})

    @cached_property
    def budget_w(self) -> float:
        """The base station's power, with an allowance for rounding."""
        return float(self._batch.cells["power_left_w"][0])

    @cached_property
    def requests(self) -> list[Request]:
        """Every request, in action order."""
        records = self._batch.requests[0]
        devices = [self.tti.devices[index] for index in records["device"].tolist()]
        fields = (
            range(len(records)),
            devices,
            records["uplink"].tolist(),
            (records["uplink"] == records["strong"]).tolist(),
            [None if other == NONE else other for other in records["other"].tolist()],
            records["weight"].tolist(),
            (records["place"] != NONE).tolist(),
            records["sinr"].tolist(),
            records["power_w"].tolist(),
            np.where(records["uplink"], 0.0, records["power_w"]).tolist(),
            records["threshold"].tolist(),
        )
        return list(map(Request._make, zip(*fields, strict=True)))

    def may_share(self, first: Request, second: Request) -> bool:
        """Whether two requests may use one sub-carrier, if the budget is otherwise untouched."""
        host, guest = (first, second) if first.host else (second, first)
        paired = first.uplink == second.uplink and first.host != second.host
        return paired and guest.threshold <= host.threshold

    def cost_w(self, column: Bundle) -> float:
        """The downlink power that a sub-carrier with these requests uses."""
        cost_w = sum([request.cost_w for request in column])
        if self.power == "minimal" and len(column) == 2:
            host, guest = column if column[0].host else column[::-1]
            cost_w += host.sinr * guest.cost_w  # (25)
        return cost_w

    def allocation(self, columns: Iterable[Bundle]) -> Allocation:
        """Give each bundle of requests the next sub-carrier. Half-served devices are left out."""
        subcarriers = np.full(self._batch.rows, NONE)
        for subcarrier, bundle in enumerate(columns):
            for request in bundle:
                subcarriers[request.action] = subcarrier
        return self._batch.allocation_of(0, self.tti, subcarriers)
