"""`priced`: the strongest scheduler here with no solver and no learning. For given power."""

import math
from typing import Any

import numpy as np

from baselines.heuristics.priced import by_utility
from baselines.heuristics.priced.branch_and_bound import branch
from baselines.heuristics.priced.knapsack import assign_subcarriers, knapsack
from baselines.heuristics.priced.local_search import fill
from nomagym import TTI, Allocation, utility
from nomagym.compiled import Cell, Integers, Queue, Records, Requests, TTIBatch, kernel
from nomagym.tti import device_counts

_CHANGES: Any = np.int64(200)  # not a literal, for which Numba would compile `fill` again


@kernel
def schedule(cells: Records[Cell], batch: Records[Requests], queues: Records[Queue]) -> Integers:
    cell = cells[0]
    requests = batch[0]
    queue = queues[0]
    chosen = np.zeros(len(requests), np.bool_)
    sacks, cuts, items = knapsack(cell, requests, queue)
    weight = fill(sacks, cuts, items, chosen, _CHANGES, math.inf)
    branch(sacks, cuts, items, chosen, weight)
    return assign_subcarriers(cell, requests, queue, chosen)


def priced(tti: TTI) -> Allocation:
    batch = TTIBatch.of(tti, "given")
    state = batch.cells, batch.requests, batch.queue
    if tti.utility is None:
        return batch.allocation_of(0, tti, schedule(*state))
    goals, _ = utility.goals(tti.utility, device_counts(tti), tti.subcarriers)
    return batch.allocation_of(0, tti, by_utility.schedule(*state, goals))
