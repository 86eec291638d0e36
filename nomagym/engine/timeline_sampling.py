"""Random timelines from a seed: packet arrivals and correlated fading, one TTI after another.

As in `tti_sampling`, each draw is a hash, here of the seed, the TTI and a counter.
"""

import math

import numpy as np

from nomagym.basics.arrays import Floats, Integers
from nomagym.engine import fast_math
from nomagym.engine.compiling import allocating, inlined, kernel
from nomagym.engine.records import (
    ACTUAL,
    NONE,
    REPORTED,
    STREAM,
    Population,
    Records,
    Requests,
    StreamRecord,
    Streams,
    TimelineRecord,
)
from nomagym.engine.tti_sampling import FADING, draw_requests, mark_strong, scramble, uniform

# Counters of a device's draws, above those of `tti_sampling`. The last two have one for each link.
_ARRIVAL, _SIZE, _PHASE = 10_000, 10_001, 10_003
_DEEPEST_FADE = 1e-12


@inlined
def _key(timeline: TimelineRecord, tti: int) -> np.uint64:
    return scramble(timeline.key + np.uint64(tti + 1) * np.uint64(0xD1342543DE82EF95))


@inlined
def _first_arrival(timeline: TimelineRecord, stream: StreamRecord, device: int) -> int:
    return int(uniform(_key(timeline, NONE), device, _ARRIVAL) * stream.period)


@inlined
def _random_wait(stream: StreamRecord, chance: float) -> int:
    """The TTIs that a sporadic device stays silent after its deadline. It has no memory."""
    return int(math.log(chance) / math.log1p(-1.0 / (stream.period - stream.deadline + 1)))


@inlined
def _arriving(timeline: TimelineRecord, stream: StreamRecord, device: int) -> int:
    """The deadline of a device's new packet in the current TTI, or 0. It plans the next one."""
    if stream.next_arrival != timeline.tti:
        return 0
    period, deadline = stream.period, stream.deadline
    stream.last_arrival = timeline.tti
    stream.next_arrival += period
    if stream.sporadic and period != deadline:
        chance = uniform(_key(timeline, timeline.tti), device, _ARRIVAL)
        stream.next_arrival = timeline.tti + deadline + _random_wait(stream, chance)
    return int(deadline) if timeline.tti + deadline <= timeline.ttis else 0


@inlined
def fade(key: np.uint64, kept: float, antennas: int, links: Integers, sizes: Floats) -> None:
    """Give each link, by its counter, its next ‖h‖² under h' = c·h + √(1 − c²)·z; c is `kept`.

    That depends on h only through ‖h‖², since z looks the same from every direction. So turn h
    onto the first antenna: only there does the new part meet the old one.
    """
    fresh, count = 1.0 - kept * kept, np.uintp(len(sizes))
    for i in range(count):
        new = -fresh * fast_math.log(uniform(key, links[i], _SIZE))
        cosine = fast_math.cosine(math.pi * uniform(key, links[i], _PHASE))
        sizes[i] = kept * kept * sizes[i] + new + 2.0 * kept * math.sqrt(sizes[i] * new) * cosine
    for antenna in range(antennas - 1):
        for i in range(count):
            sizes[i] -= fresh * fast_math.log(uniform(key, links[i], FADING + 2 * antenna))


@allocating
def _fade_to(
    timeline: TimelineRecord,
    antennas: int,
    requests: Requests,
    streams: Streams,
    which: int,
    tti: int,
) -> None:
    """Take the `REPORTED` or the `ACTUAL` gains on to a TTI.

    Both follow the same random draws. The actual gains are just further ahead in time.
    """
    if antennas == 0 or timeline.correlation == 1:
        return
    count = np.uintp(len(requests))
    sizes, links = np.empty(count), np.empty(count, np.int64)
    for i in range(count):
        sizes[i] = streams[i].gains[which] / streams[i].path_gain
        links[i] = requests[i].device + (int(not requests[i].uplink) << 32)  # the next counter
    fade(_key(timeline, tti), timeline.correlation, antennas, links, sizes)
    for i in range(count):
        streams[i].gains[which] = streams[i].path_gain * max(sizes[i], _DEEPEST_FADE)


@allocating
def first_tti(
    timeline: TimelineRecord,
    population: Population,
    seed: int,
    gains: Floats,
    requests: Requests,
    streams: Streams,
) -> None:
    """Write the requests of TTI 0, whose channels are those of the seed's single TTI."""
    timeline.key, timeline.tti = scramble(np.uint64(seed)), 0
    draw_requests(population, seed, gains, requests)
    for i in range(len(requests)):
        request, stream = requests[i], streams[i]
        stream.path_gain = mean = gains[int(not request.uplink), request.device]
        if request.other != NONE:
            mean = (gains[0, request.device] + gains[1, request.device]) / 2
        request.mean_gain = mean * max(population.antennas, 1)
        stream.period, stream.deadline = (
            timeline.period[request.slice],
            timeline.deadline[request.slice],
        )
        stream.sporadic = timeline.sporadic[request.slice]
        stream.next_arrival = _first_arrival(timeline, stream, request.device)
        stream.last_arrival = NONE
        request.ttis_left = _arriving(timeline, stream, request.device)
        stream.gains[REPORTED] = stream.gains[ACTUAL] = request.gain
    for tti in range(1, timeline.delay + 1):
        _fade_to(timeline, population.antennas, requests, streams, ACTUAL, tti)


