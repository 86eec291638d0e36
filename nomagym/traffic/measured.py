"""A trace as the channels of timelines, with training and held-out TTIs kept apart."""

import dataclasses
from collections.abc import Mapping, Sequence
from statistics import fmean

import numpy as np

from nomagym.basics import seeds
from nomagym.basics.checks import InputError
from nomagym.device import Device
from nomagym.engine.layout import NO_GAIN, Floats
from nomagym.tables.shapes import log_advice
from nomagym.trace import Trace
from nomagym.traffic.fading import Channels
from nomagym.traffic.limits import check_deadlines, check_size, same_devices
from nomagym.tti import TTI, records_of, with_means


class Measured:
    """Gives runs of up to `length` consecutive TTIs, each from within one part of the trace.

    `spans` has the TTIs that each slice or device needs for a packet.
    """

    def __init__(self, trace: Trace, length: int, spans: Mapping[str, int], delay: int) -> None:
        if advice := not trace.streams and log_advice(trace.ttis):
            raise InputError(f"trace: {advice}")
        self._ttis = same_devices(_with_late_nodes(trace), trace.labels)
        self._trace, self._length, self._spans, self._delay = trace, length, spans, delay
        check_size(min(length, len(trace.training)), len(self._ttis[0].devices))
        training = _gains(self._ttis[: len(trace.training)])
        self.report_error_db = _error_db(training, delay) if delay else None
        # Without a validation part every TTI is a test TTI, and tells a scheduler nothing.
        self._means = _means(self._ttis[0], training) if trace.validation else None
        if max(spans.values(), default=1) <= len(trace.test) - delay < length:
            trace.say(
                f"the trace's test part gives timelines of {len(trace.test) - delay} TTIs, and "
                f"ttis is {length}; lower ttis, or use a longer trace or a shorter tti_seconds"
            )

    def window(self, seed: int) -> tuple[Channels, int]:
        """A seed's TTIs, and where they begin. Held-out seeds tile their part, then overlap."""
        size, name, start, first = len(self._trace.training), "training", seed, 0
        for part, label in ((seeds.TEST, "test"), (seeds.VALIDATION, "validation")):
            if seed in part:
                size, name = len(self._trace.held_out(part, len(self._ttis))), label
                first = len(self._ttis) - size if label == "test" else len(self._trace.training)
                lap, tile = divmod(seed - part.start, max(size // self._length, 1))
                start = tile * self._length + lap
        _check_delay(size, name, self._delay)
        usable, limit = size - self._delay, f"trace: the count of ttis in its {name} part"
        check_deadlines(self._spans, usable, limit + " less report_delay" * (self._delay > 0))
        length = min(self._length, usable)
        first += min(start % (max(size - self._length, 0) + 1), usable - length)
        ttis = self._ttis[first : first + length]
        if self._means is not None:
            ttis = tuple(with_means(tti, self._means) for tti in ttis)
        if self._delay:
            ttis = tuple(dataclasses.replace(t, report_error_db=self.report_error_db) for t in ttis)
        return (ttis, _gains(self._ttis[first + self._delay : first + self._delay + length])), first


def _with_late_nodes(trace: Trace) -> list[TTI]:
    """Before its first sample a node is out of reach. It is strong, so that (37) ignores it."""

    def unheard(device: Device) -> Device:
        gains = {f"{link}_gain": NO_GAIN for link in device.links}
        return dataclasses.replace(device, strong=True, **gains)  # type: ignore[arg-type]

    starts = {name: stream.start for name, stream in trace.streams.items() if stream.start}
    late = [(starts[d.id], unheard(d)) for d in trace.ttis[-1].devices if d.id in starts]
    ttis = list(trace.ttis)
    for index, tti in enumerate(ttis[: max(starts.values(), default=0)]):
        absent = [device for start, device in late if index < start]
        ttis[index] = dataclasses.replace(tti, devices=(*tti.devices, *absent))
    return ttis


def _gains(ttis: Sequence[TTI]) -> Floats:
    return np.array([records_of(tti)["gain"] for tti in ttis])


def _check_delay(ttis: int, part: str, delay: int) -> None:
    if ttis <= delay:
        raise InputError(
            f"trace: its {part} part has {ttis} TTIs, too few for a report_delay of {delay}"
        )


def _error_db(gains: Floats, delay: int) -> float:
    _check_delay(len(gains), "training", delay)
    errors_db = 10 * np.log10(gains[delay:] / gains[:-delay])[gains[:-delay] > NO_GAIN]
    return round(float(np.sqrt(np.mean(errors_db**2))), 6) if errors_db.size else 0.0


def _means(tti: TTI, gains: Floats) -> list[float | None]:
    """Each device's mean gain, over its links and the TTIs in which it has been heard."""
    heard: list[list[float]] = [[] for _ in tti.devices]
    for device, series in zip(records_of(tti)["device"].tolist(), gains.T, strict=True):
        heard[device] += series[series > NO_GAIN].tolist()
    return [fmean(series) if series else None for series in heard]
