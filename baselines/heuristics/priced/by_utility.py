"""`priced` for a utility: try its goals, the best first, until one is found to fit. Compiled.

A goal says how many devices of each slice to admit. Prices rule out most goals at once, since even
their cheapest devices cost more than the cell is worth. For the others, take exactly so many
devices, and swap them within their slices until they fit.
"""

from typing import Any

import numpy as np

from baselines.heuristics.priced.knapsack import (
    Items,
    Load,
    Sack,
    assign_subcarriers,
    knapsack,
    room,
    spare_w,
    take_or_put_back,
)
from baselines.heuristics.priced.prices import price_of, set_prices
from nomagym.basics.arrays import Floats, Integers
from nomagym.compiled import (
    NONE,
    Cell,
    Queue,
    Records,
    Requests,
    allocating,
    inlined,
    kernel,
    ranked,
    uniform,
)

# These were tuned on validation TTIs.
_PRICING_ROUNDS: Any = np.int64(40)
_MOST_PRICINGS = 24
_SWAPS = 100
_FAILURES_A_DOUBLING = 16  # of the stride from one goal that is tried to the next
_BY_SLACK = 0.25 ** np.arange(4)  # how much a cut counts, by its distance from the fullest
_POWER_STEP = 1.1  # on the price of power, while only power or only sub-carriers are short
_NOISE = 0.5  # in sub-carriers


@allocating
def _add_up(items: Items, slices: Integers, costs: Floats) -> Integers:
    """Write into `costs[s, n]` the price of slice s's n cheapest devices. Return all by price."""
    prices = np.empty(len(items))
    for index, item in enumerate(items):
        prices[index] = item.price
    order = ranked(np.arange(len(items)), prices)
    counts = np.zeros(3, np.int64)
    for index in order:
        own = slices[index]
        costs[own, counts[own] + 1] = costs[own, counts[own]] + prices[index]
        counts[own] += 1
    return order


@inlined
def _weigh_cuts(sack: Sack, load: Load, below: Floats) -> None:
    """Share out 1 over each link's cuts, most to the fullest. `below[k]` sums those before k."""
    for link in range(2):
        first = sack.starts[link]
        end = sack.starts[link + 1]
        total = 0.0
        for cut in range(first, end):
            total += _BY_SLACK[min(sack.used[link] - load.cuts[cut], 3)]
            below[cut + 1] = total
        for cut in range(first, end):
            below[cut + 1] = below[first] + below[cut + 1] / total


@allocating
def _swap_until_it_fits(
    sacks: Records[Sack], load: Load, items: Items, slices: Integers, budget_w: float
) -> bool:
    """Each turn, put back a burdensome device, and take a light one of the same slice."""
    sack = sacks[0]
    key = np.uint64(len(items))
    below = np.zeros(len(load.cuts) + 1)
    per_watt = sack.per_watt / (sack.per_subcarrier + 1e-300)  # in sub-carriers
    per_watt += 1e-3 * sack.subcarriers / budget_w
    for turn in range(_SWAPS):
        if room(sack) >= 0 and spare_w(sack) >= 0:
            break
        per_watt *= _POWER_STEP ** (int(spare_w(sack) < 0) - int(room(sack) < 0))
        own = slices[int(len(items) * uniform(key, turn, 0))]
        last = NONE
        for taking in range(2):
            _weigh_cuts(sack, load, below)
            best = last
            least = np.inf
            for index, item in enumerate(items):
                if slices[index] == own and item.taken != taking:
                    burden = price_of(item, below, per_watt)
                    burden += _NOISE * uniform(key, turn, 2 * index + taking + 1)
                    if (burden if taking else -burden) < least:
                        best = index
                        least = burden if taking else -burden
            if best == NONE:
                break
            take_or_put_back(sack, load, items[best])
            last = best
    return room(sack) >= 0 and spare_w(sack) >= 0


@kernel
def schedule(
    cells: Records[Cell], batch: Records[Requests], queues: Records[Queue], goals: Integers
) -> Integers:
    """Each request's sub-carrier for the best of the `goals` that it reaches, or `NONE`."""
    cell = cells[0]
    requests = batch[0]
    chosen = np.zeros(len(requests), np.bool_)
    _, _, items = knapsack(cell, requests, queues[0])
    slice_of = np.empty(len(requests), np.int64)  # by device
    for request in requests:
        slice_of[request.device] = request.slice
    slices = np.empty(len(items), np.int64)
    sizes = np.zeros(3, np.int64)
    for index, item in enumerate(items):
        slices[index] = slice_of[item.device]
        sizes[slices[index]] += 1
    # For each pricing so far: the costs by slice and count, and what the cell is worth.
    costs = np.zeros((_MOST_PRICINGS + 1, 3, len(items) + 1))
    worths = np.full(_MOST_PRICINGS + 1, np.inf)
    weights = np.ones(3)
    weights[0] = 2.0
    pricings = failures = skipped = 0
    for goal in goals:
        a, b, c = goal
        is_out = a > sizes[0] or b > sizes[1] or c > sizes[2]
        for earlier in range(0 if is_out else pricings):
            own = costs[earlier]
            is_out |= own[0, a] + own[1, b] + own[2, c] > worths[earlier]
        skipped += not is_out
        if is_out or skipped < 2 ** (failures // _FAILURES_A_DOUBLING):
            continue
        skipped = 0
        sacks, load, items = knapsack(cell, requests, queues[0])
        sack = sacks[0]
        for index, item in enumerate(items):
            item.weight = weights[slices[index]]
        set_prices(sack, load, items, _PRICING_ROUNDS)
        slot = min(pricings, _MOST_PRICINGS)
        pricings = slot + 1
        own = costs[slot]
        order = _add_up(items, slices, own)
        worth = sack.per_watt * sack.left_w + sack.per_subcarrier * sack.subcarriers
        worths[slot] = worth * (1 + 1e-9)
        # Next time, a slice is worth what this goal's last device of it costs.
        for index in range(3):
            last = max(goal[index], 1)
            weights[index] = (weights[index] + max(own[index, last] - own[index, last - 1], 0)) / 2
        if own[0, a] + own[1, b] + own[2, c] > worths[slot]:
            continue
        taken = np.zeros(3, np.int64)
        for index in order:
            if taken[slices[index]] < goal[slices[index]]:
                taken[slices[index]] += 1
                take_or_put_back(sack, load, items[index])
        # A record does not keep its array alive, so `sacks` must be used after `sack`.
        if _swap_until_it_fits(sacks, load, items, slices, cell.bs_power_w):
            for item in items:
                chosen[item.device] = item.taken
            break
        failures += 1
    return assign_subcarriers(cell, requests, queues[0], chosen)
