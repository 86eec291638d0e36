"""Random TTIs from a seed.

Each draw is a hash of the seed and a counter. So a seed's TTI does not depend on NumPy's
version, and changing one parameter of a scenario leaves the other draws as they were.
"""

import math

import numpy as np

from nomagym.basics.arrays import Floats
from nomagym.engine.compiling import allocating, inlined, kernel, spliced
from nomagym.engine.fast_math import argsort
from nomagym.engine.records import NONE, Population, Records, Requests

# The counters of a device's draws. Rates have one for each link, and fading two for each antenna.
_DISTANCE, _RATE, FADING = 0, 1, 3


@inlined
def scramble(bits: np.uint64) -> np.uint64:
    """The output function of SplitMix64."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def uniform(key: np.uint64, device: int, draw: int) -> float:
    """A number strictly between 0 and 1, for one of a device's draws."""
    counter = np.uint64((draw << 32) + device + 1)
    bits = scramble(key + counter * np.uint64(0x9E3779B97F4A7C15))
    return float((np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52)


@inlined
def _fading(key: np.uint64, device: int, link: int, antennas: int) -> float:
    """The sum of one unit-mean exponential an antenna, with one logarithm for sixteen."""
    total, product = 0.0, 1.0
    for antenna in range(antennas):
        product *= uniform(key, device, FADING + 2 * antenna + link)
        if antenna % 16 == 15 or antenna == antennas - 1:
            total -= math.log(product)
            product = 1.0
    return total if antennas else 1.0


@allocating
def place_devices(population: Population, seed: int) -> Floats:
    """Distances from the base station, uniform over the disc's area."""
    key = scramble(np.uint64(seed))
    distance_m = np.empty(population.devices[0] + population.devices[1] + population.devices[2])
    for device in range(len(distance_m)):
        drawn_m = population.radius_m * math.sqrt(uniform(key, device, _DISTANCE))
        distance_m[device] = max(drawn_m, population.min_distance_m)
    return distance_m


@allocating
def log_distance_gains(population: Population, distance_m: Floats) -> Floats:
    """The paper's path gain, for each link and device."""
    gains = np.empty((2, len(distance_m)))
    for device in range(len(distance_m)):
        gain = population.gain_at_1km * (distance_m[device] / 1000.0) ** -population.exponent
        gains[0, device] = gains[1, device] = gain
    return gains


@spliced
def _mark_strong(requests: Requests, first: int, count: int, share: float) -> None:
    """Make the best `share` of one slice strong. Its first links are `count` from `first` on."""
    loss, order = np.empty(count), np.empty(count, np.int64)
    for i in range(count):
        loss[i] = -requests[first + i].gain
    strong = math.ceil(count * share - 1e-9)
    argsort(loss, order)
    for rank, index in enumerate(order):
        request = requests[first + index]
        request.strong = rank < strong
        if request.other != NONE:
            requests[request.other].strong = rank < strong


@spliced
def mark_strong(population: Population, requests: Requests) -> None:
    """Split each slice into its strong and weak sets, by the gain of its first link."""
    a, b, c = population.devices[0], population.devices[1], population.devices[2]
    for first, count in ((0, a), (a, b), (2 * a + b, c)):
        _mark_strong(requests, first, count, population.strong_share)


@allocating
def draw_requests(
    population: Population, seed: int, path_gains: Floats, requests: Requests
) -> None:
    """Write the requests of devices A, B, C in that order, with fading, rates and sets."""
    key = scramble(np.uint64(seed))
    a, b, c = population.devices[0], population.devices[1], population.devices[2]
    uplinks = a + b
    for i in range(uplinks + a + c):
        link = int(i >= uplinks)
        device = i if link == 0 else i - uplinks if i < uplinks + a else i - a
        request = requests[i]
        request.device = device
        request.slice = int(device >= a) + int(device >= a + b)
        request.uplink = link == 0
        request.weighted, request.ttis_left, request.mean_gain = False, 1, 0.0
        request.sinr = 0.0
        request.other = NONE if device >= a else device + uplinks * (1 - link)
        request.gain = path_gains[link, device] * _fading(key, device, link, population.antennas)
        low, high = population.rates_bps[link, 0], population.rates_bps[link, 1]
        request.rate_bps = low + (high - low) * uniform(key, device, _RATE + link)
    mark_strong(population, requests)


@kernel
def distances(populations: Records[Population], seed: int) -> tuple[Floats, Floats]:
    """The devices' distances, and their path gains under the paper's model."""
    distance_m = place_devices(populations[0], seed)
    return distance_m, log_distance_gains(populations[0], distance_m)


@kernel
def draw(
    populations: Records[Population], seed: int, path_gains: Floats, requests: Requests
) -> None:
    """`draw_requests`, for path gains that come from Python."""
    draw_requests(populations[0], seed, path_gains, requests)
