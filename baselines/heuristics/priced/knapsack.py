"""What is left of a TTI under given power, as a knapsack of whole devices. Compiled.

Down a link's Lemma 3 order, a guest may share with exactly the hosts before it. So at any cut of
that order, the guests before it and the hosts after it all need sub-carriers of their own, and the
fullest cut is what the link needs (König's theorem). A request counts in a range of cuts.
The array `cuts` holds the count at each cut, the uplink's first.
"""

from typing import Annotated, Protocol, TypeAlias

import numpy as np

from nomagym.compiled import (
    NONE,
    Cell,
    Flags,
    Int32,
    Integers,
    Integers32,
    Queue,
    Records,
    Requests,
    allocating,
    dtype_of,
    inlined,
)


class Item(Protocol):
    """A device that the knapsack could take."""

    weight: float
    cost_w: float
    price: float
    first: Annotated[Integers32, "i4", 2]  # its range of cuts on each link, empty where `end` is 0
    end: Annotated[Integers32, "i4", 2]
    device: Int32
    taken: bool


class Sack(Protocol):
    """The knapsack: the totals of the devices that it has taken, and the prices of its room."""

    weight: float
    left_w: float
    price: float
    per_watt: float  # prices
    per_subcarrier: float
    bound: float  # on the weight, by those prices
    subcarriers: int
    starts: Annotated[Integers, "i8", 3]  # where each link's cuts begin
    used: Annotated[Integers, "i8", 2]  # each link's fullest cut
    lowest: Annotated[Integers, "i8", 2]  # the first and the last cut that is so full
    highest: Annotated[Integers, "i8", 2]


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


@allocating
def assign_subcarriers(cell: Cell, requests: Requests, queue: Queue, chosen: Flags) -> Integers:
    """A sub-carrier for each request of the `chosen` devices, with as many pairs as can be."""
    subcarriers = np.full(len(requests), NONE)
    seats = np.empty(len(requests), np.int64)
    used = 0
    for link in range(2):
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
    return subcarriers


@inlined
def _recount(sack: Sack, cuts: Integers, link: int, first: int, end: int, by: int) -> None:
    used = -1
    lowest = 0
    highest = 0
    for cut in range(np.uintp(first), np.uintp(end)):
        cuts[cut] += by
    for cut in range(np.uintp(sack.starts[link]), np.uintp(sack.starts[link + 1])):
        used = max(used, cuts[cut])
    lowest = sack.starts[link]
    highest = sack.starts[link + 1] - 1
    while cuts[np.uintp(lowest)] != used:
        lowest += 1
    while cuts[np.uintp(highest)] != used:
        highest -= 1
    sack.used[link] = used
    sack.lowest[link] = lowest
    sack.highest[link] = highest


@inlined
def take_or_put_back(sack: Sack, cuts: Integers, item: Item) -> None:
    """Take a device, whether it fits or not, or put it back."""
    by = -1 if item.taken else 1
    item.taken = not item.taken
    sack.weight += by * item.weight
    sack.price += by * item.price
    sack.left_w -= by * item.cost_w
    for link in range(2):
        if item.end[link]:
            _recount(sack, cuts, link, item.first[link], item.end[link], by)


@inlined
def crowding(sack: Sack, item: Item) -> int:
    """On how many links a device counts in a fullest cut: the sub-carriers that it would add."""
    up = (sack.lowest[0] < item.end[0]) & (sack.highest[0] >= item.first[0])
    return int(up) + int((sack.lowest[1] < item.end[1]) & (sack.highest[1] >= item.first[1]))


@inlined
def room(sack: Sack) -> int:
    """The free sub-carriers; negative if the devices do not fit."""
    return int(sack.subcarriers - sack.used[0] - sack.used[1])


@inlined
def fits(sack: Sack, item: Item) -> bool:
    return bool((item.cost_w <= sack.left_w) & (crowding(sack, item) <= room(sack)))


@allocating
def knapsack(cell: Cell, requests: Requests, queue: Queue) -> tuple[Records[Sack], Integers, Items]:
    """An empty sack (as an array of one), its cuts, and the devices that can still be finished."""
    sacks = np.zeros(1, SACK)
    items = np.zeros(cell.requests, ITEM)
    sack = sacks[0]
    item_of = np.full(cell.requests, NONE)
    count = 0
    sack.subcarriers = 0 if cell.done else cell.subcarriers - cell.subcarrier
    sack.left_w = cell.power_left_w
    cuts = np.zeros(cell.requests + 2, np.int64)
    cut = 0
    for link in range(2):
        sack.starts[link] = cut
        after_host = False
        occupied_cut = NONE
        for place in lemma_3_order(cell, queue, link):
            entry = queue[place]
            host = place < cell.starts[2 * link + 1]
            if cell.done or not (entry.needed_w <= sack.left_w or place == cell.occupant):
                continue
            cut += after_host and not host
            after_host = host
            if place == cell.occupant:
                occupied_cut = cut
                continue
            request = requests[entry.action]
            if item_of[request.device] == NONE:
                item_of[request.device] = count
                count = count + 1
            item = items[item_of[request.device]]
            item.weight = request.weight
            item.cost_w = entry.needed_w
            item.device = request.device
            item.first[link], item.end[link] = (sack.starts[link], cut + 1) if host else (cut, NONE)
        sack.starts[link + 1] = cut = cut + 1
        for item in items[:count]:
            if item.end[link] == NONE:
                item.end[link] = cut
        first = occupied_cut
        end = cut
        if cell.occupant < cell.starts[2 * link + 1]:
            first = sack.starts[link]
            end = occupied_cut + 1
        _recount(sack, cuts, link, max(first, 0), end * (occupied_cut != NONE), 1)
    return sacks, cuts[:cut], items[:count]
