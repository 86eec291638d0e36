"""`Clusters`: what a physics is told about the clusters that it is asked about."""

import dataclasses
import functools
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from nomagym.basics.arrays import Array, Flags, Floats, Integers
from nomagym.tti import TTI

_BY_CLUSTER = ("gain", "target", "weight", "strong", "request", "subcarrier")


@dataclass(frozen=True, eq=False)
class Clusters:
    """n clusters of one link, with k members each. Members are in decoding order.

    The arrays are read-only. To change one, use `dataclasses.replace`.

    Attributes:
        gain: each member's linear gain on the cluster's sub-carrier. Its shape is (n, k), as is
            that of the next four.
        target: γ, the SINR that the member needs.
        weight: what serving the member earns: its device's weight, or for slice A half of that.
        strong: whether its device is in the strong set.
        request: its index in `tti.requests`.
        subcarrier: each cluster's sub-carrier, of shape (n,).
        uplink: whether they are uplinks.
        noise_w: N, the noise power in one sub-carrier, in watts.
        tti: the `TTI`, which has the devices and the power limits.
        unsettled: internal: how many clusters each search for their powers has had to give up.
    """

    gain: Floats
    target: Floats
    weight: Floats
    strong: Flags
    request: Integers
    subcarrier: Integers
    uplink: bool
    noise_w: float
    tti: TTI
    unsettled: list[int] = field(default_factory=list, repr=False)

    def __post_init__(self) -> None:
        for name in _BY_CLUSTER:
            vars(self)[name] = read_only(getattr(self, name))

    def __len__(self) -> int:
        return len(self.gain)

    def only(self, rows: Integers) -> Self:
        """Internal: the clusters in these `rows`."""
        return dataclasses.replace(
            self, **{name: getattr(self, name).take(rows, axis=0) for name in _BY_CLUSTER}
        )

    def load(self, power_w: Floats) -> Floats:
        """Internal: for each cluster, its `power_w` over the limit, which is P_D or P_B."""
        if self.uplink:
            most_w: Floats = functools.reduce(np.maximum, power_w.T)
            return most_w / self.tti.device_power_w
        return power_w @ np.ones(power_w.shape[1]) / self.tti.bs_power_w


def read_only(array: Array) -> Array:
    """A view of an array, through which nobody can change it."""
    view = np.asarray(array).view()
    view.flags.writeable = False
    return view


def in_every_column(flags: Flags) -> Flags:
    """`flags.all(axis=1)`, which for many rows and a few columns is ten times as slow."""
    found: Flags = functools.reduce(np.logical_and, flags.T)
    return found
