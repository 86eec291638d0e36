"""AS-BEP, the paper's heuristic: best-effort pairing (Algorithm 1), then alternating selection
(Algorithm 2). Start at `algorithm_2`, at the end. Comments give the algorithms' line numbers, and
each place where we depart from them is marked "Departure".

The paper's symbols here:

- A device on one link is a *request*, known by its action. Requests that fail (30) or (38) have no
  `place`.
- U, the side that tolerates interference Λ, are the *hosts*. V, which causes Ω, are the *guests*.
- Q_u and Q_d are lists of *pairs*, each a host and a guest. Q_f is `subcarriers`, which gives each
  request its sub-carrier or `NONE`. The cell keeps col(Q_f) as `subcarrier`, and P_B - pow(Q_f) as
  `power_left_w`.

It is compiled, so it is written in loops.
"""

from typing import Any

import numpy as np

from nomagym import TTI, Allocation
from nomagym.basics.arrays import Flags, Floats, Integers
from nomagym.compiled import (
    NONE,
    Cell,
    Records,
    Requests,
    TTIBatch,
    allocating,
    inlined,
    kernel,
    may_share,
    ranked,
    spliced,
)

# Numba would compile a function again for each of Python's `True` and `False`.
UPLINK: Any = np.bool_(True)
DOWNLINK: Any = np.bool_(False)


@inlined
def downlink_power_w(requests: Requests, action: int) -> float:
    """The paper's p_k: the downlink power of the request's device. A B device has none."""
    request = requests[action]
    if not request.uplink:
        return request.power_w
    return 0.0 if request.other == NONE else requests[request.other].power_w


@allocating
def eligible(requests: Requests, uplink: bool, strong: bool) -> Integers:
    """Algorithm 1, line 2: the strong or the weak set of a link, less who fails (30) or (38)."""
    actions = np.empty(len(requests), np.int64)
    count = 0
    for action, request in enumerate(requests):
        if request.place != NONE and request.uplink == uplink and request.strong == strong:
            actions[count] = action
            count += 1
    return actions[:count]


@inlined
def virtual_power(cell: Cell, requests: Requests, actions: Integers, uplink: bool) -> float:
    """Γ for a set's B devices, or Θ for its C devices: between its A devices' least and most p_k.

    Departure: we take the least and the most among the eligible A devices, and not among all. One
    that fails (30) or (38) can have a p_k of any size.

    Departure: without A devices the paper's is not defined. Any value then gives one order.
    """
    least_w = np.inf
    most_w = 0.0
    for action in actions:
        if requests[action].other != NONE:
            least_w = min(least_w, downlink_power_w(requests, action))
            most_w = max(most_w, downlink_power_w(requests, action))
    weight = cell.weights[1 if uplink else 2]  # ω, or 1 - ξ - ω
    return least_w * (most_w / least_w) ** (1 - weight) if most_w else 1.0


@allocating
def ordered_set(cell: Cell, requests: Requests, uplink: bool, strong: bool) -> Integers:
    """(43) and (44): hosts by falling Λ/p, or guests by rising p/Ω.

    Departure: the paper leaves ties open, and we take the lower p first. On the downlink Ω is
    proportional to p, so all guests of one slice tie.
    """
    actions = eligible(requests, uplink, strong)
    virtual = virtual_power(cell, requests, actions, uplink)
    most_of_c_w = 0.0
    for action in actions:
        if requests[action].other == NONE:
            most_of_c_w = max(most_of_c_w, downlink_power_w(requests, action))
    powers: Floats = np.empty(len(requests))
    keys: Floats = np.empty(len(requests))
    for action in actions:
        request = requests[action]
        # p is `scale * own`. The two stay apart so that rounding cannot break those ties.
        scale = 1.0
        own = downlink_power_w(requests, action)
        if request.other == NONE and uplink:  # slice B has p = Γ
            scale = virtual
            own = 1.0
        elif request.other == NONE:  # slice C has its own power, scaled so that the most is Θ
            scale = virtual / most_of_c_w
        powers[action] = scale * own
        if uplink == strong:
            tolerated = request.threshold * (1.0 if uplink else request.gain)  # Λ
            keys[action] = -tolerated / powers[action]
        else:
            caused = request.threshold  # Ω
            keys[action] = scale * (own / caused)
    return ranked(ranked(actions, powers), keys)


@allocating
def algorithm_1(cell: Cell, requests: Requests, uplink: bool) -> Integers:
    """Best-effort pairing on one link: each host takes the first guest that it can.

    Departure: the paper does not say whether line 6 adds a B device's virtual power. We count only
    real power, since that is what P_B limits.
    """
    hosts = ordered_set(cell, requests, uplink, uplink)  # strong on the uplink, else weak
    guests = ordered_set(cell, requests, uplink, not uplink)
    pairs = np.empty((len(hosts), 2), np.int64)  # line 1
    count = 0
    left_w = cell.power_left_w
    for host in hosts:  # line 3
        for index, guest in enumerate(guests):  # line 4
            if guest == NONE or not may_share(requests[host], requests[guest]):  # line 5
                continue
            power_w = downlink_power_w(requests, host) + downlink_power_w(requests, guest)
            if power_w <= left_w:  # lines 6, 7 and 15
                left_w -= power_w
                guests[index] = NONE  # line 8
                pairs[count, 0] = host  # line 9
                pairs[count, 1] = guest
                count += 1
                break  # line 13
        if count == cell.subcarriers:  # lines 10 and 11
            break
    return pairs[:count]


