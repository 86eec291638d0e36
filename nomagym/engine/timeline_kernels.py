"""The compiled functions that Python calls for timelines: one TTI after another, by the same rules.

Each takes the arrays of a whole batch, and works on episode `n` or on all of them.
"""

import numpy as np

from nomagym.basics.arrays import Flags, Floats, Floats32, Integers, Mask
from nomagym.engine import grants, power_rule, rules, timeline_sampling, transmission, tti_kernels
from nomagym.engine.compiling import allocating, inlined, kernel
from nomagym.engine.observing import stale_observation, traffic_observation, tti_observation
from nomagym.engine.records import (
    ACTUAL,
    Cell,
    Margins,
    Packets,
    Population,
    Queue,
    Records,
    Requests,
    Sampled,
    State,
    Streams,
    TimelineRecord,
)


@allocating
def _prepare_columns(
    cell: Cell, requests: Requests, queue: Queue, packets: Packets, margins: Margins
) -> None:
    traffic_observation.prepare(cell, requests, packets)
    if cell.shows_margins:
        stale_observation.prepare(cell, requests, queue, packets, margins)


@inlined
def observe_one(
    cell: Cell,
    queue: Queue,
    packets: Packets,
    margins: Margins,
    scratch: Integers,
    rows: Floats32,
    out: Floats32,
    mask: Mask,
) -> None:
    """Write one episode's observation, with the columns that its environment shows."""
    tti_observation.observe(cell, queue, scratch, rows, out, mask)
    if cell.shows_packets and not cell.done:
        granted = traffic_observation.observe(cell, queue, packets, scratch[0], rows, out)
        if cell.shows_margins:
            stale_observation.observe(cell, queue, margins, scratch[0, :granted], rows, out)


@allocating
def start_tti(
    cell: Cell, requests: Requests, queue: Queue, packets: Packets, margins: Margins
) -> None:
    """Start a timeline's TTI. One in which no request is legal is over at once."""
    tti_kernels.start(cell, requests, queue)
    _prepare_columns(cell, requests, queue, packets, margins)
    cell.done = not rules.any_legal(cell, queue)


@kernel
def prepare_columns(state: State, n: int, shows_margins: bool) -> None:
    """Give the columns for timelines to a TTI that `tti_kernels.start_episode` has started."""
    cells, requests, queue, packets, margins = state
    cells[n].shows_packets, cells[n].shows_margins = True, shows_margins
    _prepare_columns(cells[n], requests[n], queue[n], packets[n], margins[n])


@kernel
def start_sampled(
    state: State, sampled: Sampled, n: int, seed: int, gains: Floats, shows_margins: bool
) -> None:
    """Start episode `n` on TTI 0 of the timeline that `Traffic.sample(seed)` gives."""
    cells, requests, queue, packets, margins = state
    timelines, populations, streams = sampled
    cells[n].shows_packets, cells[n].shows_margins = True, shows_margins
    own = requests[n, : cells[n].requests]
    timeline_sampling.first_tti(timelines[n], populations[n], seed, gains, own, streams[n])
    start_tti(cells[n], own, queue[n], packets[n], margins[n])


@allocating
def finish_sampled_tti(
    cell: Cell,
    requests: Requests,
    timeline: TimelineRecord,
    population: Population,
    streams: Streams,
    subcarriers: Integers,
    power_w: Floats,
) -> Flags:
    """Transmit these grants, and draw the next TTI if there is one. Return what was delivered."""
    actual = np.empty(len(requests))
    for i in range(len(requests) if timeline.delay else 0):
        actual[i] = streams[i].gains[ACTUAL]
    delivered, ttis_left = transmission.transmit(
        cell, requests, subcarriers, power_w, timeline.delay > 0, actual, timeline.spreading
    )
    timeline.running = timeline.tti + 1 < timeline.ttis
    if timeline.running:
        for i in range(len(requests)):
            requests[i].ttis_left = ttis_left[i]
        timeline_sampling.next_tti(timeline, population, requests, streams)
    return delivered


@kernel
def advance(state: State, sampled: Sampled, history: Integers, earned: Floats) -> None:
    """Take each sampled timeline whose TTI is over to the next one with a legal request.

    `history` gets each finished TTI's sub-carriers, and `earned` the weight that was delivered.
    """
    cells, requests, queue, packets, margins = state
    timelines, populations, streams = sampled
    for n in range(len(cells)):
        cell, timeline, own, earned[n] = cells[n], timelines[n], requests[n, : cells[n].requests], 0
        while cell.done and timeline.running:
            subcarriers, power_w = grants.subcarriers_by_action(cell, queue[n]), np.empty(len(own))
            for i in range(len(own)):
                history[n, timeline.tti, i], power_w[i] = subcarriers[i], own[i].power_w
            delivered = finish_sampled_tti(
                cell, own, timeline, populations[n], streams[n], subcarriers, power_w
            )
            for i in range(len(own)):  # a device counts at its last request
                earned[n] += own[i].weight * (delivered[i] & (own[i].other < i))
            if timeline.running:
                start_tti(cell, own, queue[n], packets[n], margins[n])


@kernel
def transmit(
    cells: Records[Cell],
    given: Requests,
    subcarriers: Integers,
    power_w: Floats,
    stale: bool,
    actual: Floats,
    spreading: bool,
) -> tuple[Flags, Integers]:
    """`transmission.transmit`, for a TTI of a stored timeline."""
    requests = given.copy()
    power_rule.set_powers(cells[0], requests)
    return transmission.transmit(cells[0], requests, subcarriers, power_w, stale, actual, spreading)


@kernel
def observe(state: State, scratch: Integers, rows: Floats32, out: Floats32, mask: Mask) -> None:
    """Write every episode's observation."""
    cells, _, queue, packets, margins = state
    for n in range(len(cells)):
        observe_one(cells[n], queue[n], packets[n], margins[n], scratch, rows[n], out[n], mask[n])


@kernel
def play_and_observe(
    cells: Records[Cell],
    requests: Records[Requests],
    queue: Records[Queue],
    packets: Records[Packets],
    margins: Records[Margins],
    scratch: Integers,
    action: int,
    rows: Floats32,
    out: Floats32,
    mask: Mask,
) -> tuple[float, bool, bool]:
    """A single environment's step within a TTI. With the action `NONE` it only observes."""
    reward, illegal = 0.0, False
    if action >= 0:
        reward, illegal = rules.play(cells[0], requests[0], queue[0], action)
    observe_one(cells[0], queue[0], packets[0], margins[0], scratch, rows, out, mask)
    return reward, cells[0].done, illegal
