"""What an industrial user asks of a schedule beside its objective: a function for each measure.

A function returns `None` where there is nothing to count. Devices without packets are left out.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from statistics import fmean
from typing import Any

from nomagym.traffic.timeline import Packet
from nomagym.verification import deliveries


@dataclass(frozen=True)
class Solved:
    """A TTI with its allocation, or a timeline with its schedule, which has been verified."""

    problem: Any
    answer: Any

    @cached_property
    def fates(self) -> dict[Packet, list[int]]:
        """For each packet, by device and then by time: the TTI that delivered it, if any."""
        return dict(sorted(deliveries(self.problem, self.answer).items()))

    @cached_property
    def delivered_by_device(self) -> list[list[bool]]:
        """For each device, whether each of its packets was delivered."""
        by_device = defaultdict(list)
        for packet, sent in self.fates.items():
            by_device[packet.device].append(bool(sent))
        return list(by_device.values())


def _mean(values: list[bool] | list[int]) -> float | None:
    return fmean(values) if values else None


def delivery_ratio(slice_name: str, solved: Solved) -> float | None:
    """The share of a slice's packets that is delivered."""
    members = {d.id for d in solved.problem.ttis[0].devices if d.slice == slice_name}
    return _mean([bool(sent) for packet, sent in solved.fates.items() if packet.device in members])


def mean_delay(solved: Solved) -> float | None:
    """The mean TTIs that a delivered packet waited. One that is sent on arrival waits 0."""
    return _mean([tti - packet.arrival for packet, sent in solved.fates.items() for tti in sent])


def fairness(solved: Solved) -> float | None:
    """Jain's index over the devices' delivery ratios."""
    ratios = [fmean(delivered) for delivered in solved.delivered_by_device]
    return fmean(ratios) ** 2 / fmean(r * r for r in ratios) if any(ratios) else None


def double_losses(solved: Solved) -> float | None:
    """The share of devices that lose two packets in a row."""
    devices = solved.delivered_by_device
    return _mean([any(not (a or b) for a, b in pairwise(delivered)) for delivered in devices])


def failed_share(solved: Solved) -> float | None:
    """The share of transmissions that do not get through."""
    attempts = sum(len(allocation.admitted) for allocation in solved.answer.allocations)
    return 1 - sum(map(len, solved.fates.values())) / attempts if attempts else None


def transmit_power_w(links: tuple[str, ...], solved: Solved) -> float:
    """The mean power that a TTI sends on these links, failed attempts included."""
    allocations = getattr(solved.answer, "allocations", [solved.answer])
    grants = (grant for allocation in allocations for grant in allocation.grants)
    return math.fsum(grant.power_w for grant in grants if grant.link in links) / len(allocations)
