"""The search of `priced` on a table of clusters. It is compiled.

A *dive* prices the free sub-carriers, fixes the likeliest cluster, drops those in conflict with it,
and repeats. The first dive fills all the sub-carriers. Each later one frees a few at random, and
its answer is kept unless it is much worse. The search ends early if dives keep tying with the best.
"""

import math

import numpy as np

from baselines.clusters.soft_prices import LEFT, PRICE, Market, Table, adjust_prices, spread_chances
from nomagym.basics.arrays import Floats, Integers
from nomagym.compiled import NONE, allocating, inlined, kernel, uniform

_KEY = np.uint64(0x5EED)  # of the random choices, which are the same on every run

# These were tuned on training seeds. Worth and prices are in the table's unit.
_DIVES = 100  # at most
_MOST_TIES = 30  # after so many dives that only equal the best, a better one is rare
_FREED = 7  # draws of a sub-carrier to fill again
_FIRST_ROUNDS, _ROUNDS = 24, 3  # of pricing: at the start, and before each cluster is fixed
_FIRST_SOFTNESS, _SOFTNESS = 0.4, 0.07
_NOISE = 2.0  # a later dive multiplies each chance by up to 1 plus this
_SHAKING = 1.5  # the spread of the errors that some dives add to their first prices
_TEMPERATURE = 0.08  # a dive that is so much worse is kept with the chance 1/e


@inlined
def _take(table: Table, market: Market, row: int) -> None:
    """Book a chosen row's members and power."""
    market.power[LEFT] -= table.power[row]
    for place, request in enumerate(table.members[row]):
        if request != NONE:
            market.taken[request] = 1
            if table.other[request] != NONE:  # its other link now earns this one's worth too
                smaller = table.without[row, place]
                own = table.worth[row] - (0.0 if smaller == NONE else table.worth[smaller])
                market.floor[table.other[request]] = -own


@inlined
def _drop_conflicts(table: Table, market: Market) -> int:
    """Keep only the candidates that can still be chosen, and count them."""
    count = 0
    for subcarrier in range(len(market.ends)):
        first = kept = table.starts[subcarrier]
        for index in range(first, market.ends[subcarrier] if market.free[subcarrier] else first):
            row = market.rows[index]
            conflicts = int(table.power[row] > market.power[LEFT])
            for place in range(table.members.shape[1]):
                conflicts += market.taken[table.members[row, place]]
            market.rows[kept] = row
            kept += conflicts == 0
        market.ends[subcarrier] = kept
        count += kept - first
    return count


@inlined
def _open_market(table: Table, market: Market, chosen: Integers) -> None:
    """Offer all that fits on the sub-carriers that have no chosen row."""
    market.power[LEFT] = 1.0
    for request in range(len(market.taken)):
        market.taken[request] = market.barred[request]
        market.floor[request] = 0.0
    for subcarrier in range(len(chosen)):
        market.free[subcarrier] = 0
        market.ends[subcarrier] = table.starts[subcarrier + 1]
    for subcarrier, row in enumerate(chosen):
        if row == NONE:
            market.free[table.twin[subcarrier]] += 1
        else:
            _take(table, market, row)
    for subcarrier in range(len(chosen)):
        if market.free[subcarrier]:
            for row in range(table.starts[subcarrier], table.starts[subcarrier + 1]):
                market.rows[row] = row


@inlined
def _likeliest(table: Table, market: Market, noise: float, draw: int) -> tuple[int, int]:
    """The sub-carrier and the row to fix next, of those that add anything; or `NONE`."""
    best, best_subcarrier, most = NONE, NONE, -1.0
    for subcarrier in range(len(market.ends)):
        for index in range(table.starts[subcarrier], market.ends[subcarrier]):
            chance = market.chance[index] * market.free[subcarrier]
            if chance * (1 + noise) <= most:
                continue
            row = market.rows[index]
            gain = table.worth[row]
            for request in table.members[row]:
                gain -= market.floor[request]
            chance *= 1 + noise * uniform(_KEY, row, draw)
            if gain > 0 and chance > most:
                best, best_subcarrier, most = row, subcarrier, chance
    return best_subcarrier, best


