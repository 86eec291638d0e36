"""The schemes that the paper compares AS-BEP with: BEP, NFP, R-NFP, AS-NFP and OMA.

They are built from the steps in `as_bep.py`, which also explains the words.
"""

import numpy as np

from baselines.bundles import OrthogonalProblem, Plan, servable_devices
from baselines.heuristics.paper import as_bep
from baselines.heuristics.randomised import generator_for
from nomagym import TTI, Allocation
from nomagym.basics.arrays import Integers
from nomagym.basics.checks import NotApplicableError
from nomagym.compiled import (
    NONE,
    Cell,
    Records,
    Requests,
    TTIBatch,
    allocating,
    kernel,
    may_share,
    ranked,
)


@allocating
def near_far_pairs(cell: Cell, requests: Requests, uplink: bool, refined: bool) -> Integers:
    """Pair the nearest strong device with the furthest weak one, and so on inward.

    A pair that fails Lemma 3 is dropped. The list ends at the first pair that the budget
    cannot pay for; when `refined`, that pair is skipped instead.
    """
    keys = np.empty(len(requests))
    for action, request in enumerate(requests):
        keys[action] = -request.gain if request.strong else request.gain
    hosts = ranked(as_bep.eligible(requests, uplink, uplink), keys)
    guests = ranked(as_bep.eligible(requests, uplink, not uplink), keys)
    pairs = np.empty((len(hosts), 2), np.int64)
    count = 0
    left_w = cell.power_left_w
    for host, guest in zip(hosts, guests):  # noqa: B905 (Numba knows no `strict`)
        if not may_share(requests[host], requests[guest]):
            continue
        power_w = as_bep.downlink_power_w(requests, host) + as_bep.downlink_power_w(requests, guest)
        if power_w <= left_w:
            left_w -= power_w
            pairs[count, 0] = host
            pairs[count, 1] = guest
            count += 1
        elif not refined:
            break
    return pairs[:count]


@kernel
def _on_one_link(
    cells: Records[Cell], batch: Records[Requests], uplink: bool, near_far: bool, refined: bool
) -> Integers:
    """Take one link's pairs in order, and serve each A device's other link alone (Remark 3)."""
    cell = cells[0]
    requests = batch[0]
    subcarriers = np.full(len(requests), NONE)
    if near_far:
        pairs = near_far_pairs(cell, requests, uplink, refined)
    else:
        pairs = as_bep.algorithm_1(cell, requests, uplink)
    group = np.full((3, 2), NONE)
    for pair in pairs:
        for member, action in enumerate(pair):
            group[0, member] = action
            group[1 + member, 0] = requests[action].other
        as_bep.add_if_it_fits(cell, requests, group, subcarriers)
    as_bep.add_single_devices(cell, requests, subcarriers)
    return subcarriers


@kernel
def _as_nfp(cells: Records[Cell], batch: Records[Requests], refined: bool) -> Integers:
    """Algorithm 2 on near-far pairs."""
    cell = cells[0]
    requests = batch[0]
    subcarriers = np.full(len(requests), NONE)
    uplinks = near_far_pairs(cell, requests, as_bep.UPLINK, refined)
    downlinks = near_far_pairs(cell, requests, as_bep.DOWNLINK, refined)
    as_bep.select_alternately(cell, requests, uplinks, downlinks, subcarriers)
    as_bep.add_single_devices(cell, requests, subcarriers)
    return subcarriers


def select(tti: TTI, name: str) -> Allocation:
    """Run `as-nfp`, `bep`, `nfp` or `r-nfp`, under given power."""
    batch = TTIBatch.of(tti, "given")
    if name == "as-nfp":
        return batch.allocation_of(0, tti, _as_nfp(batch.cells, batch.requests, False))
    slices = {device.slice for device in tti.devices}
    if {"B", "C"} <= slices:
        raise NotApplicableError(
            f"{name} pairs on one link, and this TTI has both slice B (uplink) and "
            "slice C (downlink); use as-bep or as-nfp"
        )
    uplink = "C" not in slices
    subcarriers = _on_one_link(batch.cells, batch.requests, uplink, name != "bep", name == "r-nfp")
    return batch.allocation_of(0, tti, subcarriers)


def oma(tti: TTI, seed: int) -> Allocation:
    """Serve devices in a random order of arrival, one to a sub-carrier."""
    problem = OrthogonalProblem(tti)
    plan = Plan(problem)
    devices = servable_devices(problem)
    plan.add_singly(devices[i] for i in generator_for(tti, seed).permutation(len(devices)))
    return problem.allocation(plan.bundles)
