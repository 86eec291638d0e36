"""Requests sorted into kinds of equal worth to `greedy`, with a search tree for each. Compiled.

A kind's tree is a binary heap over its requests in action order. A node sums up the requests below
it that still wait, so the first cheapest one within limits is found without a scan.
"""

import math
from typing import Protocol

import numpy as np

from nomagym.basics.arrays import Integers
from nomagym.compiled import (
    NONE,
    Cell,
    Queue,
    Records,
    Requests,
    allocating,
    dtype_of,
    inlined,
    ranked,
)


class RequestKind(Protocol):
    """Requests of one group and weight, which all finish a device or all do not."""

    weight: float
    finishes: int
    root: int
    leaves: int


class Node(Protocol):
    """The least cost and SINR, the range of thresholds, and the first action below a node."""

    cost_w: float
    sinr: float
    low: float
    high: float
    first: int


REQUEST_KIND = dtype_of(RequestKind)
NODE = dtype_of(Node)
NOBODY = 2**62  # `first` of a node without requests


@inlined
def put(
    nodes: Records[Node], kind: RequestKind, leaf: int, requests: Requests, action: int
) -> None:
    """Put a request on a leaf, or with `NONE` clear it."""
    tree, index = nodes[kind.root - 1 :], kind.leaves + leaf
    node = tree[index]
    node.cost_w = node.sinr = node.low = math.inf
    node.high, node.first = -math.inf, NOBODY
    if action != NONE:
        request = requests[action]
        node.cost_w, node.sinr = 0.0 if request.uplink else request.power_w, request.sinr
        node.low, node.high, node.first = request.threshold, request.threshold, action
    while index > 1:
        index //= 2
        node, left, right = tree[index], tree[2 * index], tree[2 * index + 1]
        node.cost_w, node.sinr = min(left.cost_w, right.cost_w), min(left.sinr, right.sinr)
        node.low, node.high = min(left.low, right.low), max(left.high, right.high)
        node.first = min(left.first, right.first)


@inlined
def cheapest(
    nodes: Records[Node],
    kind: RequestKind,
    low: float,
    high: float,
    guest_w: float,
    coupling: float,
) -> tuple[int, float]:
    """The first request of least cost whose threshold lies within limits, and that cost.

    The cost includes a guest's `guest_w`, and `coupling` times the request's SINR target (25).
    """
    tree, index, best, least_w = nodes[kind.root - 1 :], 1, NONE, math.inf
    while index:
        node = tree[index]
        cost_w = node.cost_w + guest_w + node.sinr * coupling
        if node.first != NOBODY and cost_w < least_w and node.high >= low and node.low <= high:
            if index < kind.leaves:
                index *= 2
                continue
            best, least_w = node.first, cost_w
        while index & 1:
            index //= 2
        index += index > 0
    return best, least_w


@allocating
def sort_into_kinds(
    cell: Cell, requests: Requests, queue: Queue
) -> tuple[Records[RequestKind], Integers, Records[Node], Integers]:
    """The kinds by group and falling weight, where each group's begin, their nodes, and seats.

    A request of slice A has a second kind, which it joins once its device is started.
    `seats[started, action]` holds the kind and the leaf.
    """
    kinds, starts = np.zeros(2 * len(requests), REQUEST_KIND), np.zeros(5, np.int64)
    count, size = 0, 1
    seats, weights = np.zeros((2, len(requests), 2), np.int64), np.empty(len(requests))
    losses = np.empty(len(requests))
    for action, request in enumerate(requests):
        weights[action] = request.weight if request.other == NONE else request.weight / 2
        losses[action] = -weights[action]
    for group in range(4):
        actions, members = np.empty(len(requests), np.int64), 0
        for action, request in enumerate(requests):
            actions[members] = action
            members += cell.starts[group] <= request.place < cell.starts[group + 1]
        previous = math.inf
        for action in ranked(actions[:members], losses):
            if weights[action] != previous:
                previous, count = weights[action], count + 2
            for started in range(1 + (requests[action].other != NONE)):
                kind = kinds[count - 2 + started]
                kind.weight, kind.finishes = previous, started
                seats[started, action, 0] = count - 2 + started
                seats[started, action, 1] = kind.leaves
                kind.leaves += 1
        starts[group + 1] = count
    for kind in kinds[:count]:
        kind.root, kind.leaves = size, 1 << math.ceil(math.log2(max(kind.leaves, 1)))
        size += 2 * kind.leaves
    nodes: Records[Node] = np.zeros(size, NODE)
    for node in nodes:
        node.cost_w = node.sinr = node.low = math.inf
        node.high, node.first = -math.inf, NOBODY
    for entry in queue[: cell.starts[4]]:
        own, leaf = kinds[seats[0, entry.action, 0]], seats[0, entry.action, 1]
        put(nodes, own, leaf, requests, int(entry.action))
    return kinds[:count], starts, nodes, seats
