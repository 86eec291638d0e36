"""For writing a scheduler: `Problem` under a power rule, and `allocate` with powers of your own."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from nomagym.allocation import Allocation
from nomagym.basics import checks
from nomagym.basics.arrays import Array, Floats
from nomagym.basics.checks import InputError
from nomagym.device import Device
from nomagym.engine.records import NONE
from nomagym.tti import TTI

TUPLE_ADVICE = "; if this is an action and a state, return the action alone"


class Request(NamedTuple):
    """One link of one device, as `Problem.requests` lists it.

    Attributes:
        action: its action in the discrete environments, and its row in their observation.
        device: its `Device`.
        uplink: whether it is an uplink.
        host: whether, in a pair, it would be decoded through its partner's interference. That holds
            for a strong uplink and a weak downlink. The others are *guests*.
        other: the action of its device's other request, or `None`.
        weight: what its whole device earns.
        servable: whether its device has something to send, and each of its links would work alone.
        sinr: the signal to interference and noise ratio that its rate needs, linear.
        power_w: its power in watts under the power rule, alone on a sub-carrier.
        cost_w: what that takes from the downlink budget, in watts.
        threshold: its side of Lemma 3: a host can share with guests whose threshold is at most its
            own.
    """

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
    """For writing a scheduler: a TTI's requests, with their powers and who can share with whom.

    Args:
        tti: the TTI.
        power: the power rule, `"given"` (the default) or `"minimal"`.

    Example:
        >>> problem = nomagym.Problem(nomagym.Scenario().sample(0))
        >>> sensors = [r for r in problem.requests if r.servable and r.device.slice == "B"]
        >>> problem.allocation([request] for request in sensors[:5]).objective
        1.0
    """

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
        """The base station's power in watts, with an allowance for rounding."""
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
        """Whether two requests may use one sub-carrier, if the budget is otherwise untouched.

        Args:
            first: one of `requests`.
            second: another.

        Returns:
            Whether they are a host and a guest of one link that pass Lemma 3.
        """
        host, guest = (first, second) if first.host else (second, first)
        paired = first.uplink == second.uplink and first.host != second.host
        return paired and guest.threshold <= host.threshold

    def cost_w(self, column: Bundle) -> float:
        """What a sub-carrier takes from the downlink budget.

        Args:
            column: its one or two requests.

        Returns:
            The power in watts.
        """
        cost_w = sum([request.cost_w for request in column])
        if self.power == "minimal" and len(column) == 2:
            host, guest = column if column[0].host else column[::-1]
            cost_w += host.sinr * guest.cost_w  # (25)
        return cost_w

    def allocation(self, columns: Iterable[Bundle]) -> Allocation:
        """Make the allocation. Devices that lack one of their links are left out.

        Args:
            columns: for each sub-carrier in turn, its one or two requests.

        Returns:
            The allocation, with the powers of the power rule. It is not checked: `verify` does
            that.
        """
        subcarriers = np.full(self._batch.rows, NONE)
        for subcarrier, bundle in enumerate(columns):
            for request in bundle:
                subcarriers[request.action] = subcarrier
        return self._batch.allocation_of(0, self.tti, subcarriers)


def as_array(action: Any) -> Array:
    """An action as a NumPy array. A tensor may be of a type that NumPy lacks, such as bfloat16."""
    if hasattr(action, "detach"):
        tensor = action.detach().cpu()
        action = (tensor.double() if tensor.is_floating_point() else tensor).numpy()
    return np.asarray(action)


def checked_action(action: Any, shape: tuple[int, ...]) -> Floats:
    """A new array with an action of power control, clipped to its range."""
    try:
        values = as_array(action)
    except (ValueError, TypeError, RuntimeError):  # its rows differ in length, or are tensors
        values = np.array(None)
    if values.dtype.kind not in "fiu" or values.shape != shape:
        found = f"shape {values.shape}" if values.dtype.kind in "fiu" else checks.shown(action)
        advice = TUPLE_ADVICE if isinstance(action, tuple) and values.dtype == object else ""
        raise InputError(f"action must be numbers of shape {shape}, not {found}{advice}")
    if np.isnan(values).any():
        raise InputError(f"action has NaN at {tuple(np.argwhere(np.isnan(values))[0].tolist())}")
    return np.minimum(np.maximum(values, -1.0, dtype=np.float64, order="C"), 1.0)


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
