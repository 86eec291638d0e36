"""For training under power control: what each entry of an action changes, with the others held.

A TTI's reward hides one device's part in the noise of all the others. But the rules are quick, so
the TTI can be allocated again for each entry, with only that entry's noise reversed. Deliveries
count by their chances, over draws of the channel, so luck adds no noise either.
"""

import numpy as np

from nomagym.basics.arrays import Floats, Floats32, Integers
from nomagym.compiled import (
    NONE,
    Cell,
    Requests,
    State,
    allocate,
    allocating,
    chances_of_grants,
    kernel,
)

_SILENT = -1.0


@allocating
def _expected(
    cell: Cell, requests: Requests, action: Floats, worths: Floats, draws: Floats32
) -> tuple[float, Integers]:
    """The worth that an action is expected to deliver, less its cost; and its sub-carriers."""
    subcarriers, power_w = allocate(cell, requests, action)
    total = -cell.energy_price * power_w.sum()
    if cell.error_db:
        chances = chances_of_grants(cell, requests, subcarriers, power_w, draws, False)
        for i in range(cell.requests):
            total += chances[i] * worths[requests[i].device]
    else:
        for i in range(cell.requests):
            total += worths[requests[i].device] * (subcarriers[i] != NONE and requests[i].other < i)
    return total, subcarriers


@allocating
def _expected_with(
    cell: Cell,
    requests: Requests,
    action: Floats,
    worths: Floats,
    draws: Floats32,
    change: tuple[int, int, float],
) -> float:
    """The same with a `change` to one entry: its device, its column and its value."""
    device, column, value = change
    kept, action[device, column] = action[device, column], value
    total = _expected(cell, requests, action, worths, draws)[0]
    action[device, column] = kept
    return total


@kernel
def judge(
    state: State, actions: Floats, mirrored: Floats, worths: Floats, draws: Floats32
) -> tuple[Floats, Floats]:
    """By episode and device: each entry's advantage over its mirror image, and what it adds.

    A device adds what the TTI would lose if it were silent. Both are in units of the top weight.
    """
    cells, requests = state[:2]
    advantages, added = np.zeros(actions.shape), np.zeros(worths.shape)
    for n in range(len(cells)):
        cell, own, action = cells[n], requests[n, : cells[n].requests], actions[n]
        earned, subcarriers = _expected(cell, own, action, worths[n], draws[n])
        for i in range(cell.requests):
            if own[i].place == NONE:
                continue
            device, admitted = np.int64(own[i].device), subcarriers[i] != NONE
            # Its priority, at its last request; its link's margin; and its silence.
            for column in range(4):
                is_margin = column == (1 if own[i].uplink else 2)
                if not (admitted if is_margin else column % 3 == 0 and own[i].other < i):
                    continue
                value = _SILENT if column == 3 else mirrored[n, device, column]
                change = value - action[device, column % 3]
                # Raising one that is admitted, or lowering one that is not, changes nothing.
                if change and (is_margin or admitted == (change < 0)):
                    entry = (int(device), column % 3, value)
                    gain = earned - _expected_with(cell, own, action, worths[n], draws[n], entry)
                    if column == 3:
                        added[n, device] = gain / cell.top_weight
                    else:
                        advantages[n, device, column] = gain / cell.top_weight
    return advantages, added
