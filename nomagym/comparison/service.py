"""What an industrial user asks of a schedule, beside its objective."""

from collections import defaultdict
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

from nomagym.device import SLICES
from nomagym.traffic.schedule import Schedule
from nomagym.traffic.timeline import Timeline
from nomagym.verification import deliveries


class Service(NamedTuple):
    """A figure is `None` where there is nothing to count. Devices without packets are out."""

    delivery_a: float | None  # the share of the slice's packets that is delivered
    delivery_b: float | None
    delivery_c: float | None
    delay: float | None  # the mean TTIs that a delivered packet waited; 0 if sent on arrival
    fairness: float | None  # Jain's index over the devices' delivery ratios
    double_losses: float | None  # the share of devices that lose two packets in a row
    failed: float | None = None  # under stale reports, the share of transmissions that fail


def _mean(values: list[bool] | list[int]) -> float | None:
    return fmean(values) if values else None


def service_of(timeline: Timeline, schedule: Schedule) -> Service:
    slices = {device.id: device.slice for device in timeline.ttis[0].devices}
    by_device, by_slice, delays = defaultdict(list), defaultdict(list), []
    for packet, sent in sorted(deliveries(timeline, schedule).items()):
        by_device[packet.device].append(bool(sent))
        by_slice[slices[packet.device]].append(bool(sent))
        delays += [tti - packet.arrival for tti in sent]
    ratios = [fmean(fates) for fates in by_device.values()]
    fairness = fmean(ratios) ** 2 / fmean(r * r for r in ratios) if any(ratios) else None
    doubles = [any(not (a or b) for a, b in pairwise(fates)) for fates in by_device.values()]
    a, b, c = (_mean(by_slice[name]) for name in SLICES)
    attempts = sum(len(allocation.admitted) for allocation in schedule.allocations)
    failed = 1 - len(delays) / attempts if attempts and schedule.delivered is not None else None
    return Service(a, b, c, _mean(delays), fairness, _mean(doubles), failed)
