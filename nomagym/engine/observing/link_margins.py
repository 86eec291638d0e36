"""Under stale reports: the margin that a link would be sent with, and its chance with that.

The base station spreads its spare power (see `transmission.py`), so a link's margin depends on its
partner and, on the downlink, on what the others claim. All of this follows from the reports and the
size of their error, never from an actual gain. The arguments are `LINK_MARGIN` records.

A *slack* is the natural logarithm of a margin. A downlink's *claim* is √(c / (P_B / S)), where c is
the power that it costs with no margin.
"""

import math
from typing import NamedTuple

import numpy as np

from nomagym.engine import fast_math
from nomagym.engine.compiling import inlined
from nomagym.engine.records import LinkMargin
from nomagym.engine.transmission import shared_margin

Single = np.float32
ZERO, _HALF = Single(0), Single(0.5)


class Conditions(NamedTuple):
    """What holds for every link at one step."""

    log_claims: Single  # of the mean claim of a sub-carrier; a downlink's slack falls by this
    variance: Single  # of a report's error, in units of slack


@inlined
def _chance(slack: Single, variance: Single) -> Single:
    """Close to the normal distribution function, with heavier tails and no exponential."""
    return _HALF + _HALF * slack / Single(math.sqrt(slack * slack + variance))


@inlined
def alone(link: LinkMargin, conditions: Conditions) -> tuple[Single, Single]:
    """A link's slack and chance on a sub-carrier of its own."""
    slack = max(link.free_slack - conditions.log_claims * Single(not link.uplink), ZERO)
    return slack, _chance(slack, conditions.variance)


@inlined
def uplink_pair(
    host: LinkMargin, guest: LinkMargin, conditions: Conditions
) -> tuple[Single, Single, Single]:
    """The slack that two uplinks share, the host's chance, and the guest's.

    Errors in both gains can harm the host. The guest is decoded only if the host is.
    """
    variance = conditions.variance
    slack = fast_math.single_log(Single(shared_margin(host.headroom, guest.sinr)))
    host_chance = _chance(slack, variance + variance)
    return slack, host_chance, host_chance * _chance(min(guest.free_slack, slack), variance)


@inlined
def log_gain_ratio(guest: LinkMargin, host: LinkMargin) -> Single:
    """The logarithm of a downlink guest's gain over its host's; infinite if it is the stronger."""
    ratio = guest.headroom / host.headroom * (guest.sinr / host.sinr)
    return fast_math.single_log(ratio) if ratio < 1 else Single(math.inf)


@inlined
def downlink_guest(
    guest: LinkMargin, host: LinkMargin, log_ratio: Single, conditions: Conditions
) -> tuple[Single, Single]:
    """A downlink guest's slack and chance.

    It must also decode the host's signal, on its own gain.
    """
    slack = max(guest.free_slack - conditions.log_claims - host.slack_from_guest, ZERO)
    slack = min(slack, max(host.free_slack - conditions.log_claims, ZERO) + log_ratio)
    return slack, _chance(slack, conditions.variance)


@inlined
def chance_beside(link: LinkMargin, partner: LinkMargin, conditions: Conditions) -> Single:
    """A link's chance on a sub-carrier with this partner."""
    if link.uplink and link.host:
        return uplink_pair(link, partner, conditions)[1]
    if link.uplink:
        return uplink_pair(partner, link, conditions)[2]
    if link.host:
        return alone(link, conditions)[1]
    return downlink_guest(link, partner, log_gain_ratio(link, partner), conditions)[1]


@inlined
def claim(link: LinkMargin, host_sinr: Single) -> Single:
    """A downlink's claim: as the guest of a host with this SINR target, or with 0 otherwise."""
    return Single(math.sqrt((Single(1) + host_sinr) / link.headroom))