@inlined
def add_if_it_fits(cell: Cell, requests: Requests, group: Integers, subcarriers: Integers) -> None:
    """Algorithm 2, lines 8 and 13: append a group of pairs to Q_f. A member may be `NONE`.

    Departure: lines 4 and 15 test S and P_B after appending, and so the answer can exceed them. We
    test first, skip a group that does not fit, and go on with the next.
    """
    needed = 0
    power_w = 0.0
    for pair in group:
        needed += pair[0] != NONE or pair[1] != NONE
        for action in pair:
            if action != NONE and not requests[action].uplink:
                power_w += requests[action].power_w
    if cell.subcarrier + needed > cell.subcarriers or power_w > cell.power_left_w:
        return
    cell.power_left_w -= power_w
    for pair in group:
        for action in pair:
            if action != NONE:
                subcarriers[action] = cell.subcarrier
        cell.subcarrier += pair[0] != NONE or pair[1] != NONE


@spliced
def remove_with_tied_pairs(
    requests: Requests, pairs: Integers, pair_of: Integers, removed: Flags, first: int
) -> Integers:
    """Algorithm 2, lines 5 to 10: remove a pair, and the pairs with its A devices' other links.

    Departure: line 7 takes one such pair. That one can hold a further A device, which would then be
    admitted with one link only. So we follow the chain to its end.

    Departure: line 10 drops a pair if its A device is in one list only. Footnote 8 rejects only
    that device, so its partner keeps the sub-carrier.
    """
    chain = np.empty(len(pairs), np.int64)
    group = np.empty((len(pairs), 2), np.int64)
    chain[0] = first
    removed[first] = True
    length = 1
    row = 0
    while row < length:
        for member, action in enumerate(pairs[chain[row]]):
            other = requests[action].other  # an A device's other link
            tied = chain[row] if other == NONE else pair_of[other]
            group[row, member] = NONE if tied == NONE else action
            if tied != NONE and not removed[tied]:
                removed[tied] = True
                chain[length] = tied
                length += 1
        row += 1
    return group[:length]


@spliced
def select_alternately(
    cell: Cell, requests: Requests, uplinks: Integers, downlinks: Integers, subcarriers: Integers
) -> None:
    """Algorithm 2, lines 4 to 28: take the first pair of Q_u and of Q_d in turn."""
    pairs = np.empty((len(uplinks) + len(downlinks), 2), np.int64)
    pair_of = np.full(len(requests), NONE)
    for index in range(len(pairs)):
        pair = uplinks[index] if index < len(uplinks) else downlinks[index - len(uplinks)]
        for member, action in enumerate(pair):
            pairs[index, member] = action
            pair_of[action] = index
    removed = np.zeros(len(pairs), np.bool_)
    firsts = np.zeros(2, np.int64)  # Q_u(1) and Q_d(1), as indices into `pairs`
    firsts[1] = len(uplinks)
    ends = (len(uplinks), len(pairs))
    for turn in range(2 * len(pairs)):
        link = turn % 2  # lines 5 to 14 for the uplink, and 18 to 27 for the downlink
        while firsts[link] < ends[link] and removed[firsts[link]]:
            firsts[link] += 1
        if firsts[link] < ends[link]:
            group = remove_with_tied_pairs(requests, pairs, pair_of, removed, firsts[link])
            add_if_it_fits(cell, requests, group, subcarriers)


@spliced
def add_single_devices(cell: Cell, requests: Requests, subcarriers: Integers) -> None:
    """Footnote 7: serve devices alone on the sub-carriers that are left.

    Departure: the paper omits how. We go by weight for each sub-carrier, and then by least power.
    """
    if cell.subcarrier == cell.subcarriers:
        return
    actions = np.empty(len(requests), np.int64)
    count = 0
    powers: Floats = np.empty(len(requests))
    keys: Floats = np.empty(len(requests))
    for action, request in enumerate(requests):
        is_last_link = request.other < action
        if request.place != NONE and subcarriers[action] == NONE and is_last_link:
            actions[count] = action
            count += 1
            powers[action] = downlink_power_w(requests, action)
            keys[action] = -request.weight / (1 if request.other == NONE else 2)
    group = np.full((2, 2), NONE)
    for action in ranked(ranked(actions[:count], powers), keys):
        group[0, 0] = requests[action].other
        group[1, 0] = action
        add_if_it_fits(cell, requests, group, subcarriers)


@kernel
def algorithm_2(cells: Records[Cell], batch: Records[Requests]) -> Integers:
    """AS-BEP on a batch of one TTI. Return each request's sub-carrier, or `NONE`."""
    cell = cells[0]
    requests = batch[0]
    subcarriers = np.full(len(requests), NONE)  # line 1
    uplinks = algorithm_1(cell, requests, UPLINK)  # lines 2 and 3
    downlinks = algorithm_1(cell, requests, DOWNLINK)
    select_alternately(cell, requests, uplinks, downlinks, subcarriers)  # lines 4 to 28
    add_single_devices(cell, requests, subcarriers)
    return subcarriers


def as_bep(tti: TTI) -> Allocation:
    """The baseline `as-bep`. Its powers are the given ones, from Lemmas 1 and 2 and from (37)."""
    batch = TTIBatch.of(tti, "given")
    return batch.allocation_of(0, tti, algorithm_2(batch.cells, batch.requests))
