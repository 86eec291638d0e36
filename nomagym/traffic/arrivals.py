"""When each device's packets come: by its slice's pattern, or by a stream of its own."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nomagym.basics import checks
from nomagym.basics.arrays import RecordArray
from nomagym.basics.checks import InputError, shown
from nomagym.device import SLICES, Device
from nomagym.engine.records import NONE, STREAM
from nomagym.tables.streams import Stream
from nomagym.traffic.limits import MAX_TTIS
from nomagym.traffic.timeline import Packet


def stream_records(
    pattern: RecordArray, devices: Sequence[Device], own: Mapping[str, Stream]
) -> RecordArray:
    """A record for each device. Its `next_arrival` is its offset, or `NONE` for a random one."""
    streams, slices = np.zeros(len(devices), STREAM), [SLICES.index(d.slice) for d in devices]
    for field in ("period", "deadline", "sporadic"):
        streams[field] = pattern[field][0, slices]
    streams["next_arrival"] = NONE
    if not own:
        return streams
    for device, record in zip(devices, streams, strict=True):
        period, deadline, offset, _, row = own.get(device.id, Stream())
        record["period"] = period or record["period"]
        record["deadline"] = deadline or min(record["deadline"], record["period"])
        record["sporadic"] &= period is None and offset is None
        record["next_arrival"] = NONE if offset is None else offset
        if record["deadline"] > record["period"]:
            place = f"row {row}, " if row else ""
            raise InputError(
                f"trace: {place}device {shown(device.id)}: its deadline of "
                f"{deadline} TTIs is above its period, {record['period']}; give it a period"
            )
    return streams


def spans(
    pattern: RecordArray, devices: Sequence[Device], own: Mapping[str, Stream]
) -> dict[str, int]:
    """For each slice, and each device with its own stream: the TTIs that it needs for a packet."""
    streams, found = stream_records(pattern, devices, own), {}
    needed = streams["deadline"] + np.maximum(streams["next_arrival"], 0)
    for device, ttis in zip(devices, needed.tolist(), strict=True):
        stream = own.get(device.id, Stream())
        name = f"device {shown(device.id)}"
        if stream.offset:
            name += " with its offset"
        found[name if any(stream[:3]) else f"slice {device.slice}"] = ttis
    return dict(sorted(found.items(), key=lambda item: -item[1]))


def packets(
    pattern: RecordArray,
    seed: int,
    devices: Sequence[Device],
    own: Mapping[str, Stream],
    first: int,
) -> tuple[Packet, ...]:
    """A seed's packets, in a timeline that begins at a trace's TTI `first`."""
    from nomagym.engine import timeline_sampling

    arrivals = timeline_sampling.draw_arrivals(pattern, seed, stream_records(pattern, devices, own))
    for index, device in enumerate(devices if own else ()):
        arrivals[: max(own.get(device.id, Stream()).start - first, 0), index] = 0
    when, whose = arrivals.nonzero()
    names = [devices[index].id for index in whose.tolist()]
    return tuple(map(Packet, names, when.tolist(), arrivals[when, whose].tolist()))


def by_slice(field: str, value: Any) -> tuple[int, ...]:
    """Three counts of TTIs, from one for all slices, a list of three, or a table by slice."""
    if isinstance(value, Mapping):
        value = [checks.record(field, value, SLICES, ())[name] for name in SLICES]
    values = value if isinstance(value, list | tuple) else [value] * len(SLICES)
    if len(values) != len(SLICES):
        raise InputError(f"{field} must be 3 counts, for A, B and C, not {checks.shown(value)}")
    named = zip(SLICES, values, strict=True)
    return tuple(checks.integer(f"{field}.{name}", count, 1, MAX_TTIS) for name, count in named)


def sporadic_slices(value: Any) -> tuple[str, ...]:
    """The sporadic slices, from their names or from a flag for each slice."""
    items = [value] if isinstance(value, str) else checks.listed("sporadic", value)
    if len(items) == len(SLICES) and all(isinstance(item, bool) for item in items):
        return tuple(name for name, flag in zip(SLICES, items, strict=True) if flag)
    return tuple(sorted({checks.choice("sporadic slice", item, SLICES) for item in items}))