@inlined
def _dive(table: Table, market: Market, chosen: Integers, noise: float, draw: int) -> None:
    """Fill the sub-carriers that have no chosen row."""
    _open_market(table, market, chosen)
    while _drop_conflicts(table, market):
        for _ in range(_ROUNDS):
            power, variance = spread_chances(table, market, _SOFTNESS)
            adjust_prices(table, market, _SOFTNESS, power, variance)
        first, row = _likeliest(table, market, noise, draw)
        if row == NONE:
            break
        subcarrier = first
        while table.twin[subcarrier] != first or chosen[subcarrier] != NONE:
            subcarrier += 1
        chosen[subcarrier] = table.starts[subcarrier] + row - table.starts[first]
        market.free[first] -= 1
        _take(table, market, row)


@inlined
def _bar_half_devices(table: Table, market: Market, chosen: Integers) -> bool:
    """Bar each A device that has got only one link, and free its sub-carrier.

    Say if there is any.
    """
    found = False
    for subcarrier, row in enumerate(chosen):
        if row != NONE:
            for request in table.members[row]:
                other = NONE if request == NONE else table.other[request]
                if other != NONE and not market.taken[other]:
                    market.barred[request] = market.barred[other] = 1
                    chosen[subcarrier] = NONE
                    found = True
    return found


@inlined
def _copy(source: Integers | Floats, target: Integers | Floats) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@allocating
def _market_for(table: Table) -> Market:
    rows, subcarriers, requests = len(table.worth), len(table.twin), len(table.other) + 1
    return Market(
        np.zeros(rows, np.int64),
        np.zeros(rows),
        np.zeros(subcarriers, np.int64),
        np.zeros(subcarriers, np.int64),
        np.zeros(requests),
        np.zeros(requests),
        np.zeros(requests),
        np.zeros(requests, np.int64),
        np.zeros(requests, np.int64),
        np.zeros(2),
    )


@inlined
def _find_first_prices(table: Table, market: Market, nothing_chosen: Integers) -> None:
    """Price the whole table. High softness finds the prices roughly, and low softness finely."""
    _copy(table.hopeless, market.barred)
    _open_market(table, market, nothing_chosen)
    _drop_conflicts(table, market)
    for turn in range(_FIRST_ROUNDS):
        progress = min(1.5 * turn / _FIRST_ROUNDS, 1.0)
        softness = _FIRST_SOFTNESS * (_SOFTNESS / _FIRST_SOFTNESS) ** progress
        power, variance = spread_chances(table, market, softness)
        adjust_prices(table, market, softness, power, variance)


@kernel
def search(table: Table) -> Integers:
    """The row chosen for each sub-carrier, or `NONE`."""
    market, subcarriers = _market_for(table), len(table.twin)
    trial, kept, best = np.full((3, subcarriers), NONE)
    _find_first_prices(table, market, trial)
    first_prices, first_power_price = market.price.copy(), market.power[PRICE]
    kept_worth = best_worth = 0.0
    ties = 0
    for turn in range(_DIVES):
        _copy(kept, trial)
        for draw in range(_FREED):
            trial[int(subcarriers * uniform(_KEY, draw, 3 * turn))] = NONE
        shaken = _SHAKING if turn % 4 == 3 else 0.0
        for request, price in enumerate(first_prices):
            market.price[request] = price + shaken * (uniform(_KEY, request, 3 * turn + 1) - 0.5)
        market.power[PRICE] = first_power_price

        _copy(table.hopeless, market.barred)
        has_half_devices = True
        while has_half_devices:
            _dive(table, market, trial, _NOISE if turn else 0.0, 3 * turn + 2)
            has_half_devices = _bar_half_devices(table, market, trial)

        worth = 0.0
        for row in trial:
            worth += 0.0 if row == NONE else table.worth[row]
        if worth >= kept_worth + _TEMPERATURE * math.log(uniform(_KEY, _FREED, 3 * turn)):
            _copy(trial, kept)
            kept_worth = worth
        if worth > best_worth + 1e-12:
            _copy(trial, best)
            best_worth = worth
            ties = 0
        elif worth > best_worth - 1e-12:
            ties += 1
            if ties == _MOST_TIES:
                break
    return best
