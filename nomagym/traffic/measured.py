"""A trace as the channels of timelines, with training and held-out TTIs kept apart."""

import dataclasses
from collections.abc import Mapping, Sequence
from statistics import fmean

import numpy as np

from nomagym.basics import seeds
from nomagym.basics.checks import InputError
from nomagym.engine.layout import Floats
from nomagym.trace import Trace
from nomagym.traffic.fading import Channels
from nomagym.traffic.timeline import check_deadlines, check_size, same_devices
from nomagym.tti import TTI, records_of


class Measured:
    """Gives runs of up to `length` consecutive TTIs, each from within one part of the trace."""

    def __init__(self, trace: Trace, length: int, deadlines: Mapping[str, int], delay: int) -> None:
        ttis = same_devices(trace.ttis, trace.labels)
        check_size(min(length, len(trace.training)), len(ttis[0].devices))
        if trace.validation:  # otherwise every TTI is a test TTI, and tells a scheduler nothing
            ttis = _with_means(ttis, len(trace.training))
        self.report_error_db = _error_db(ttis[: len(trace.training)], delay) if delay else None
        ttis = (
            tuple(dataclasses.replace(t, report_error_db=self.report_error_db) for t in ttis)
            if delay
            else ttis
        )
        self._trace, self._length, self._delay = Trace(ttis), length, delay
        self._deadlines = {f"slice {d.slice}": deadlines[d.slice] for d in ttis[0].devices}
        check_deadlines(self._deadlines, length)

    def window(self, seed: int) -> Channels:
        """The TTIs of a seed. Held-out seeds tile their part before any two runs overlap."""
        ttis, name, start = self._trace.training, "training", seed
        for part, label in ((seeds.TEST, "test"), (seeds.VALIDATION, "validation")):
            if seed in part:
                ttis, name = tuple(self._trace.held_out(part, len(self._trace.ttis))), label
                lap, tile = divmod(seed - part.start, max(len(ttis) // self._length, 1))
                start = tile * self._length + lap
        usable, limit = len(ttis) - self._delay, f"trace: the count of ttis in its {name} part"
        _check_delay(ttis, name, self._delay)
        check_deadlines(self._deadlines, usable, limit + " less report_delay" * (self._delay > 0))
        length = min(self._length, usable)
        start = min(start % (max(len(ttis) - self._length, 0) + 1), usable - length)
        return ttis[start : start + length], _gains(ttis[start + self._delay :][:length])


def _gains(ttis: Sequence[TTI]) -> Floats:
    return np.array([records_of(tti)["gain"] for tti in ttis])


def _check_delay(ttis: Sequence[TTI], part: str, delay: int) -> None:
    if len(ttis) <= delay:
        raise InputError(
            f"trace: its {part} part has {len(ttis)} TTIs, too few for a report_delay of {delay}"
        )


def _error_db(training: Sequence[TTI], delay: int) -> float:
    _check_delay(training, "training", delay)
    levels_db = 10 * np.log10(_gains(training))
    return round(float(np.sqrt(np.mean((levels_db[delay:] - levels_db[:-delay]) ** 2))), 6)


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
