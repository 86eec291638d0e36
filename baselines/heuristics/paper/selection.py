"""From pair lists to an allocation: alternating selection (Algorithm 2), or one link only.

Compiled. The cell's record keeps the next free sub-carrier and the power that is left.
"""

import numpy as np

from baselines.errors import NotApplicableError
from baselines.heuristics.paper import pairing
from nomagym import TTI, Allocation
from nomagym.compiled import NONE, Integers, Record, Records, TTIBatch, allocating, inlined, kernel

BEST_EFFORT, NEAR_FAR, REFINED_NEAR_FAR = range(3)
BOTH_LINKS, UPLINK_ONLY, DOWNLINK_ONLY = range(3)
_SCHEMES = {"bep": BEST_EFFORT, "nfp": NEAR_FAR, "r-nfp": REFINED_NEAR_FAR}


@inlined
def _take(cell: Record, requests: Records, group: Integers, subcarriers: Integers) -> None:
    """Grant a group of bundles if all of it fits. A bundle has two actions, or `NONE` for one."""
    needed, cost_w = 0, 0.0
    for bundle in group:
        needed += bundle[0] != NONE or bundle[1] != NONE
        for action in bundle:
            if action != NONE and not requests[action].uplink:
                cost_w += requests[action].power_w
    if cell.subcarrier + needed > cell.subcarriers or cost_w > cell.power_left_w:
        return
    cell.power_left_w -= cost_w
    for bundle in group:
        for action in bundle:
            if action != NONE:
                subcarriers[action] = cell.subcarrier
        cell.subcarrier += bundle[0] != NONE or bundle[1] != NONE


@allocating
def _alternate(
    cell: Record, requests: Records, up: Integers, down: Integers, subcarriers: Integers
) -> None:
    """Take the first bundle of each link's list in turn, with every bundle tied to it."""
    bundles = np.concatenate((up, down))
    bundle_of, taken = np.full(len(requests), NONE), np.zeros(len(bundles), np.bool_)
    for index, bundle in enumerate(bundles):
        bundle_of[bundle[0]] = bundle_of[bundle[1]] = index
    heads, ends = np.array((0, len(up))), (len(up), len(bundles))
    group, found = np.empty_like(bundles), np.empty(len(bundles), np.int64)
    for turn in range(2 * len(bundles)):
        link = turn % 2
        while heads[link] < ends[link] and taken[heads[link]]:
            heads[link] += 1
        if heads[link] == ends[link]:
            continue
        found[0], taken[heads[link]], size, done = heads[link], True, 1, 0
        while done < size:  # follow each A device to its bundle on the other link
            for seat, action in enumerate(bundles[found[done]]):
                other = requests[action].other
                tied = found[done] if other == NONE else bundle_of[other]
                # Footnote 8: an A device in one list only is out. Its partner stays.
                group[done, seat] = NONE if tied == NONE else action
                if tied != NONE and not taken[tied]:
                    found[size], taken[tied] = tied, True
                    size += 1
            done += 1
        _take(cell, requests, group[:size], subcarriers)


@allocating
def _one_link(cell: Record, requests: Records, pairs: Integers, subcarriers: Integers) -> None:
    """Take pairs in order, and serve each A device's other link alone (Remark 3)."""
    group = np.full((3, 2), NONE)
    for pair in pairs:
        for seat, action in enumerate(pair):
            group[0, seat], group[1 + seat, 0] = action, requests[action].other
        _take(cell, requests, group, subcarriers)


@allocating
def _fill(cell: Record, requests: Records, subcarriers: Integers) -> None:
    """Give what is left to single devices, by weight per sub-carrier and then least power."""
    actions, count = np.empty(len(requests), np.int64), 0
    costs, losses = np.empty(len(requests)), np.empty(len(requests))
    for action, request in enumerate(requests):
        if request.place != NONE and subcarriers[action] == NONE and request.other < action:
            actions[count] = action
            count += 1
            costs[action] = pairing.device_cost_w(requests, action)
            losses[action] = -request.weight / (1 if request.other == NONE else 2)
    group = np.full((2, 2), NONE)
    for action in pairing.ranked(pairing.ranked(actions[:count], costs), losses):
        group[0, 0], group[1, 0] = requests[action].other, action
        _take(cell, requests, group, subcarriers)


@allocating
def _pairs(cell: Record, requests: Records, uplink: bool, scheme: int) -> Integers:
    if scheme == BEST_EFFORT:
        return pairing.best_effort(cell, requests, uplink)
    return pairing.near_far(cell, requests, uplink, scheme == REFINED_NEAR_FAR)


@kernel
def _select(cells: Records, batch: Records, scheme: int, links: int) -> Integers:
    cell, requests = cells[0], batch[0]
    subcarriers = np.full(len(requests), NONE)
    pairs = _pairs(cell, requests, links != DOWNLINK_ONLY, scheme)
    if links == BOTH_LINKS:
        downlink = _pairs(cell, requests, pairing.NO, scheme)
        _alternate(cell, requests, pairs, downlink, subcarriers)
    else:
        _one_link(cell, requests, pairs, subcarriers)
    if cell.subcarrier < cell.subcarriers:
        _fill(cell, requests, subcarriers)
    return subcarriers


def select(tti: TTI, name: str) -> Allocation:
    """Run `as-bep`, `as-nfp`, `bep`, `nfp` or `r-nfp`, under given power."""
    links = BOTH_LINKS
    if not name.startswith("as-"):
        slices = {device.slice for device in tti.devices}
        if {"B", "C"} <= slices:
            raise NotApplicableError(
                f"{name} pairs on one link, and this TTI has both slice B (uplink) and "
                "slice C (downlink); use as-bep or as-nfp"
            )
        links = DOWNLINK_ONLY if "C" in slices else UPLINK_ONLY
    batch, scheme = TTIBatch.of(tti, "given"), _SCHEMES[name.removeprefix("as-")]
    return batch.allocation_of(0, tti, _select(batch.cells, batch.requests, scheme, links))
