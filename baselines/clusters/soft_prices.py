"""Prices for requests and for power, at which the sub-carriers ask for no more than there is.

Each sub-carrier spreads one unit of chance over its candidates, by a soft-max of their worth less
their prices. A request's price then follows how often it is asked for. As the softness goes to 0,
these become the prices of the linear relaxation. It is compiled.
"""

import math
from typing import NamedTuple

from nomagym.basics.arrays import Floats, Integers
from nomagym.compiled import NONE, inlined

_DAMPING = 0.8  # all the members of a cluster change their prices at once
_LARGEST_FALL = 3.0  # of a price in one round, in units of the softness
_NEGLIGIBLE = -25.0  # the logarithm of a chance


class Table(NamedTuple):
    """A `ClusterTable` for compiled code. Worth is in its `unit`, and power is a share of P_B.

    Attributes:
        hopeless: for each request, whether its device has a link that is in no row.
    """

    members: Integers
    worth: Floats
    power: Floats
    without: Integers
    starts: Integers
    twin: Integers
    other: Integers
    hopeless: Integers


class Market(NamedTuple):
    """The rows that can still be chosen, and the prices.

    Sub-carriers with the same rows are listed once, under the first of them. Arrays by request have
    a spare last entry, which is what the member -1 of a smaller cluster reads.

    Attributes:
        rows: the candidates. Those of sub-carrier s are at `table.starts[s]`, and end at `ends[s]`.
        chance: each candidate's chance of being its sub-carrier's choice.
        free: how many sub-carriers are still free, of each and its twins.
        price: by request.
        floor: the least price. It is below 0 for a request that would complete an A device.
        asked: how often each request is asked for.
        taken: whether each request is in a chosen row, or barred.
        barred: whether its device is left out of this dive.
        power: the budget that is left, and its price.
    """

    rows: Integers
    chance: Floats
    ends: Integers
    free: Integers
    price: Floats
    floor: Floats
    asked: Floats
    taken: Integers
    barred: Integers
    power: Floats


LEFT, PRICE = 0, 1  # in `Market.power`


@inlined
def spread_chances(table: Table, market: Market, softness: float) -> tuple[float, float]:
    """Set `chance` and `asked`. Return the power that is asked for, and its variance."""
    for request in range(len(market.asked)):
        market.asked[request] = 0.0
    power, variance = 0.0, 0.0
    for subcarrier in range(len(market.ends)):
        first, end = table.starts[subcarrier], market.ends[subcarrier]
        top = 0.0  # of choosing nothing
        for index in range(first, end):
            row = market.rows[index]
            net = table.worth[row] - market.power[PRICE] * table.power[row]
            for place in range(table.members.shape[1]):
                net -= market.price[table.members[row, place]]
            market.chance[index] = net
            top = max(top, net)
        total = math.exp(-top / softness)
        for index in range(first, end):
            exponent = (market.chance[index] - top) / softness
            market.chance[index] = math.exp(exponent) if exponent > _NEGLIGIBLE else 0.0
            total += market.chance[index]
        mean, squared = 0.0, 0.0
        for index in range(first, end):
            row = market.rows[index]
            chance = market.chance[index] = market.chance[index] / total
            mean += chance * table.power[row]
            squared += chance * table.power[row] ** 2
            for place in range(table.members.shape[1]):
                market.asked[table.members[row, place]] += chance * market.free[subcarrier]
        power += mean * market.free[subcarrier]
        variance += (squared - mean**2) * market.free[subcarrier]
    return power, variance


@inlined
def adjust_prices(
    table: Table, market: Market, softness: float, power: float, variance: float
) -> None:
    """Move each price towards that at which its request, or the power, is asked for just once."""
    for request in range(len(table.other)):
        if not market.taken[request]:
            excess = max(math.log(market.asked[request] + 1e-30), -_LARGEST_FALL)
            market.price[request] += _DAMPING * softness * excess
    for request, other in enumerate(table.other):
        if other == NONE or market.taken[other]:
            market.price[request] = max(market.price[request], market.floor[request])
        elif request < other and not market.taken[request]:
            # An A device needs both links equally often, so one may subsidise the other.
            deficit = min(market.price[request] + market.price[other], 0.0) / 2
            market.price[request] -= deficit
            market.price[other] -= deficit
    left, price = market.power[LEFT], market.power[PRICE]
    most = 3 * softness / (left + 1e-30) + 0.3 * price
    step = _DAMPING * softness * (power - left) / (variance + 1e-30)  # Newton's
    market.power[PRICE] = max(price + min(max(step, -most), most), 0.0)
