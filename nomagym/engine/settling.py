"""From the sub-carrier of each request to an `Allocation`."""

from functools import partial

import numpy as np

from nomagym.allocation import Allocation, Grant
from nomagym.engine.compiling import kernel
from nomagym.engine.layout import GROUPS, NONE, Floats, Integers, Records
from nomagym.tti import LINKS, TTI

_grant = partial(tuple.__new__, Grant)  # as Grant._make, without a Python call for each


@kernel
def subcarriers_of(cells: Records, queue: Records, n: int) -> Integers:
    """The sub-carrier of each request of episode `n`, by action; `NONE` if it has none."""
    subcarriers = np.full(cells[n].requests, NONE)
    for place in range(cells[n].starts[GROUPS]):
        subcarriers[queue[n, place].action] = queue[n, place].subcarrier
    return subcarriers


@kernel
def _settle(
    cells: Records, batch: Records, n: int, subcarriers: Integers
) -> tuple[float, Integers, Integers, Floats]:
    cell, requests = cells[n], batch[n]
    keys, count = np.empty(len(subcarriers), np.int64), 0
    admitted, by_slice = np.zeros(len(subcarriers), np.bool_), np.zeros(3)
    for action in range(len(subcarriers)):
        request = requests[action]
        other = action if request.other == NONE else request.other
        if subcarriers[action] != NONE and subcarriers[other] != NONE:
            keys[count] = subcarriers[action] * len(subcarriers) + action
            count += 1
            by_slice[request.slice] += not admitted[request.device]
            admitted[request.device] = True
    actions = np.sort(keys[:count]) % max(len(subcarriers), 1)
    grants, power_w = np.empty((3, count), np.int64), np.empty(count)
    for i, action in enumerate(actions):
        request = requests[action]
        grants[0, i], grants[1, i] = request.device, not request.uplink
        grants[2, i], power_w[i] = subcarriers[action], request.power_w
        if cell.minimal and not (request.uplink or request.strong):
            for beside in actions[max(i - 1, 0) : i + 2]:
                if beside != action and subcarriers[beside] == subcarriers[action]:
                    power_w[i] += request.sinr * requests[beside].power_w  # (25)
    objective = 0.0
    for index in range(3):
        objective += by_slice[index] * cell.weights[index]
    return objective, admitted.nonzero()[0], grants, power_w


def allocation(
    tti: TTI, cells: Records, batch: Records, n: int, subcarriers: Integers
) -> Allocation:
    """Grant each request its rule's power. Half-served devices are left out."""
    objective, admitted, grants, power_w = _settle(cells, batch, n, subcarriers)
    devices, (owners, links, places) = tti.devices, grants.tolist()
    names, link_names = [devices[i].id for i in owners], [LINKS[link] for link in links]
    return Allocation(
        round(objective, 12),  # so that 3 x 0.1 is stored as 0.3
        tuple([devices[i].id for i in admitted.tolist()]),
        tuple(map(_grant, zip(names, link_names, places, power_w.tolist(), strict=True))),
    )
