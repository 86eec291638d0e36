"""What is left of a TTI, as a knapsack of whole devices. Compiled.

Down a link's Lemma 3 order, a guest may share with exactly the hosts before it. So at any cut of
that order, the guests before it and the hosts after it all need sub-carriers of their own, and the
fullest cut is what the link needs (König's theorem). A request counts in a range of cuts.

Under minimal power a downlink pair also costs power: the product of two *factors*, which are the
host's SINR target and the guest's power. So the downlink forms only the pairs that it must. It
takes the hosts and the guests with the smallest factors, and matches them in opposite order.
"""

from typing import Annotated, NamedTuple, Protocol, TypeAlias

import numpy as np

from nomagym.basics.arrays import Flags, Floats, Integers, Integers32
from nomagym.compiled import (
    NONE,
    Cell,
    Int32,
    Queue,
    Records,
    Requests,
    allocating,
    dtype_of,
    inlined,
    ranked,
    spliced,
)

HOSTS, GUESTS = range(2)
_MOST_POWER_LEVELS = 100  # that pricing tells apart among the downlink's guests


class Item(Protocol):
    """A device that the knapsack could take."""

    weight: float
    cost_w: float
    price: float
    factor: float  # of its downlink under minimal power; otherwise 0
    offered_w: float  # what a pair adds to its `cost_w`, by the offer that it makes in pricing
    offered_end: Int32  # where its downlink cuts end, by that offer
    first: Annotated[Integers32, "i4", 2]  # its range of cuts on each link, empty where `end` is 0
    end: Annotated[Integers32, "i4", 2]
    device: Int32
    side: Int32  # `HOSTS` or `GUESTS`, if it has a factor
    taken: bool


class Sack(Protocol):
    """The knapsack: the totals of the devices that it has taken, and the prices of its room."""

    weight: float
    left_w: float  # of the budget, if no downlinks were paired
    pairs_w: float  # what the downlink's pairs add to that
    price: float
    per_watt: float  # prices
    per_subcarrier: float
    bound: float  # on the weight, by those prices
    subcarriers: int
    starts: Annotated[Integers, "i8", 3]  # where each link's cuts begin
    used: Annotated[Integers, "i8", 2]  # each link's fullest cut
    lowest: Annotated[Integers, "i8", 2]  # the first and the last cut that is so full
    highest: Annotated[Integers, "i8", 2]
    factors: Annotated[Integers, "i8", 2]  # how many hosts and guests have one
    minimal: bool


class Load(NamedTuple):
    """The arrays that belong to a sack.

    Attributes:
        cuts: the count at each cut, the uplink's first.
        factors: a row for the hosts taken and one for the guests, each in rising order.
        tolerated_w: under minimal power, for each downlink cut: the least power among the guests
            that begin at the next cut. A host that ends at this cut can share with those guests.
    """

    cuts: Integers
    factors: Floats
    tolerated_w: Floats


ITEM = dtype_of(Item)
SACK = dtype_of(Sack)
Items: TypeAlias = Records[Item]


@allocating
def lemma_3_order(cell: Cell, queue: Queue, link: int) -> Integers:
    """A link's places in the queue, so that a guest may share with exactly the hosts before it."""
    first_host = cell.starts[2 * link]
    first_guest = cell.starts[2 * link + 1]
    host = first_host
    guest = cell.starts[2 * link + 2] - 1
    order = np.empty(guest + 1 - host, np.int64)
    for index in range(len(order)):
        if guest >= first_guest and queue[guest].reach <= host:
            order[index] = guest
            guest = guest - 1
        else:
            order[index] = host
            host = host + 1
    return order


@spliced
def _pair_cheaply(cell: Cell, queue: Queue, subcarriers: Integers, used: int) -> None:
    """Under minimal power, seat the downlinks anew from sub-carrier `used` on, at least power."""
    factors = np.empty(len(queue))
    for place in range(cell.starts[2], cell.starts[4]):
        factors[place] = (
            np.inf if subcarriers[queue[place].action] == NONE else queue[place].coupling
        )
    hosts = ranked(np.arange(cell.starts[2], cell.starts[3]), factors)
    guests = ranked(np.arange(cell.starts[3], cell.starts[4]), factors)
    pairs = used - cell.subcarriers
    for place in range(cell.starts[2], cell.starts[4]):
        pairs += factors[place] < np.inf
    for side, places in enumerate((hosts, guests)):
        for rank, place in enumerate(places):
            if side == GUESTS and rank < pairs:
                subcarriers[queue[place].action] = subcarriers[
                    queue[hosts[pairs - 1 - rank]].action
                ]
            elif factors[place] < np.inf:
                subcarriers[queue[place].action] = used
                used += 1


