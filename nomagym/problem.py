"""For writing a scheduler: `Problem` under a power rule, and `allocate` with powers of your own."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from nomagym.allocation import Allocation
from nomagym.basics import checks
from nomagym.basics.checks import InputError
from nomagym.device import Device
from nomagym.engine.records import NONE, Floats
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


def checked_action(action: Any, shape: tuple[int, ...]) -> Floats:
    """A new array with an action of power control, clipped to its range."""
    try:
        values = np.array(action.detach().cpu().numpy() if hasattr(action, "detach") else action)
    except ValueError:  # its rows differ in length
        values = np.array(None)
    if values.dtype.kind not in "fiu" or values.shape != shape:
        found = f"shape {values.shape}" if values.dtype.kind in "fiu" else checks.shown(action)
        raise InputError(f"action must be numbers of shape {shape}, not {found}")
    if np.isnan(values).any():
        raise InputError(f"action has NaN at {tuple(np.argwhere(np.isnan(values))[0].tolist())}")
    return np.minimum(np.maximum(values, -1.0, dtype=np.float64, order="C"), 1.0)  # type: ignore[no-any-return]


def allocate(tti: TTI, action: Any) -> Allocation:
    """The allocation that an action of `NomaEnergy-v0` makes. It is always feasible.

    Devices with a packet are admitted in falling priority, wherever all so far can still be packed.
    They get the packing of least total power.

    Args:
        tti: the problem.
        action: a row (a₀, a₁, a₂) for each device, clipped to [-1, 1]. Its priority is (1 + 2a₀)
            times its weight for each link, and at 0 or less it stays silent. Its margins on the
            uplink and the downlink are 6·(1 + a₁) and 6·(1 + a₂) dB.

    Returns:
        The allocation. Its objective is the weight admitted, with no price taken off.

    Example:
        >>> tti = nomagym.Scenario.load("tight").sample(0)
        >>> nomagym.verify(tti, nomagym.allocate(tti, [[0, -1, -1]] * len(tti.devices)))
        []
    """
    from nomagym.compiled import TTIBatch

    if not isinstance(tti, TTI):
        raise InputError(f"tti must be a TTI, not {checks.shown(tti)}")
    checked = checked_action(action, (len(tti.devices), 3))
    return TTIBatch.of(tti, "minimal").allocation_by(0, tti, checked)
