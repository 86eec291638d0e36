"""Filling a knapsack by prices, and local search on it. Compiled, and the same on every run.

Admit devices by weight over price. Then, many times: force a change near the margin, drop the
devices that weigh least for the room that they take, and refill.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.heuristics.priced.knapsack import (
    Items,
    Load,
    Sack,
    crowding,
    fits,
    room,
    spare_w,
    take_or_put_back,
)
from baselines.heuristics.priced.prices import FINAL_SOFTNESS, set_prices
from nomagym.basics.arrays import Flags, Floats, Integers
from nomagym.compiled import NONE, Records, allocating, argsort, inlined, spliced, uniform

_CORE = 1024  # the devices nearest the margin, which alone may change
_TINY = 1e-300
_FORCE_TRIES = 40
_FEWEST_ROUNDS, _MOST_ROUNDS = 30, 240  # of pricing; there is one more for every two devices
_PUTTING_BACK, _TAKING, _ADMITTING, _TURNING = range(4)  # streams of random numbers

# These were tuned on validation TTIs.
_NOISES = 128  # factors from 1 to 1.2, which vary the order of eviction and refilling
_NOISE = 1 + 0.2 * (np.arange(_NOISES) ** 2 * 0.6180339887 % 1)
_EVENLY = 0.2  # at 1, forced changes would not favour the margin
_PRICE_IN_RELIEF = 5  # how much a device's whole price counts beside the room that it frees
_SURCHARGE, _SMALL_CELL = 3, 20  # on each link of a device, fading out above so many sub-carriers
_AGAINST_PRICE = 0.3  # shortens the way to the margin of a device that is on the wrong side of it
_MOST_TRUST = 1.5  # trust in prices is drawn up to this, and cut off at 1
_PRICE_IN_SCORE = 0.5  # among equal weights, cheaper devices leave more room for the next change
_LEEWAY = 0.05  # of the mean device's weight: how much worse a change may be, and still be kept


class _Work(NamedTuple):
    """Devices by their index among the items."""

    marginal: Integers  # the core, nearest the margin first
    forced: Flags
    kept: Flags  # taken in the last state that was kept
    listed: Integers


class _State(NamedTuple):
    """All that a change can alter, but for the items' `taken`."""

    sacks: Records[Sack]
    load: Load


@inlined
def _copy(source: _State, target: _State) -> None:
    target.sacks[0] = source.sacks[0]
    for cut in range(len(source.load.cuts)):
        target.load.cuts[cut] = source.load.cuts[cut]
    for side in range(2):
        for rank in range(source.sacks[0].factors[side]):
            target.load.factors[side, rank] = source.load.factors[side, rank]


@inlined
def _keep(now: _State, kept: _State, items: Items, work: _Work) -> None:
    _copy(now, kept)
    for index in work.marginal:
        work.kept[index] = items[index].taken


@inlined
def _go_back(now: _State, kept: _State, items: Items, work: _Work) -> None:
    _copy(kept, now)
    for index in work.marginal:
        items[index].taken = work.kept[index]


@inlined
def _force(sack: Sack, load: Load, items: Items, work: _Work, turn: int) -> None:
    """Put back up to two devices and take up to two, likelier those near the margin."""
    for index in work.marginal:
        work.forced[index] = False
    for taking in (_PUTTING_BACK, _TAKING):
        chance = uniform(np.uint64(taking), turn, 0)
        wanted = int(2 * chance + 0.5) if taking else int(3 * chance)
        for draw in range(1, _FORCE_TRIES):
            if not wanted:
                break
            chance = uniform(np.uint64(taking), turn, draw)
            index = work.marginal[
                int(len(work.marginal) * chance * (_EVENLY + (1 - _EVENLY) * chance))
            ]
            if items[index].taken != taking and not work.forced[index]:
                take_or_put_back(sack, load, items[index])
                work.forced[index] = True
                wanted = wanted - 1


@inlined
def _evict(sack: Sack, load: Load, items: Items, work: _Work, shift: int) -> bool:
    """Drop devices until the rest fit, and say whether that worked."""
    size = 0
    for index in work.marginal:
        work.listed[size] = index
        size += items[index].taken & (not work.forced[index])
    while spare_w(sack) < 0 or room(sack) < 0:
        per_subcarrier = (sack.per_subcarrier + _TINY) * (room(sack) < 0)
        per_watt = (sack.per_watt + _TINY) * (spare_w(sack) < 0)
        # Under minimal power even an uplink frees power, since the downlink needs fewer pairs.
        anyone_helps = sack.minimal & (spare_w(sack) < 0)
        best = NONE
        most = 0.0
        for index in work.listed[:size]:
            item = items[index]
            relief = per_subcarrier * crowding(sack, item) + per_watt * item.cost_w
            relief += _PRICE_IN_RELIEF * item.price * ((relief > 0) | anyone_helps)
            relief *= item.taken * _NOISE[(index + shift) & (_NOISES - 1)] / (item.weight + _TINY)
            if relief > most:
                best = index
                most = relief
        if best == NONE:
            return False
        take_or_put_back(sack, load, items[best])
    return True


