"""The end of a TTI under traffic: what is sent, what gets through, and what still waits.

With fresh reports, whoever is admitted is delivered. With stale ones the base station spreads its
spare power, and each link is then decoded on its actual gain.
"""

import math

import numpy as np

from nomagym.basics.arrays import Flags, Floats, Integers
from nomagym.engine.compiling import allocating, inlined
from nomagym.engine.records import NONE, Cell, RequestRecord, Requests

_DECODING = 1 - 1e-9  # of its SINR target, a link needs this much
_AS_GRANTED = 1 - 1e-7  # more than `verify` forgives, so that whatever it accepts is spread


@inlined
def is_host(request: RequestRecord) -> bool:
    """Whether a request would be the host of a pair: a strong uplink, or a weak downlink."""
    return bool(request.uplink == request.strong)


@allocating
def pairs_of(cell: Cell, requests: Requests, subcarriers: Integers) -> tuple[Integers, Integers]:
    """List the requests whose device has all its links. Give each one's partner, or itself."""
    sent, count = np.empty(cell.requests + 1, np.int64), 0
    for i in range(np.uintp(cell.requests)):  # listed without a branch
        other = np.int64(i) if requests[i].other == NONE else requests[i].other
        sent[count] = i
        count += (subcarriers[i] != NONE) & (subcarriers[other] != NONE)
    partners, first = np.empty(cell.requests, np.int64), np.full(cell.subcarriers, NONE)
    for i in sent[:count]:
        partners[i] = j = i if first[subcarriers[i]] == NONE else first[subcarriers[i]]
        partners[j] = first[subcarriers[i]] = i
    return sent[:count], partners


@inlined
def shared_margin(room: float, guest_sinr: float) -> float:
    """The margin x that two uplinks both get, where `room` is the host's P_D / p_min.

    It is the positive root of γ_guest·x² + x = room.
    """
    return 2 * room / (1 + math.sqrt(1 + 4 * guest_sinr * room))


@inlined
def _downlink_cost_w(requests: Requests, partners: Integers, i: int) -> float:
    """What a downlink costs with no margin. For a guest that includes its host's extra power."""
    guest = partners[i] != i and not is_host(requests[i])
    return float(requests[i].least_w * (1 + requests[partners[i]].sinr * guest))


@inlined
def _spreading_level(cell: Cell, requests: Requests, sent: Integers, partners: Integers) -> float:
    """The λ at which margins of max(1, λ/√cost) use the whole budget."""
    level = math.inf
    while True:
        left_w, claims = cell.bs_power_w, 0.0
        for i in sent:
            if not requests[i].uplink:
                cost_w = _downlink_cost_w(requests, partners, i)
                if math.sqrt(cost_w) > level:
                    left_w -= cost_w
                else:
                    claims += math.sqrt(cost_w)
        if not (claims and left_w / claims < level):
            return level if claims else 0.0
        level = left_w / claims


@inlined
def spread(
    cell: Cell, requests: Requests, sent: Integers, partners: Integers, power_w: Floats
) -> None:
    """Write the power of each request that is sent. It follows from the reports alone."""
    level = _spreading_level(cell, requests, sent, partners)
    for i in sent:
        request = requests[i]
        if not request.uplink:
            margin = max(1.0, level / math.sqrt(_downlink_cost_w(requests, partners, i)))
            power_w[i] = margin * request.least_w
        elif partners[i] == i or is_host(request):
            power_w[i] = cell.device_power_w
        else:
            margin = shared_margin(
                cell.device_power_w / requests[partners[i]].least_w, request.sinr
            )
            power_w[i] = min(margin * request.least_w, cell.device_power_w)
    for i in sent:
        if partners[i] != i and not requests[i].uplink and is_host(requests[i]):
            power_w[i] += requests[i].sinr * power_w[partners[i]]


@inlined
def _heard(cell: Cell, sinr: float, signal_w: float, interference_w: float) -> bool:
    return bool(signal_w >= _DECODING * sinr * (interference_w + cell.noise_w))  # (1) to (6)


@inlined
def decoded(
    cell: Cell, requests: Requests, power_w: Floats, i: int, j: int, gain: float, other_gain: float
) -> bool:
    """Whether request `i` gets through beside `j`, which is `i` if it is alone, on these gains."""
    own_w = power_w[i] * gain
    other_w = power_w[j] * (other_gain if requests[i].uplink else gain) * (i != j)
    if i == j or is_host(requests[i]):
        return _heard(cell, requests[i].sinr, own_w, other_w)
    cancelled = _heard(cell, requests[j].sinr, other_w, own_w)
    return cancelled & _heard(cell, requests[i].sinr, own_w, 0.0)


@inlined
def _feasible_as_granted(
    cell: Cell, requests: Requests, sent: Integers, partners: Integers, power_w: Floats
) -> bool:
    """Whether the granted powers suffice on the reports. Spreading must not rescue others."""
    downlink_w, feasible = 0.0, True
    for i in sent:
        request, j = requests[i], partners[i]
        heard = (requests[j].gain if request.uplink else request.gain) * (i != j) * is_host(request)
        feasible &= _heard(
            cell, _AS_GRANTED * request.sinr, power_w[i] * request.gain, power_w[j] * heard
        )
        feasible &= not request.uplink or _AS_GRANTED * power_w[i] <= cell.device_power_w
        downlink_w += power_w[i] * (not request.uplink)
    return bool(feasible and _AS_GRANTED * downlink_w <= cell.bs_power_w)


@allocating
def transmit(
    cell: Cell,
    requests: Requests,
    subcarriers: Integers,
    power_w: Floats,
    stale: bool,
    actual: Floats,
    spreading: bool,
) -> tuple[Flags, Integers]:
    """End a TTI. By request: whether its device is delivered, and its packet's TTIs left.

    The `actual` gains count only if the reports are `stale`. Spreading changes `power_w`.
    """
    through = subcarriers != NONE
    if stale:
        sent, partners = pairs_of(cell, requests, subcarriers)
        if spreading and _feasible_as_granted(cell, requests, sent, partners, power_w):
            spread(cell, requests, sent, partners, power_w)
        for i in sent:
            j = partners[i]
            through[i] = decoded(cell, requests, power_w, i, j, actual[i], actual[j])
    ttis_left = np.empty(cell.requests, np.int64)
    for i in range(cell.requests):
        through[i] &= through[i if requests[i].other == NONE else requests[i].other]
        ttis_left[i] = 0 if through[i] else max(requests[i].ttis_left - 1, 0)
    return through, ttis_left
