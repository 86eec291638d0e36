"""The timeline of a fork: its parent's past, and a future of its own. It is made only on demand."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from nomagym.basics.arrays import RecordArray
from nomagym.device import sampled_devices
from nomagym.engine import timeline_sampling
from nomagym.traffic.timeline import Packet, Timeline
from nomagym.tti import records_of, unchecked_tti


class ForkedTimeline:
    """`state` has copies of the fork's first records: its timeline, population and streams."""

    def __init__(
        self, parent: "Timeline | ForkedTimeline | Callable[[], Timeline]", state: list[RecordArray]
    ) -> None:
        self._parent, self._state = parent, state

    def __call__(self) -> Timeline:
        """The whole timeline. A search may have forked a fork thousands of times over."""
        chain = [self]
        while isinstance(chain[-1]._parent, ForkedTimeline) and "_made" not in vars(chain[-1]):
            chain.append(chain[-1]._parent)
        return [each._made for each in reversed(chain)][-1]

    @cached_property
    def _made(self) -> Timeline:
        parent = self._parent if isinstance(self._parent, Timeline) else self._parent()
        timelines, populations, streams = (records.copy() for records in self._state)
        now = int(timelines["tti"][0])
        current = parent.ttis[now]
        rows = np.tile(records_of(current), (len(parent.ttis) - now, 1))
        actual = timeline_sampling.draw_rest(timelines, populations, streams[0], rows)

        packets = [packet for packet in parent.packets if packet.arrival <= now]
        ttis = list(parent.ttis[: now + 1])
        for index, row in enumerate(rows[1:], now + 1):
            deadlines = dict(zip(row["device"].tolist(), row["ttis_left"].tolist(), strict=True))
            arriving = sorted(device for device in deadlines if deadlines[device])
            packets += [Packet(current.devices[d].id, index, deadlines[d]) for d in arriving]
            row["ttis_left"] = 1
            devices = sampled_devices(row, tuple(populations["devices"][0].tolist()))
            ttis.append(unchecked_tti(current, devices, row))
        gains = parent.actual_gains and (*parent.actual_gains[:now], *actual.tolist())
        timeline = Timeline(tuple(ttis), tuple(packets), gains, parent.spread_power)
        vars(timeline)["drawn_by"] = parent.drawn_by
        return timeline
