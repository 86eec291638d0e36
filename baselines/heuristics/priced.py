"""`priced`: the strongest scheduler here with no solver and no learning. For given power."""

import math

import numpy as np

from baselines.heuristics.branching import branch
from baselines.heuristics.knapsack import knapsack, lemma_3_order
from baselines.heuristics.search import fill
from nomagym import TTI, Allocation
from nomagym.compiled import NONE, Integers, Records, TTIBatch, kernel

_CHANGES = 200


@kernel
def _schedule(cells: Records, batch: Records, queues: Records) -> Integers:
    cell, requests, queue = cells[0], batch[0], queues[0]
    chosen = np.zeros(len(requests), np.bool_)
    sacks, cuts, items = knapsack(cell, requests, queue)
    weight = fill(sacks, cuts, items, chosen, _CHANGES, math.inf)
    branch(sacks, cuts, items, chosen, weight)
    subcarriers, seats, used = np.full(len(requests), NONE), np.empty(len(requests), np.int64), 0
    for link in range(2):
        open_seats = 0
        for place in lemma_3_order(cell, queue, link):
            action, host = queue[place].action, place < cell.starts[2 * link + 1]
            if not chosen[requests[action].device]:
                continue
            if open_seats and not host:
                open_seats -= 1
                subcarriers[action] = seats[open_seats]
            else:
                subcarriers[action] = seats[open_seats] = used
                used, open_seats = used + 1, open_seats + host
    return subcarriers


def priced(tti: TTI) -> Allocation:
    batch = TTIBatch.of(tti, "given")
    return batch.allocation_of(0, tti, _schedule(batch.cells, batch.requests, batch.queue))