@inlined
def _refill(sack: Sack, load: Load, items: Items, work: _Work, shift: int, trust: float) -> None:
    """Add devices by weight over cost. With `trust` 1 that is their price, with 0 what they add."""
    size = 0
    for index in work.marginal:
        work.listed[size] = index
        size += (not (items[index].taken | work.forced[index])) & fits(sack, load, items[index])
    while size:
        best = work.listed[0]
        most = 0.0
        for index in work.listed[:size]:
            item = items[index]
            added = sack.per_subcarrier * (crowding(sack, item) + 1) + sack.per_watt * item.cost_w
            cost = trust * item.price + (1 - trust) * added + _TINY
            worth = item.weight * _NOISE[(index + shift) & (_NOISES - 1)] / cost
            if worth > most:
                best = index
                most = worth
        take_or_put_back(sack, load, items[best])
        before = size
        size = 0
        for index in work.listed[:before]:
            work.listed[size] = index
            size += (index != best) & fits(sack, load, items[index])


@inlined
def _grain(items: Items) -> float:
    """The greatest common divisor of the weights: the least by which an answer can be better."""
    grain = 0.0
    for index in range(len(items)):
        other = items[index].weight
        tiny = 1e-12 * max(other, grain)
        while other > tiny:
            grain, other = other, abs(grain - other * np.rint(grain / other))
    return grain


@inlined
def unbeatable(sack: Sack, items: Items) -> float:
    """A weight that no answer can improve on, by the prices' bound."""
    return float(sack.bound * (1 + 1e-9) - _grain(items))


@spliced
def _admit(sack: Sack, load: Load, items: Items) -> Floats:
    """Take devices by weight over price. Return how far each one is from the margin."""
    keys = np.empty(len(items))
    for index, item in enumerate(items):
        # Prices make many devices tie. A small cell does best with the heavy ones first, and a
        # large one with the mix that the prices were found for.
        links = int(item.end[0] > 0) + int(item.end[1] > 0)
        price = item.price + _SURCHARGE * links * sack.per_subcarrier / (
            sack.subcarriers + _SMALL_CELL
        )
        keys[index] = price / (item.weight + _TINY)
        keys[index] += FINAL_SOFTNESS * uniform(np.uint64(_ADMITTING), index, 0)
    order = np.empty(len(items), np.int64)
    argsort(keys, order)
    for place in range(len(order)):
        index = order[place]
        item = items[index]
        if fits(sack, load, item):
            take_or_put_back(sack, load, item)
        keys[index] = abs(item.weight - item.price) / (item.weight + _TINY)
        if item.taken == (item.price > item.weight):
            keys[index] *= _AGAINST_PRICE
    return keys


@allocating
def fill(
    sacks: Records[Sack], load: Load, items: Items, chosen: Flags, changes: int, enough: float
) -> float:
    """Fill an empty sack, and try so many changes unless its weight reaches `enough`.

    Mark the best devices found in `chosen`, by device, and return their weight.
    """
    sack = sacks[0]
    sack.bound = set_prices(sack, load, items, min(_FEWEST_ROUNDS + len(items) // 2, _MOST_ROUNDS))
    enough = min(enough, unbeatable(sack, items))
    order = np.empty(len(items), np.int64)
    argsort(_admit(sack, load, items), order)
    marginal = order[:_CORE]
    flags = np.zeros((2, len(items)), np.bool_)
    work = _Work(marginal, flags[0], flags[1], np.empty(len(marginal), np.int64))
    now = _State(sacks, load)
    kept = _State(sacks.copy(), Load(load.cuts.copy(), load.factors.copy(), load.tolerated_w))
    for index, item in enumerate(items):
        chosen[item.device] = work.kept[index] = item.taken
    best = sack.weight
    kept_score = -math.inf
    taken = work.kept.sum()
    key = np.uint64(_TURNING)
    leeway = _LEEWAY * best / max(taken, 1)
    for turn in range(changes if taken < len(items) else 0):
        if best >= enough:
            break
        shift = int(_NOISES * uniform(key, turn, 0))
        trust = _MOST_TRUST * uniform(key, turn, 1)
        _force(sack, load, items, work, turn)
        feasible = _evict(sack, load, items, work, shift + _NOISES // 2)
        if feasible:
            _refill(sack, load, items, work, shift, min(trust, 1.0))
        if feasible and sack.weight > best * (1 + 1e-12):
            best = sack.weight
            for index in marginal:
                chosen[items[index].device] = items[index].taken
        score = sack.weight - _PRICE_IN_SCORE * sack.price
        if feasible and score >= kept_score - leeway * uniform(key, turn, 2):
            kept_score = score
            _keep(now, kept, items, work)
        else:
            _go_back(now, kept, items, work)
    return float(best)