@allocating
def assign_subcarriers(cell: Cell, requests: Requests, queue: Queue, chosen: Flags) -> Integers:
    """A sub-carrier for each request of the `chosen` devices. It forms all free pairs."""
    subcarriers = np.full(len(requests), NONE)
    seats = np.empty(len(requests), np.int64)
    used = 0
    uplinks = 0
    for link in range(2):
        uplinks = used
        open_seats = 0
        for place in lemma_3_order(cell, queue, link):
            action = queue[place].action
            host = place < cell.starts[2 * link + 1]
            if not chosen[requests[action].device]:
                continue
            if open_seats and not host:
                open_seats -= 1
                subcarriers[action] = seats[open_seats]
            else:
                subcarriers[action] = seats[open_seats] = used
                used = used + 1
                open_seats = open_seats + host
    if cell.minimal:
        _pair_cheaply(cell, queue, subcarriers, uplinks)
    return subcarriers


@inlined
def _recount(sack: Sack, load: Load, link: int, first: int, end: int, by: int) -> None:
    used = -1
    lowest = 0
    highest = 0
    for cut in range(np.uintp(first), np.uintp(end)):
        load.cuts[cut] += by
    for cut in range(np.uintp(sack.starts[link]), np.uintp(sack.starts[link + 1])):
        used = max(used, load.cuts[cut])
    lowest = sack.starts[link]
    highest = sack.starts[link + 1] - 1
    while load.cuts[np.uintp(lowest)] != used:
        lowest += 1
    while load.cuts[np.uintp(highest)] != used:
        highest -= 1
    sack.used[link] = used
    sack.lowest[link] = lowest
    sack.highest[link] = highest


@inlined
def _add_factor(sack: Sack, load: Load, side: int, factor: float) -> None:
    place = sack.factors[side]
    while place and load.factors[side, place - 1] > factor:
        load.factors[side, place] = load.factors[side, place - 1]
        place -= 1
    load.factors[side, place] = factor
    sack.factors[side] += 1


@inlined
def _remove_factor(sack: Sack, load: Load, side: int, factor: float) -> None:
    sack.factors[side] -= 1
    for place in range(sack.factors[side]):
        if load.factors[side, place] >= factor:
            load.factors[side, place] = load.factors[side, place + 1]


@inlined
def _downlink_pairs(sack: Sack, more_uplinks: int) -> int:
    """Under minimal power, the pairs that the downlink needs if the uplink takes so many more."""
    hosts, guests = sack.factors[HOSTS], sack.factors[GUESTS]
    lacking = hosts + guests + sack.used[0] + more_uplinks - sack.subcarriers
    return int(max(min(lacking, hosts, guests), 0))


@inlined
def _pairs_w(load: Load, pairs: int) -> float:
    total_w = 0.0
    for rank in range(pairs):
        total_w += load.factors[HOSTS, rank] * load.factors[GUESTS, pairs - 1 - rank]
    return total_w


@inlined
def take_or_put_back(sack: Sack, load: Load, item: Item) -> None:
    """Take a device, whether it fits or not, or put it back."""
    by = -1 if item.taken else 1
    item.taken = not item.taken
    sack.weight += by * item.weight
    sack.price += by * item.price
    sack.left_w -= by * item.cost_w
    for link in range(2):
        if item.end[link]:
            _recount(sack, load, link, item.first[link], item.end[link], by)
    if sack.minimal:
        if item.factor and item.taken:
            _add_factor(sack, load, item.side, item.factor)
        elif item.factor:
            _remove_factor(sack, load, item.side, item.factor)
        sack.pairs_w = _pairs_w(load, _downlink_pairs(sack, 0))