@allocating
def next_tti(
    timeline: TimelineRecord, population: Population, requests: Requests, streams: Streams
) -> None:
    """Move the channels on by one TTI, and add its packets to those that still wait."""
    timeline.tti += 1
    caught_up = timeline.delay == 1  # then the new reports are the last actual gains
    for i in range(len(requests) * caught_up):
        streams[i].gains[REPORTED] = streams[i].gains[ACTUAL]
    for which in range(ACTUAL if caught_up else REPORTED, 1 + (timeline.delay > 0)):
        tti = timeline.tti + which * timeline.delay
        _fade_to(timeline, population.antennas, requests, streams, which, tti)
    for i in range(len(requests)):
        requests[i].gain = streams[i].gains[REPORTED]
        requests[i].ttis_left += _arriving(timeline, streams[i], requests[i].device)
    mark_strong(population, requests)


@kernel
def draw_ttis(
    timelines: Records[TimelineRecord],
    populations: Records[Population],
    seed: int,
    gains: Floats,
    ttis: Records[Requests],
) -> Floats:
    """Write a row of requests for each TTI. Return their actual gains, if reports are delayed."""
    streams, actual = np.zeros(ttis.shape[1], STREAM), np.empty(ttis.shape)
    first_tti(timelines[0], populations[0], seed, gains, ttis[0], streams)
    for tti in range(len(ttis)):
        if tti:
            for i in range(ttis.shape[1]):
                ttis[tti, i] = ttis[tti - 1, i]
            next_tti(timelines[0], populations[0], ttis[tti], streams)
        for i in range(ttis.shape[1]):
            actual[tti, i] = streams[i].gains[ACTUAL]
    return actual


@kernel
def draw_arrivals(timelines: Records[TimelineRecord], seed: int, streams: Streams) -> Integers:
    """By TTI and device, the deadline of the packet that arrives, or 0."""
    timeline = timelines[0]
    timeline.key = scramble(np.uint64(seed))
    arrivals = np.zeros((timeline.ttis, len(streams)), np.int64)
    for device, stream in enumerate(streams):
        if stream.next_arrival == NONE:
            stream.next_arrival = _first_arrival(timeline, stream, device)
        while stream.next_arrival < timeline.ttis:
            timeline.tti = stream.next_arrival
            arrivals[timeline.tti, device] = _arriving(timeline, stream, device)
    return arrivals


@kernel
def draw_anew(
    timelines: Records[TimelineRecord],
    populations: Records[Population],
    requests: Requests,
    streams: Streams,
    seed: int,
) -> None:
    """Draw all that a scheduler has not seen of a timeline, given what it has. Delays are 0 or 1.

    It reads only the current reports, the path gains, and each device's last arrival.
    """
    timeline = timelines[0]
    timeline.key = scramble(scramble(np.uint64(seed)))  # not that of the timeline with this seed
    following = timeline.tti + 1
    for i in range(len(requests)):
        stream = streams[i]
        chance = uniform(_key(timeline, NONE), requests[i].device, _ARRIVAL)
        if stream.last_arrival == NONE:  # its first packet comes in the rest of the first period
            stream.next_arrival = following + int(chance * max(stream.period - following, 0))
        elif stream.sporadic and stream.period != stream.deadline:
            earliest = max(stream.last_arrival + stream.deadline, following)
            stream.next_arrival = earliest + _random_wait(stream, chance)
        else:
            stream.next_arrival = stream.last_arrival + stream.period
        stream.gains[REPORTED] = stream.gains[ACTUAL] = requests[i].gain
    if timeline.delay:
        _fade_to(timeline, populations[0].antennas, requests, streams, ACTUAL, following)


@kernel
def draw_rest(
    timelines: Records[TimelineRecord],
    populations: Records[Population],
    streams: Streams,
    ttis: Records[Requests],
) -> Floats:
    """Write the rows after the first, with new packets as `ttis_left`. Return the actual gains."""
    actual = np.empty(ttis.shape)
    for tti in range(len(ttis)):
        if tti:
            for i in range(ttis.shape[1]):
                ttis[tti, i] = ttis[tti - 1, i]
                ttis[tti, i].ttis_left = 0
            next_tti(timelines[0], populations[0], ttis[tti], streams)
        for i in range(ttis.shape[1]):
            actual[tti, i] = streams[i].gains[ACTUAL]
    return actual
