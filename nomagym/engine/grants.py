"""What a played TTI comes to: each request's sub-carrier, and the admitted devices' grants."""

import numpy as np

from nomagym.basics.arrays import Floats, Integers
from nomagym.engine.compiling import allocating, kernel
from nomagym.engine.fast_math import ranked
from nomagym.engine.records import GROUPS, NONE, Cell, Queue, Records, Requests


@allocating
def subcarriers_by_action(cell: Cell, queue: Queue) -> Integers:
    """The sub-carrier of each request, by action; `NONE` if it has none."""
    subcarriers = np.full(cell.requests, NONE)
    for place in range(cell.starts[GROUPS]):
        subcarriers[queue[place].action] = queue[place].subcarrier
    return subcarriers


@kernel
def subcarriers_of(cells: Records[Cell], queue: Records[Queue], n: int) -> Integers:
    """`subcarriers_by_action`, for episode `n`."""
    return subcarriers_by_action(cells[n], queue[n])


@kernel
def complete(
    cells: Records[Cell], batch: Records[Requests], n: int, subcarriers: Integers
) -> tuple[float, Integers, Integers, Floats]:
    """The objective, the admitted devices, the grants and their powers.

    The grants have four rows: device, link, sub-carrier and action.
    """
    cell = cells[n]
    requests = batch[n]
    granted = np.empty(len(subcarriers), np.int64)
    keys = np.empty(len(subcarriers))
    count = 0
    admitted = np.zeros(len(subcarriers), np.bool_)
    by_slice = np.zeros(3)
    objective = 0.0
    for action in range(len(subcarriers)):
        request = requests[action]
        other = action if request.other == NONE else request.other
        if subcarriers[action] != NONE and subcarriers[other] != NONE:
            granted[count] = action
            keys[action] = subcarriers[action]
            count += 1
            if request.weighted:
                objective += request.weight * (not admitted[request.device])
            else:
                by_slice[request.slice] += not admitted[request.device]
            admitted[request.device] = True
    actions = ranked(granted[:count], keys)
    grants = np.empty((4, count), np.int64)
    power_w = np.empty(count)
    for i, action in enumerate(actions):
        request = requests[action]
        grants[0, i] = request.device
        grants[1, i] = not request.uplink
        grants[2, i] = subcarriers[action]
        grants[3, i] = action
        power_w[i] = request.power_w
        if cell.minimal and not (request.uplink or request.strong):
            for beside in actions[max(i - 1, 0) : i + 2]:
                if beside != action and subcarriers[beside] == subcarriers[action]:
                    power_w[i] += request.sinr * requests[beside].power_w  # (25)
    for index in range(3):
        objective += by_slice[index] * cell.weights[index]
    return objective, admitted.nonzero()[0], grants, power_w
