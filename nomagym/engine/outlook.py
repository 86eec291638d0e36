"""The margin that spreading would leave a link, and its chance of being decoded with that.

They follow from the reports and the size of their error, never from an actual gain. A *slack* is
the natural logarithm of a margin.
"""

import math
from typing import NamedTuple

import numpy as np

from nomagym.engine import series
from nomagym.engine.columns import MARGIN_NOTES, PACKET_ACTION
from nomagym.engine.compiling import inner
from nomagym.engine.ending import shared_margin
from nomagym.engine.layout import Floats32

Single = np.float32
ZERO, _HALF = Single(0), Single(0.5)

# The notes in a packet's row. A step reads these and not the requests, which are out of the cache.
(
    UPLINK,
    HOST,
    PACKET_AT,  # in row p: the row of the request at place p of the queue
    SINR,
    ROOM,  # P_D, or P_B / S, over p_min
    RAW_SLACK,  # alone; on the downlink, with claims of 1 a sub-carrier
    OUTSHOUTING,  # ln √(1 + γ): the slack that a downlink guest loses to this host
    KEPT_SLACK,  # columns that last the TTI: these two of an uplink,
    KEPT_CHANCE,
    KEPT_CLAIM,  # and this of a downlink
    KEPT_PAIR,  # an uplink's last `pair_chance` or a downlink's last `weaker`,
    KEPT_PARTNER,  # and the partner that it was worked out for
) = range(PACKET_ACTION + 1, PACKET_ACTION + 1 + MARGIN_NOTES)


class Scales(NamedTuple):
    """What a whole observation shares."""

    level: Single  # the logarithm of the claims a sub-carrier, which a downlink's slack loses
    variance: Single  # of a report's error, in slack


@inner
def _chance(slack: Single, variance: Single) -> Single:
    """Near the normal distribution function, with heavier tails and no exponential to compute."""
    return _HALF + _HALF * slack / Single(math.sqrt(slack * slack + variance))


@inner
def alone(own: Floats32, scales: Scales) -> tuple[Single, Single]:
    """A request's slack and chance on a sub-carrier of its own."""
    slack = max(own[RAW_SLACK] - scales.level * (Single(1) - own[UPLINK]), ZERO)
    return slack, _chance(slack, scales.variance)


@inner
def uplinks(host: Floats32, guest: Floats32, scales: Scales) -> tuple[Single, Single, Single]:
    """The slack that an uplink pair shares, the host's chance and the guest's.

    The host meets the errors of both gains, and the guest needs its host.
    """
    shared = series.single_log(Single(shared_margin(host[ROOM], guest[SINR])))
    first = _chance(shared, scales.variance + scales.variance)
    return shared, first, first * _chance(min(guest[RAW_SLACK], shared), scales.variance)


@inner
def chance_beside(own: Floats32, partner: Floats32, scales: Scales) -> Single:
    """A request's chance beside a partner."""
    if own[UPLINK]:
        return uplinks(own, partner, scales)[1] if own[HOST] else uplinks(partner, own, scales)[2]
    if own[HOST]:
        return alone(own, scales)[1]
    return downlink_guest(own, partner, weaker(own, partner), scales)[1]


@inner
def weaker(guest: Floats32, host: Floats32) -> Single:
    """The logarithm of a downlink guest's gain over its host's, if that is below 1."""
    ratio = guest[ROOM] / host[ROOM] * (guest[SINR] / host[SINR])
    return series.single_log(ratio) if ratio < 1 else Single(math.inf)


@inner
def downlink_guest(
    guest: Floats32, host: Floats32, weaker_by: Single, scales: Scales
) -> tuple[Single, Single]:
    """Its slack and chance. It must also decode the host's signal, over its own gain."""
    slack = max(guest[RAW_SLACK] - scales.level - host[OUTSHOUTING], ZERO)
    slack = min(slack, max(host[RAW_SLACK] - scales.level, ZERO) + weaker_by)
    return slack, _chance(slack, scales.variance)


@inner
def claim(own: Floats32, host_sinr: Single) -> Single:
    """√(c / (P_B / S)) of a downlink, where c is what it costs at no margin."""
    return Single(math.sqrt((Single(1) + host_sinr) / own[ROOM]))
