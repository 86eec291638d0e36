"""A trace as the channels of timelines, with training and held-out TTIs kept apart."""

import dataclasses
from collections.abc import Mapping
from statistics import fmean

from nomagym.basics import seeds
from nomagym.trace import Trace
from nomagym.traffic.timeline import check_deadlines, check_size, same_devices
from nomagym.tti import TTI


class Measured:
    """Gives runs of up to `length` consecutive TTIs, each from within one part of the trace."""

    def __init__(self, trace: Trace, length: int, deadlines: Mapping[str, int]) -> None:
        ttis = same_devices(trace.ttis, trace.labels)
        check_size(min(length, len(trace.training)), len(ttis[0].devices))
        if trace.validation:  # otherwise every TTI is a test TTI, and tells a scheduler nothing
            ttis = _with_means(ttis, len(trace.training))
        self._trace, self._length = Trace(ttis), length
        self._deadlines = {f"slice {d.slice}": deadlines[d.slice] for d in ttis[0].devices}
        check_deadlines(self._deadlines, length)

    def window(self, seed: int) -> tuple[TTI, ...]:
        """The TTIs of a seed. Held-out seeds tile their part before any two runs overlap."""
        ttis, name, start = self._trace.training, "training", seed
        for part, label in ((seeds.TEST, "test"), (seeds.VALIDATION, "validation")):
            if seed in part:
                ttis, name = tuple(self._trace.held_out(part, len(self._trace.ttis))), label
                lap, tile = divmod(seed - part.start, max(len(ttis) // self._length, 1))
                start = tile * self._length + lap
        check_deadlines(self._deadlines, len(ttis), f"trace: the count of ttis in its {name} part")
        start %= max(len(ttis) - self._length, 0) + 1
        return ttis[start : start + self._length]


def _with_means(ttis: tuple[TTI, ...], training: int) -> tuple[TTI, ...]:
    """Give devices that have no `mean_gain` their mean over the training TTIs."""
    means = [
        fmean(device.gain(link) for device in history for link in device.links)
        for history in zip(*(tti.devices for tti in ttis[:training]), strict=True)
    ]
    return tuple(
        dataclasses.replace(
            tti,
            devices=tuple(
                dataclasses.replace(device, mean_gain=device.mean_gain or mean)
                for device, mean in zip(tti.devices, means, strict=True)
            ),
        )
        for tti in ttis
    )
