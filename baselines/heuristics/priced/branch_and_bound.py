"""A short branch and bound, for where one device is much of the answer. Compiled.

Local search changes devices near the margin, and can miss one that would displace all the others.
"""

import numpy as np

from baselines.heuristics.priced.knapsack import Items, Load, Sack, fits, take_or_put_back
from nomagym.basics.arrays import Flags
from nomagym.compiled import Records, allocating, ranked

_NODES = 20_000
_GOOD_ENOUGH = 0.005  # only an answer that is better by this share is worth looking for
_LARGE_PART = 0.08  # of the weight found, in one device


@allocating
def branch(sacks: Records[Sack], load: Load, items: Items, chosen: Flags, best: float) -> None:
    """Improve on the `chosen` devices, of weight `best`, in a sack that has its prices.

    It goes depth first, heaviest first, so its first answer has the heaviest device that fits.
    """
    sack = sacks[0]
    losses = np.empty(len(items))
    heaviest = 0.0
    for index, item in enumerate(items):
        losses[index] = -item.weight
        heaviest = max(heaviest, item.weight)
    if not len(items) or heaviest < _LARGE_PART * best:
        return
    for item in items:
        if item.taken:
            take_or_put_back(sack, load, item)
    order = ranked(np.arange(len(items)), losses)
    enough = best * (1 + _GOOD_ENOUGH)
    if heaviest > best:
        enough = best
    below = np.zeros(len(items) + 1)  # the weight from each depth on
    for depth in range(len(items) - 1, -1, -1):
        below[depth] = below[depth + 1] + items[order[depth]].weight
    # At each depth: the weight taken, and the prices' bound less what the choices so far forgo.
    taken = np.zeros(len(items) + 1)
    bounds = np.full(len(items) + 1, sack.bound)
    depth = 0
    for _ in range(_NODES):
        if taken[depth] > enough:
            enough = taken[depth] * (1 + 1e-12)
            for item in items:
                chosen[item.device] = item.taken
        if depth < len(items) and min(bounds[depth], taken[depth] + below[depth]) > enough:
            item = items[order[depth]]
            if fits(sack, load, item):
                take_or_put_back(sack, load, item)
        else:  # go back to the last device taken, and try without it
            depth -= 1
            while depth >= 0 and not items[order[depth]].taken:
                depth -= 1
            if depth < 0:
                return
            item = items[order[depth]]
            take_or_put_back(sack, load, item)
        profit = item.weight - item.price
        taken[depth + 1] = taken[depth] + item.weight * item.taken
        bounds[depth + 1] = bounds[depth] - max(-profit if item.taken else profit, 0.0)
        depth += 1