@inlined
def _crowds(sack: Sack, item: Item, link: int) -> int:
    return int((sack.lowest[link] < item.end[link]) & (sack.highest[link] >= item.first[link]))


@inlined
def crowding(sack: Sack, item: Item) -> int:
    """On how many links a device counts in a fullest cut: the sub-carriers that it would add."""
    return _crowds(sack, item, 0) + _crowds(sack, item, 1)


@inlined
def room(sack: Sack) -> int:
    """The free sub-carriers; negative if the devices do not fit."""
    return int(sack.subcarriers - sack.used[0] - sack.used[1])


@inlined
def spare_w(sack: Sack) -> float:
    """The free power; negative if the devices do not fit."""
    return float(sack.left_w - sack.pairs_w)


@inlined
def _pairs_w_with(sack: Sack, load: Load, item: Item) -> float:
    """Under minimal power, what the pairs would cost if this device were taken too."""
    if item.factor:
        _add_factor(sack, load, item.side, item.factor)
    total_w = _pairs_w(load, _downlink_pairs(sack, _crowds(sack, item, 0)))
    if item.factor:
        _remove_factor(sack, load, item.side, item.factor)
    return total_w


@inlined
def fits(sack: Sack, load: Load, item: Item) -> bool:
    fits_alone = bool((item.cost_w <= sack.left_w) & (crowding(sack, item) <= room(sack)))
    if sack.minimal and fits_alone:
        return bool(item.cost_w + _pairs_w_with(sack, load, item) <= sack.left_w)
    return fits_alone


@allocating
def knapsack(cell: Cell, requests: Requests, queue: Queue) -> tuple[Records[Sack], Load, Items]:
    """An empty sack (as an array of one), its load, and the devices that can still be finished."""
    sacks = np.zeros(1, SACK)
    items = np.zeros(cell.requests, ITEM)
    sack = sacks[0]
    item_of = np.full(cell.requests, NONE)
    count = 0
    sack.subcarriers = 0 if cell.done else cell.subcarriers - cell.subcarrier
    sack.left_w = cell.power_left_w
    sack.minimal = cell.minimal
    size = cell.requests + 2
    load = Load(np.zeros(size, np.int64), np.zeros((2, size)), np.zeros(size))
    cut = 0
    guests = 0
    guests_a_cut = (cell.starts[4] - cell.starts[3]) // _MOST_POWER_LEVELS + 1
    for link in range(2):
        sack.starts[link] = cut
        after_host = False
        occupied_cut = NONE
        for place in lemma_3_order(cell, queue, link):
            entry = queue[place]
            host = place < cell.starts[2 * link + 1]
            if cell.done or not (entry.needed_w <= sack.left_w or place == cell.occupant):
                continue
            is_priced_guest = entry.coupling > 0 and not host
            cut += (after_host and not host) or (is_priced_guest and guests % guests_a_cut == 0)
            after_host = host
            if is_priced_guest:
                load.tolerated_w[cut - 1] = entry.coupling
                guests += 1
            if place == cell.occupant:
                occupied_cut = cut
                if entry.coupling:
                    _add_factor(sack, load, HOSTS if host else GUESTS, entry.coupling)
                continue
            request = requests[entry.action]
            if item_of[request.device] == NONE:
                item_of[request.device] = count
                count = count + 1
            item = items[item_of[request.device]]
            item.weight = request.weight
            item.cost_w = entry.needed_w
            item.device = request.device
            item.factor = entry.coupling
            item.side = HOSTS if host else GUESTS
            item.first[link], item.end[link] = (sack.starts[link], cut + 1) if host else (cut, NONE)
        sack.starts[link + 1] = cut = cut + 1
        for item in items[:count]:
            if item.end[link] == NONE:
                item.end[link] = cut
            item.offered_end = item.end[1]
        first = occupied_cut
        end = cut
        if cell.occupant < cell.starts[2 * link + 1]:
            first = sack.starts[link]
            end = occupied_cut + 1
        _recount(sack, load, link, max(first, 0), end * (occupied_cut != NONE), 1)
    return sacks, Load(load.cuts[:cut], load.factors, load.tolerated_w), items[:count]
