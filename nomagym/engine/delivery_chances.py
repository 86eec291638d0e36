"""For trainers: the chance that a TTI's grants are delivered under stale reports.

It is the share of many random *draws* of the channel in which they get through. A draw is one way
that the channel could have moved since its report. None of them is the way that it really did.
"""

import math

import numpy as np

from nomagym.basics.arrays import Flags, Floats, Floats32, Integers
from nomagym.engine import grants, timeline_sampling, transmission
from nomagym.engine.compiling import allocating, kernel
from nomagym.engine.records import GROUPS, NONE, Cell, Queue, Requests, Sampled, State
from nomagym.engine.tti_sampling import scramble, uniform


@kernel
def draw(state: State, sampled: Sampled, episodes: Integers, seed: int, draws: Floats32) -> None:
    """Write gains by episode, place and draw: by the fading model, or else normal in decibels."""
    cells, requests, queue = state[:3]
    timelines, populations, streams = sampled
    sizes, links = np.empty(draws.shape[2]), np.arange(draws.shape[2])
    for n in episodes:
        for place in range(cells[n].starts[GROUPS]):
            action = queue[n, place].action
            key = scramble(np.uint64(seed) + np.uint64(n * requests.shape[1] + place))
            gain, kept = requests[n, action].gain, timelines[n].correlation ** timelines[n].delay
            if timelines[n].running and populations[n].antennas:
                scale = streams[n, action].path_gain
                sizes[:] = gain / scale
                timeline_sampling.fade(key, kept, populations[n].antennas, links, sizes)
            else:
                scale, deviation = gain, cells[n].error_db * math.log(10.0) / 10.0
                for k in range(len(sizes)):
                    radius = math.sqrt(-2 * math.log(uniform(key, k, 0)))
                    sizes[k] = math.exp(deviation * radius * math.cos(math.pi * uniform(key, k, 1)))
            for k in range(len(sizes)):
                draws[n, place, k] = scale * sizes[k]


@allocating
def chances(
    cell: Cell, requests: Requests, queue: Queue, draws: Floats32, spreading: bool
) -> Floats:
    """For the last request of each whole device, the share of the draws that deliver it."""
    power_w = np.empty(cell.requests)
    for i in range(cell.requests):
        power_w[i] = requests[i].power_w
    subcarriers = grants.subcarriers_by_action(cell, queue)
    return chances_of_grants(cell, requests, subcarriers, power_w, draws, spreading)


@allocating
def chances_of_grants(
    cell: Cell,
    requests: Requests,
    subcarriers: Integers,
    power_w: Floats,
    draws: Floats32,
    spreading: bool,
) -> Floats:
    """The same for these sub-carriers and powers, which spreading changes."""
    sent, partners = transmission.pairs_of(cell, requests, subcarriers)
    found = np.zeros(cell.requests)
    if spreading:
        transmission.spread(cell, requests, sent, partners, power_w)
    through = np.empty(draws.shape[1], np.bool_)
    for last in sent:
        if requests[last].other < last:
            through[:] = True
            for link in range(1 + (requests[last].other != NONE)):
                i = requests[last].other if link else last
                _keep_decoded(cell, requests, power_w, i, partners[i], draws, through)
            found[last] = through.sum() / len(through)
    return found


@allocating
def _keep_decoded(
    cell: Cell, requests: Requests, power_w: Floats, i: int, j: int, draws: Floats32, through: Flags
) -> None:
    """Clear `through` for each draw in which request `i` fails beside `j`."""
    own, other = draws[requests[i].place], draws[requests[j].place]
    for k in range(len(through)):
        through[k] &= transmission.decoded(cell, requests, power_w, i, j, own[k], other[k])


@allocating
def expected_weight(
    cell: Cell, requests: Requests, queue: Queue, draws: Floats32, spreading: bool
) -> float:
    """The mean weight that the grants so far deliver."""
    total = 0.0
    for i, chance in enumerate(chances(cell, requests, queue, draws, spreading)):
        total += chance * requests[i].weight
    return total


@kernel
def all_chances(state: State, draws: Floats32, spreading: Flags) -> Floats:
    """`chances`, by episode."""
    cells, requests, queue = state[:3]
    found = np.zeros(requests.shape)
    for n in range(len(cells)):
        found[n, : cells[n].requests] = chances(
            cells[n], requests[n], queue[n], draws[n], spreading[n]
        )
    return found
