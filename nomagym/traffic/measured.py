"""Cutting a measured trace into the channels of timelines, with training and tests kept apart."""

import dataclasses
from collections.abc import Mapping, Sequence
from statistics import fmean

import numpy as np

from nomagym.basics import seeds
from nomagym.basics.arrays import Floats
from nomagym.basics.checks import InputError
from nomagym.device import Device
from nomagym.engine.records import NO_GAIN
from nomagym.tables.entries import LongTrace
from nomagym.tables.mistakes import log_advice
from nomagym.trace import Trace
from nomagym.traffic.fading import Channels
from nomagym.traffic.limits import check_deadlines, check_size, same_devices
from nomagym.tti import TTI, records_of, with_means


class Measured:
    """Gives runs of up to `length` consecutive TTIs, each from within one part of the trace.

    `spans` has the TTIs that each slice or device needs for a packet.
    """

    _all: tuple[TTI, ...]  # a short trace's TTIs, ready to be played

    def __init__(self, trace: Trace, length: int, spans: Mapping[str, int], delay: int) -> None:
        if advice := not trace.streams and log_advice(trace.ttis):
            raise InputError(f"trace: {advice}")
        self._trace, self._length, self._spans, self._delay = trace, length, spans, delay
        self._starts = {name: s.start for name, s in trace.streams.items() if s.start}
        self._late = [_unheard(d) for d in trace.ttis[-1].devices if d.id in self._starts]
        self._first, self._all = self._with_late_nodes(0), ()
        check_size(min(length, len(trace.training)), len(self._first.devices))
        if isinstance(trace.ttis, LongTrace):
            if (odd := trace.ttis.first_unlike(self._first, self._starts)) is not None:
                self._ttis(odd, odd + 1)  # says how it differs
            training = trace.ttis.gain_table(self._first, len(trace.training))
        else:
            self._all = self._ttis(0, len(trace.ttis))
            training = _gains(self._all[: len(trace.training)])
        self.report_error_db = _error_db(training, delay) if delay else None
        # Without a validation part every TTI is a test TTI, and tells a scheduler nothing.
        self._means = _means(self._first, training) if trace.validation else None
        if max(spans.values(), default=1) <= len(trace.test) - delay < length:
            trace.warn_once(
                f"the trace's test part gives timelines of {len(trace.test) - delay} TTIs, and "
                f"ttis is {length}; lower ttis, or use a longer trace or a shorter tti_seconds"
            )

    def window(self, seed: int) -> tuple[Channels, int]:
        """A seed's TTIs, and where they begin. Held-out seeds tile their part, then overlap."""
        size, name, start, first = len(self._trace.training), "training", seed, 0
        for part, label in ((seeds.TEST, "test"), (seeds.VALIDATION, "validation")):
            if seed in part:
                size, name = len(self._trace.held_out_part(part)), label
                first = (
                    len(self._trace.ttis) - size if label == "test" else len(self._trace.training)
                )
                lap, tile = divmod(seed - part.start, max(size // self._length, 1))
                start = tile * self._length + lap
        _check_delay(size, name, self._delay)
        usable, limit = size - self._delay, f"trace: the count of ttis in its {name} part"
        if self._delay:
            limit += " less report_delay"
        check_deadlines(self._spans, usable, limit)
        length = min(self._length, usable)
        first += min(start % (max(size - self._length, 0) + 1), usable - length)
        ttis = self._ttis(first, first + length)
        if self._means is not None:
            ttis = tuple(with_means(tti, self._means) for tti in ttis)
        if self._delay:
            ttis = tuple(dataclasses.replace(t, report_error_db=self.report_error_db) for t in ttis)
        actual = _gains(self._ttis(first + self._delay, first + self._delay + length))
        return (ttis, actual), first

    def _ttis(self, first: int, end: int) -> tuple[TTI, ...]:
        """Some of the trace's TTIs, each with all the devices in the same order."""
        if self._all:
            return self._all[first:end]
        ttis, labels = map(self._with_late_nodes, range(first, end)), self._trace.labels
        return same_devices([self._first, *ttis], [labels[0], *labels[first:end]])[1:]

    def _with_late_nodes(self, index: int) -> TTI:
        tti: TTI = self._trace.ttis[index]
        absent = [device for device in self._late if index < self._starts[device.id]]
        return dataclasses.replace(tti, devices=(*tti.devices, *absent)) if absent else tti


def _unheard(device: Device) -> Device:
    """Before its first sample a node is out of reach. It is strong, so that (37) ignores it."""
    gains = {f"{link}_gain": NO_GAIN for link in device.links}
    return dataclasses.replace(device, strong=True, **gains)  # type: ignore[arg-type]


def _gains(ttis: Sequence[TTI]) -> Floats:
    return np.array([records_of(tti)["gain"] for tti in ttis])


def _check_delay(ttis: int, part: str, delay: int) -> None:
    if ttis <= delay:
        raise InputError(
            f"trace: its {part} part has {ttis} TTIs, too few for a report_delay of {delay}"
        )


def _error_db(gains: Floats, delay: int) -> float:
    _check_delay(len(gains), "training", delay)
    has_a_path = (gains[:-delay] > NO_GAIN) & (gains[delay:] > NO_GAIN)
    errors_db = 10 * np.log10(gains[delay:] / gains[:-delay])[has_a_path]
    return round(float(np.sqrt(np.mean(errors_db**2))), 6) if errors_db.size else 0.0


def _means(tti: TTI, gains: Floats) -> list[float | None]:
    """Each device's mean gain, over its links and the TTIs in which it has been heard."""
    actions: list[list[int]] = [[] for _ in tti.devices]
    for action, device in enumerate(records_of(tti)["device"].tolist()):
        actions[device].append(action)
    series = (gains[:, own] for own in actions)
    return [fmean(heard) if (heard := own[own > NO_GAIN].tolist()) else None for own in series]
