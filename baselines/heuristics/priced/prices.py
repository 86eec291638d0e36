"""Prices for power, sub-carriers and places in the Lemma 3 order, by multiplicative updates."""

import numpy as np

from baselines.heuristics.priced.knapsack import HOSTS, Item, Items, Load, Sack
from nomagym.basics.arrays import Floats
from nomagym.compiled import allocating, inlined, uniform

# Tuned on validation TTIs, for the lowest bound. A device asks for all that it needs if it is worth
# its price by a margin of half the softness, and for nothing if it falls short by as much.
FINAL_SOFTNESS = 0.02
_FIRST_SOFTNESS = 1.5
_LONGEST_STEP = 1.1
_LONGER = 1.4
_SHORTER = 0.47
_LARGE_ERROR = 0.09
# Hosts with one SINR target would all make the same offer. So each sees the price of power a little
# differently, within this range.
_DISAGREEMENT = 0.4


@inlined
def price_of(item: Item, below: Floats, per_watt: float) -> float:
    """A device's price. `below[k]` is the price of the cuts before cut k."""
    price = per_watt * (item.cost_w + item.offered_w)
    price += below[np.uintp(item.end[0])] - below[np.uintp(item.first[0])]
    price += below[np.uintp(item.offered_end)] - below[np.uintp(item.first[1])]
    return float(price)


@inlined
def _make_offer(item: Item, load: Load, below: Floats, per_watt: float) -> None:
    """Under minimal power, let a downlink host choose the guests that it offers to share with.

    If it offers to take guests of higher power, it counts in fewer cuts but pays for more power.
    """
    least = np.inf
    for end in range(item.end[1], len(below)):
        pair_w = item.factor * load.tolerated_w[end - 1]
        if below[end] + per_watt * pair_w < least:
            least = below[end] + per_watt * pair_w
            item.offered_end = end
            item.offered_w = pair_w


@inlined
def _factor(steps: Floats, errors: Floats, index: int, error: float) -> float:
    """What to multiply a price by. Its step grows while its error keeps its sign."""
    steps[index] *= _LONGER if error * errors[index] >= 0 else _SHORTER
    steps[index] = min(steps[index], _LONGEST_STEP)
    errors[index] = error
    change = steps[index] * error / (abs(error) + _LARGE_ERROR)
    return float(1.0 + change if change > 0 else 1.0 / (1.0 - change))


@inlined
def _spread(sack: Sack, per_subcarrier: float, shares: Floats, below: Floats) -> None:
    """Each link spreads the price of a sub-carrier over its cuts."""
    for link in range(2):
        total = 0.0
        for cut in range(sack.starts[link], sack.starts[link + 1]):
            shares[cut] = max(shares[cut], 1e-4 / len(shares))
            total += shares[cut]
        for cut in range(sack.starts[link], sack.starts[link + 1]):
            shares[cut] /= total
            below[cut + 1] = below[cut] + per_subcarrier * shares[cut]


@inlined
def _ask(
    items: Items, load: Load, below: Floats, per_watt: float, softness: float, demand: Floats
) -> float:
    """Write the demand at each cut under these prices, and return that for power."""
    for cut in range(len(demand)):
        demand[cut] = 0.0
    asked_w = 0.0
    level = 0.0
    for index in range(len(items)):
        item = items[index]
        if item.factor and item.side == HOSTS:
            bias = _DISAGREEMENT * (uniform(np.uint64(0), index, 0) - 0.5)
            _make_offer(item, load, below, per_watt * (1 + bias))
        profit = item.weight - price_of(item, below, per_watt)
        part = min(max(0.5 + profit / (softness * item.weight + 1e-300), 0.0), 1.0)
        asked_w += part * (item.cost_w + item.offered_w)
        for link in range(2):
            if item.end[link]:
                demand[np.uintp(item.first[link])] += part
                demand[np.uintp(item.offered_end if link else item.end[0])] -= part
    for cut in range(len(load.cuts)):
        level += demand[cut]
        demand[cut] = level + load.cuts[cut]
    return asked_w


@allocating
def set_prices(sack: Sack, load: Load, items: Items, rounds: int) -> float:
    """Price an empty sack's resources and devices. Return the prices' bound on its weight.

    In each round the devices that are worth their price ask for resources, and what is asked for
    too much gets dearer. The last rounds are averaged.
    """
    size = max(sack.subcarriers, 1)
    budget_w = max(sack.left_w, 1e-100)
    per_subcarrier = 1e-300
    for item in items:
        per_subcarrier += item.weight / len(items)
    per_watt = 0.5 * per_subcarrier * size / budget_w
    shares = np.ones(len(load.cuts))
    demand = np.zeros(len(load.cuts) + 1)
    below = np.zeros(len(load.cuts) + 1)
    mean_below = np.zeros(len(load.cuts) + 1)
    steps = np.ones(len(load.cuts) + 2)
    errors = np.zeros(len(load.cuts) + 2)
    averaged = rounds // 10 + 1
    for turn in range(rounds):
        _spread(sack, per_subcarrier, shares, below)
        if turn >= rounds - averaged:
            sack.per_watt += per_watt / averaged
            for cut in range(len(below)):
                mean_below[cut] += below[cut] / averaged
        softness = _FIRST_SOFTNESS * (FINAL_SOFTNESS / _FIRST_SOFTNESS) ** (turn / rounds)
        asked = 0.0
        asked_w = _ask(items, load, below, per_watt, softness, demand)
        for link in range(2):
            mean = 0.0
            for cut in range(sack.starts[link], sack.starts[link + 1]):
                mean += shares[cut] * demand[cut]
            for cut in range(sack.starts[link], sack.starts[link + 1]):
                shares[cut] *= _factor(steps, errors, cut, (demand[cut] - mean) / size)
            asked += mean
        per_subcarrier *= _factor(steps, errors, len(load.cuts), asked / size - 1.0)
        per_watt *= _factor(steps, errors, len(load.cuts) + 1, asked_w / budget_w - 1.0)
    sack.per_subcarrier = mean_below[-1] / 2
    bound = sack.per_watt * sack.left_w + sack.per_subcarrier * sack.subcarriers
    for cut in range(len(load.cuts)):
        bound -= (mean_below[cut + 1] - mean_below[cut]) * load.cuts[cut]
    for item in items:
        if item.factor and item.side == HOSTS:
            _make_offer(item, load, mean_below, sack.per_watt)
        item.price = price_of(item, mean_below, sack.per_watt)
        bound += max(item.weight - item.price, 0.0)
    return float(bound)
