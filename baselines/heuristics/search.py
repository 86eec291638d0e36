"""Filling a knapsack by prices, and local search on it. Compiled, and the same on every run.

Admit devices by weight over price. Then, many times: force a change near the margin, drop the
devices that weigh least for the room that they take, and refill.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.heuristics.knapsack import crowding, fits, flip, room
from baselines.heuristics.prices import FINAL_SOFTNESS, set_prices
from nomagym.compiled import (
    NONE,
    Flags,
    Floats,
    Integers,
    Record,
    Records,
    allocating,
    inner,
    uniform,
)

_CORE = 1024  # the devices nearest the margin, which alone may change
_NOISE = 1 + 0.2 * (np.arange(128) ** 2 * 0.6180339887 % 1)
_TINY = 1e-300


class _Work(NamedTuple):
    """Devices by their index among the items."""

    marginal: Integers  # the core, nearest the margin first
    forced: Flags
    listed: Integers


@inner
def _force(sack: Record, cuts: Integers, items: Records, work: _Work, turn: int) -> None:
    """Put back up to two devices and take up to two, likelier those near the margin."""
    for taking in range(2):
        chance = uniform(np.uint64(taking), turn, 0)
        wanted = int(2 * chance + 0.5) if taking else int(3 * chance)
        for draw in range(1, 40):
            if not wanted:
                break
            chance = uniform(np.uint64(taking), turn, draw)
            index = work.marginal[int(len(work.marginal) * chance * (0.2 + 0.8 * chance))]
            if items[index].taken != taking and not work.forced[index]:
                flip(sack, cuts, items[index])
                work.forced[index], wanted = True, wanted - 1


@inner
def _evict(sack: Record, cuts: Integers, items: Records, work: _Work, shift: int) -> bool:
    """Drop devices until the rest fit, and say whether that worked."""
    size = 0
    for index in work.marginal:
        work.listed[size] = index
        size += items[index].taken & (not work.forced[index])
    while sack.left_w < 0 or room(sack) < 0:
        per_subcarrier = (sack.per_subcarrier + _TINY) * (room(sack) < 0)
        per_watt = (sack.per_watt + _TINY) * (sack.left_w < 0)
        best, most = NONE, 0.0
        for index in work.listed[:size]:
            item = items[index]
            relief = per_subcarrier * crowding(sack, item) + per_watt * item.cost_w
            relief += 5 * item.price * (relief > 0)
            relief *= item.taken * _NOISE[(index + shift) & 127] / (item.weight + _TINY)
            if relief > most:
                best, most = index, relief
        if best == NONE:
            return False
        flip(sack, cuts, items[best])
    return True


@inner
def _refill(
    sack: Record, cuts: Integers, items: Records, work: _Work, shift: int, trust: float
) -> None:
    """Add devices by weight over cost. With `trust` 1 that is their price, with 0 what they add."""
    size = 0
    for index in work.marginal:
        work.listed[size] = index
        size += (not (items[index].taken | work.forced[index])) & fits(sack, items[index])
    while size:
        best, most = work.listed[0], 0.0
        for index in work.listed[:size]:
            item = items[index]
            added = sack.per_subcarrier * (crowding(sack, item) + 1) + sack.per_watt * item.cost_w
            cost = trust * item.price + (1 - trust) * added + _TINY
            worth = item.weight * _NOISE[(index + shift) & 127] / cost
            if worth > most:
                best, most = index, worth
        flip(sack, cuts, items[best])
        before, size = size, 0
        for index in work.listed[:before]:
            work.listed[size] = index
            size += (index != best) & fits(sack, items[index])


@inner
def _grain(items: Records) -> float:
    """The greatest common divisor of the weights: the least by which an answer can be better."""
    grain = 0.0
    for index in range(len(items)):
        other = items[index].weight
        tiny = 1e-12 * max(other, grain)
        while other > tiny:
            grain, other = other, abs(grain - other * np.rint(grain / other))
    return grain


@allocating
def _admit(sack: Record, cuts: Integers, items: Records) -> Floats:
    """Take devices by weight over price. Return how far each one is from the margin."""
    keys = np.empty(len(items))
    for index, item in enumerate(items):
        # Prices make many devices tie. A small cell does best with the heavy ones first, and a
        # large one with the mix that the prices were found for.
        links = int(item.end[0] > 0) + int(item.end[1] > 0)
        price = item.price + 3 * links * sack.per_subcarrier / (sack.subcarriers + 20)
        keys[index] = price / (item.weight + _TINY)
        keys[index] += FINAL_SOFTNESS * uniform(np.uint64(2), index, 0)
    for index in np.argsort(keys):
        item = items[index]
        if fits(sack, item):
            flip(sack, cuts, item)
        keys[index] = abs(item.weight - item.price) / (item.weight + _TINY)
        if item.taken == (item.price > item.weight):
            keys[index] *= 0.3
    return keys


@allocating
def fill(
    sacks: Records, cuts: Integers, items: Records, chosen: Flags, changes: int, enough: float
) -> float:
    """Fill an empty sack, and try so many changes unless its weight reaches `enough`.

    Mark the best devices found in `chosen`, by device, and return their weight.
    """
    sack = sacks[0]
    sack.bound = set_prices(sack, cuts, items, min(30 + len(items) // 2, 240))
    enough = min(enough, sack.bound * (1 + 1e-9) - _grain(items))
    marginal = np.argsort(_admit(sack, cuts, items))[:_CORE]
    work = _Work(marginal, np.zeros(len(items), np.bool_), np.empty(len(marginal), np.int64))
    kept_sacks, kept_cuts, kept_taken = sacks.copy(), cuts.copy(), np.empty(len(items), np.bool_)
    for index, item in enumerate(items):
        chosen[item.device] = kept_taken[index] = item.taken
    best, kept, taken = sack.weight, -math.inf, kept_taken.sum()
    leeway = 0.05 * best / max(taken, 1)
    for turn in range(changes if taken < len(items) else 0):
        if best >= enough:
            break
        shift, trust = int(128 * uniform(np.uint64(3), turn, 0)), uniform(np.uint64(3), turn, 1)
        _force(sack, cuts, items, work, turn)
        feasible = _evict(sack, cuts, items, work, shift + 64)
        if feasible:
            _refill(sack, cuts, items, work, shift, min(1.5 * trust, 1.0))
        if feasible and sack.weight > best * (1 + 1e-12):
            best = sack.weight
            for index in marginal:
                chosen[items[index].device] = items[index].taken
        # Among equal weights, the cheaper devices leave more room for the next change.
        score = sack.weight - 0.5 * sack.price
        accepted = feasible and score >= kept - leeway * uniform(np.uint64(3), turn, 2)
        for index in marginal:
            item, work.forced[index] = items[index], False
            item.taken = kept_taken[index] = item.taken if accepted else kept_taken[index]
        if accepted:
            kept, kept_sacks[0] = score, sack
        sacks[0] = kept_sacks[0]
        for cut in range(len(cuts)):
            cuts[cut] = kept_cuts[cut] = cuts[cut] if accepted else kept_cuts[cut]
    return float(best)
